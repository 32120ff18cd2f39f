import numpy as np
import pytest

from stimsys.analysis.table import load_recipe
from stimsys.preprocessing.cache import Cache
from stimsys.preprocessing.cleaning import keep_eyes, preprocess
from stimsys.storage.recording import Recording
from tests.support.recordings import read, simulated_eeg


@pytest.fixture(scope="module")
def sound():
    return simulated_eeg(60, channels=32)[0]


def clean(raw, **overrides):
    cleaning = preprocess(Recording(raw, ()), "01", load_recipe("oddball", overrides), Cache(), without_ica=keep_eyes)
    return cleaning.bad_channels.set_index("channel")


def test_each_kind_is_found_and_filled_in_with_what_was_there(sound):
    truth, raw, rng = sound.copy(), sound.copy(), np.random.default_rng(0)
    assert clean(truth).empty
    raw.info["bads"] = ["F3"]
    raw.apply_function(lambda data: 0 * data + 1e-3, "Cz").apply_function(lambda data: np.nan * data, "P4")
    raw.apply_function(lambda data: data + rng.normal(0, 3e-4, len(data)), "C3")
    raw.apply_function(lambda data: rng.normal(0, 2e-5, len(data)), "Pz")
    bad = clean(raw)
    assert bad["reason"].to_dict() == {
        "F3": "marked bad in the recording",
        "Cz": "flat",
        "P4": "mostly not numbers",
        "C3": "far noisier than the others",
        "Pz": "unrelated to the others",
    }
    for name in bad.index:
        assert np.corrcoef(raw.get_data(name), truth.get_data(name))[0, 1] > 0.7, name


def test_the_recipe_can_choose_them_or_leave_them_out(sound):
    raw = sound.copy()
    bad = clean(raw, **{"bad_channels.chosen.01": "fz", "bad_channels.interpolate": False})
    assert (bad["action"].to_dict(), "Fz" in raw.ch_names) == ({"Fz": "left out"}, False)


def test_blinks_in_a_real_recording_make_no_channel_bad(reference_data):
    assert clean(read(reference_data / "oddball" / "sub000p3_raw.fif").raw).empty
