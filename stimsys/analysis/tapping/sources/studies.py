"""The tapped trials of a stimsys session, or of its BIDS export."""

from pathlib import Path

import numpy as np
import pandas as pd

from stimsys.analysis.tapping.sources.stimuli import StimulusBeats
from stimsys.analysis.tapping.trials import NO_BEATS, Tapped, TappedTrial
from stimsys.base.errors import InputError
from stimsys.base.tables import numbers, read_table
from stimsys.pipeline.ratings import read_behaviour
from stimsys.protocols.plan import TAP
from stimsys.storage.bids import layout
from stimsys.storage.events.trial_timing import hit_by_underrun
from stimsys.storage.inputs import is_session
from stimsys.storage.study.behaviour import Behaviour
from stimsys.storage.study.rows import DEVICE_GONE, UNDERRUN
from stimsys.storage.study.session import Session


def read_tapped_session(folder: Path, task: str | None, tapped: Tapped, *, needs_beats: bool) -> None:
    """Add a session's trials to `tapped`, with the beats of their sounds if they are needed."""
    behaviour = read_behaviour(folder, task)
    plan = behaviour.plan[behaviour.plan["played"]]
    if TAP in plan:
        plan = plan[pd.to_numeric(plan[TAP], errors="coerce").eq(1)]
    taps = _taps_of(behaviour, task, tapped.files)
    faults = _faults(Session(folder)) if is_session(folder) else {}
    stimuli: dict[Path, StimulusBeats] = {}
    for row in plan.to_dict("records"):
        own = np.sort(taps["time"][taps["trial"] == row["trial"]].dropna().to_numpy(float))
        beats = onsets = NO_BEATS
        if needs_beats:
            if row["sound"] not in stimuli:
                stimuli[row["sound"]] = StimulusBeats.of(row["sound"], tapped.notes)
            beats = stimuli[row["sound"]].tapped_to(own)
            onsets = stimuli[row["sound"]].rhythm_onsets
        columns = {name: value for name, value in row.items() if name not in ("sound", "played")}
        fault = faults.get(row["trial"], "")
        tapped.trials.append(TappedTrial(columns, beats, own, row["duration"], dropped=fault, rhythm_onsets=onsets))
    tapped.files += [*behaviour.files, *stimuli]
    tapped.factors = behaviour.factors
    tapped.sessions.append(behaviour)


def _taps_of(behaviour: Behaviour, task: str | None, files: list[Path]) -> pd.DataFrame:
    """Give `trial` and `time`."""
    if is_session(behaviour.folder):
        taps = Session(behaviour.folder).taps()
    else:
        trials = layout.behaviour_in(behaviour.folder, task)
        assert trials
        path = trials.with_name(trials.name.replace("_beh.", f"_acq-{layout.TAPS}_beh."))
        taps = pd.DataFrame()
        if path.is_file():
            table = read_table(path, required=["trial", "tap_time"])
            times = numbers(table, "tap_time", path, blanks=True)
            taps = pd.DataFrame({"trial": numbers(table, "trial", path), "time": times})
            files.append(path)
    if taps.empty:
        raise InputError(
            f"{behaviour.folder} has no taps. They are recorded if the protocol has tapping = true, and the rig has a "
            "device for them under [[responses]]."
        )
    return taps


def _faults(session: Session) -> dict[int, str]:
    """Name the fault in each trial's last presentation: an underrun of the sound, or the loss of a device."""
    log = session.log()
    events = session.events()
    events = events[events["run"] == events.groupby("trial")["run"].transform("max")].drop_duplicates("trial")
    faults = dict.fromkeys(events["trial"][hit_by_underrun(events, log)], UNDERRUN)
    for entry in log[log["kind"] == DEVICE_GONE].itertuples():
        is_hit = events["run"].eq(entry.run) & np.isclose(events["lsl_time"], entry.lsl_time, rtol=0, atol=0.001)
        faults |= dict.fromkeys(events["trial"][is_hit], DEVICE_GONE)
    return faults
