"""The timing summary with which a session ends, worked out from what is on the disk."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from stimsys.base.tables import format_table
from stimsys.protocols.events import SYNC
from stimsys.protocols.plan import PRACTICE
from stimsys.storage.events.sounded import sounded_trials
from stimsys.storage.events.trial_timing import REPEATED, hit_by_underrun, name_trials, time_run
from stimsys.storage.files import write_atomically
from stimsys.storage.reading import Reading
from stimsys.storage.recording import NoEegError
from stimsys.storage.study.rows import UNDERRUN, UNSENT
from stimsys.storage.study.session import Session

_COLUMNS = [
    "run",
    "trial",
    "code",
    "marker_code",
    "trigger_code",
    "trigger_lateness",
    "difference",
    "sample",
    "problem",
]


def summarize_timing(session: Session) -> dict[str, Any]:
    """Write timing.tsv, with a row per trial, and return the summary for session.json."""
    log = session.log()
    runs, unreadable = [], []
    for run in session.recorded_runs():
        try:
            runs.append(time_run(session, run, Reading(), triggers_only=True))
        except NoEegError as error:
            unreadable.append(str(error))
    if runs:
        trials = pd.concat([run.trials for run in runs], ignore_index=True)
        warnings = [sentence for run in runs for sentence in (*run.file.warnings, *run.disagreements)]
    else:
        trials, warnings = _without_eeg(session, log)
    warnings += unreadable + log["message"][log["kind"] == UNSENT].tolist()
    later = trials[trials["problem"] != REPEATED].reindex(columns=["position", "condition"]).query("position > 0")
    labels = Counter(label.removeprefix(f"{PRACTICE}/") for label in later["condition"])
    columns = [*_COLUMNS, "position"] if "position" in trials else _COLUMNS
    trials = trials.reindex(columns=columns)
    write_atomically(session.folder / "timing.tsv", format_table(trials.round(6)).encode())

    triggers = trials[trials["problem"] != REPEATED]
    trials = triggers.drop(later.index)
    return {
        "planned": len(session.plan()),
        "sounded": len(trials),
        "markers": int(trials["marker_code"].eq(trials["code"]).sum()) if runs else None,
        "pulses": int(trials["trigger_code"].eq(trials["code"]).sum()) if runs else None,
        "syncs": labels[SYNC],
        "later_triggers": dict(labels),
        "trigger_lateness": _spread(triggers["trigger_lateness"]),
        "pulse_minus_marker": _spread(triggers["difference"].dropna()),
        "true_sfreq": round(runs[0].file.clock.sfreq, 4) if runs else None,
        "underruns": int(log["kind"].eq(UNDERRUN).sum()),
        "gaps": sum(len(run.file.clock.gaps) for run in runs),
        "flagged_trials": triggers["trial"][triggers["problem"] != ""].unique().tolist(),
        "rests_on": list(dict.fromkeys(sentence for run in runs for sentence in run.timing)),
        "warnings": warnings,
    }


def timing_sentences(timing: Mapping[str, Any]) -> Iterator[str]:
    """Put a summary into words, without its warnings."""
    sources = [
        f"{timing[key]} {name}" for key, name in (("markers", "markers"), ("pulses", "trigger pulses")) if timing[key]
    ]
    recorded = f"; recorded with the planned code: {' and '.join(sources)}" if sources else ""
    yield f"{timing['sounded']} of {timing['planned']} trials were played{recorded}."
    later = timing.get("later_triggers", {SYNC: timing.get("syncs")})
    if kinds := [f"{count} {label}" for label, count in later.items() if count]:
        yield f"{' and '.join(kinds)} trigger(s) were sent within them."
    for key, name in (("trigger_lateness", "Trigger lateness"), ("pulse_minus_marker", "Pulse minus marker")):
        if spread := timing[key]:
            ms = {measure: f"{1000 * seconds:.2f}" for measure, seconds in spread.items()}
            yield f"{name}: median {ms['median']} ms, SD {ms['sd']}, from {ms['min']} to {ms['max']}."
    yield from timing.get("rests_on", ())
    flagged = len(timing["flagged_trials"])
    yield f"{timing['underruns']} audio underrun(s), {timing['gaps']} gap(s), {flagged} trial(s) flagged."


def _without_eeg(session: Session, log: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    runs = [sounded_trials(session, run) for run in session.events()["run"].unique().tolist() or [1]]
    trials = pd.concat(runs, ignore_index=True).drop(columns="marker_code").assign(problem="")
    hit = hit_by_underrun(trials, log)
    trials.loc[hit, "problem"] = UNDERRUN
    trials.loc[trials["run"] < trials.groupby("trial")["run"].transform("max"), "problem"] = REPEATED
    if not hit.any():
        return trials, []
    return trials, [name_trials(trials[hit], f"should be left out ({UNDERRUN})")]


def _spread(seconds: pd.Series) -> dict[str, float] | None:
    if seconds.empty:
        return None
    measures = {"median": seconds.median(), "sd": seconds.std(ddof=0), "min": seconds.min(), "max": seconds.max()}
    return {name: round(float(value), 6) for name, value in measures.items()}
