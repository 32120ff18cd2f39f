from dataclasses import replace
from pathlib import Path

import pytest

from stimsys import InputError
from stimsys.analysis.table import load_recipe
from stimsys.report import recording_text
from stimsys.report.sections import Gallery, analysis_report
from stimsys.storage.study.rows import UNDERRUN, LogEntry
from stimsys.storage.study.session import Session
from tests.support.recordings import erps, oddball_raw, save

QUICK = {"ica.enabled": False, "statistics.permutations": 100, "rejection.peak_to_peak_uv": False}


def flagged_file(folder, underruns):
    raw = oddball_raw(trials=30)
    onsets = raw.annotations.onset.copy()
    raw.annotations.append(onsets[:underruns], 0, f"BAD_{UNDERRUN}")
    raw.annotations.append(onsets[-1], 0, "BAD_gap in the recording")
    return save(raw, folder / "a_raw.fif")


@pytest.mark.parametrize(("keep", "kept", "action"), [(False, 23, "left out"), (True, 29, "kept")])
def test_underruns_can_be_kept_and_gaps_cannot(tmp_path, keep, kept, action):
    results = erps(flagged_file(tmp_path, 6), **QUICK, keep_flagged=keep)
    assert results.tables["trials"]["dropped"].eq("").sum() == kept
    assert (
        results.tables["flagged_trials"][["reason", "flagged", "total", "action"]].to_numpy().tolist()
        == [
            [UNDERRUN, 6, 30, action],
            ["gap in the recording", 1, 30, "left out"],
        ][:: -1 if keep else 1]
    )
    assert any("keep_flagged" in warning for warning in results.warnings) is not keep


def test_a_refusal_for_want_of_trials_names_the_key(tmp_path):
    with pytest.raises(InputError, match="keep_flagged=true"):
        erps(flagged_file(tmp_path, 29), **QUICK)


def test_a_report_shows_flags_timing_and_the_readers_warnings(session_copy, tmp_path):
    session = Session(session_copy)
    session.append(LogEntry(1, session.events()["lsl_time"][4] + 0.5, 0.01, UNDERRUN, ""))
    erps(session_copy, **QUICK, cache=tmp_path / "cache")
    results = erps(session_copy, **QUICK, cache=tmp_path / "cache", keep_flagged=True)
    (one,) = results.origins
    origins = (
        replace(one, timing=("Timed by pulses.",), ground="<AFz>"),
        replace(one, subject="02", timing=("Timed by pulses.", "Some were late."), warnings=("None came back.",)),
    )
    results = replace(results, origins=origins, warnings=tuple(f"Note {number}" for number in range(20)))
    template = Path(recording_text.__file__).with_name("templates") / "analysis.html"
    html = analysis_report(
        template, results, load_recipe("oddball"), Gallery(), headline="", findings=[], methods=[], ica=[]
    ).html
    top, _, methods = html.partition('<section id="findings">')
    assert "None came back." in top
    assert "1 trial(s) are flagged (audio underrun) but kept" in top
    assert methods.count("Timed by pulses.") == 1
    assert "For participant 02: Some were late." in methods
    assert "The ground was &lt;AFz&gt;." in methods
    words = recording_text.flagged(results.tables["flagged_trials"], [one])
    assert words == "Of 40 trials, 1 was flagged (audio underrun) and kept."
