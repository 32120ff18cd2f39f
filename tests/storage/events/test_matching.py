import shutil

import numpy as np
import pybv
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stimsys
from stimsys import InputError
from stimsys.storage.events.matching import Triggers, match_triggers
from tests.support.lab import edges
from tests.support.recordings import erps, read

TOLERANCE = 0.02


def sequence(rng, count=200, jitter=0.0):
    """An oddball at a steady pace, where only the codes tell one trial from the next."""
    return one_run(np.cumsum(2 + rng.uniform(0, jitter, count)), 1 + (rng.random(count) < 0.2))


def one_run(times, codes):
    return Triggers(times, codes, np.zeros(len(times)))


@settings(max_examples=25)
@given(
    st.integers(0, 10**6), st.floats(-1e4, 1e4), st.floats(-5e-4, 5e-4), st.sampled_from([0, 0.3]), st.integers(0, 40)
)
def test_no_trial_gets_a_wrong_pulse_despite_losses_extras_an_offset_and_drift(seed, offset, drift, jitter, late):
    rng = np.random.default_rng(seed)
    sent = sequence(rng, jitter=jitter)
    arrived = np.flatnonzero(rng.random(200) > 0.05)[late:]
    extras = rng.choice(sent.times, 8, replace=False) + rng.uniform(0.1, 1.9, 8)
    times = offset + (1 + drift) * np.append(sent.times[arrived], extras) + rng.uniform(0, 0.004, len(arrived) + 8)
    order = np.argsort(times)
    seen = one_run(times, np.append(sent.codes[arrived], rng.integers(1, 4, 8)))[order]
    partners = match_triggers(sent, seen, TOLERANCE)
    found = np.flatnonzero(partners >= 0)
    assert np.append(arrived, [-1] * 8)[order][partners[found]].tolist() == found.tolist()
    assert len(found) >= 0.95 * len(arrived)


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_another_participants_triggers_are_refused(seed):
    rng = np.random.default_rng(seed)
    with pytest.raises(InputError):
        match_triggers(sequence(rng), sequence(rng), TOLERANCE)


@pytest.mark.parametrize("codes", [[1], [1, 1, 1, 2]])
def test_a_repeating_sequence_that_lacks_an_end_is_ambiguous(codes):
    sent = one_run(2.0 * np.arange(100), np.resize(codes, 100))
    with pytest.raises(InputError, match="more than one way"):
        match_triggers(sent, sent[np.arange(92)], TOLERANCE)


def hand_to_the_amplifier(session, folder, *, lost=(), cut=slice(0)):
    """Replace a session's XDF by what the amplifier's own program would have saved. Give the true pulses."""
    raw = read(session).raw
    lines = np.delete(raw.get_data("TRIG")[0], cut)
    pulses = edges(lines)
    events = [(at, int(lines[at])) for index, at in enumerate(pulses) if index not in lost]
    pybv.write_brainvision(
        data=np.delete(raw.get_data("eeg"), cut, axis=1),
        sfreq=raw.info["sfreq"],
        ch_names=raw.copy().pick("eeg").ch_names,
        fname_base="amplifier",
        folder_out=folder,
        events=np.array(sorted([*events, (pulses[5] + 300, 1), (10, 99)])),
    )
    (session / "run-01.xdf").unlink()
    return pulses


def test_a_session_joins_the_amplifiers_file_and_gives_the_same_result(session_copy, small_study, tmp_path):
    pulses = hand_to_the_amplifier(session_copy, tmp_path, lost=[7])
    with pytest.raises(InputError, match="put that file into this folder"):
        read(session_copy)
    recording = read(session_copy, tmp_path / "amplifier.vhdr")
    assert recording.event_counts == {"deviant": 8, "standard": 32, "Stimulus/S 99": 1}
    assert np.abs(recording.trials["sample"] - pulses).max() <= 1
    assert "39 of 40 trials were found" in recording.warnings[0]
    assert "1 pulse(s) in the trigger channel belong to no trial" in " ".join(recording.warnings)

    for path in tmp_path.glob("amplifier.*"):
        shutil.move(path, session_copy)
    joined, own = (
        erps(each, **{"ica.enabled": False}).tables["erp"] for each in (session_copy, small_study / "sub-01")
    )
    assert np.corrcoef(joined["amplitude_uv"], own["amplitude_uv"])[0, 1] > 0.999


def test_a_pause_of_the_amplifier_costs_only_the_trials_in_it(session_copy):
    pulses = hand_to_the_amplifier(session_copy, session_copy, cut=slice(12_400, 15_100))
    trials = read(session_copy).trials
    assert set(trials["problem"]) == {"", "gap in the recording"}
    trials = trials.query("problem == ''")
    assert len(trials) >= len(pulses) - 1
    assert np.abs(trials["sample"].to_numpy()[:, None] - pulses).min(axis=1).max() <= 1


def test_the_wrong_participants_file_is_refused(session_copy, tmp_path):
    hand_to_the_amplifier(session_copy.parents[1] / "sub-02" / "ses-01", tmp_path)
    (session_copy / "run-01.xdf").unlink()
    with pytest.raises(InputError, match=r"amplifier\.vhdr. cannot be joined with the session"):
        stimsys.analyze([session_copy, tmp_path / "amplifier.vhdr"], tmp_path / "out", recipe="cadence")
