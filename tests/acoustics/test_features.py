import numpy as np
import pandas as pd
import pytest

import stimsys
from stimsys.acoustics.features import FRAME_RATE, frame_features
from stimsys.acoustics.increases import Picker
from stimsys.acoustics.sound import SAMPLE_RATE, Sound
from tests.support.lab import read_tsv
from tests.support.music import write_plucks


def steady(*frequencies):
    """The features of sines of amplitude 0.2, away from their start."""
    tones = sum(0.2 * np.sin(2 * np.pi * each * np.arange(2 * SAMPLE_RATE) / SAMPLE_RATE + 1) for each in frequencies)
    return frame_features(Sound.of_array(np.column_stack([tones, tones]).astype(np.float32)))[4:].mean()


def test_features_of_sines():
    low = steady(440)
    assert low["rms"] == pytest.approx(0.2 / 2**0.5, rel=1e-3)
    assert low["zero_crossing_rate"] == pytest.approx(880, rel=0.005)
    assert low["flux"] < 1e-3
    assert low["brightness"] < 0.01
    assert steady(440, 3000)["brightness"] == pytest.approx(0.5, abs=0.01)
    assert steady(2000, 2120)["roughness"] > 10 * steady(2000, 3000)["roughness"]


def test_frames_are_centred_on_their_times(cli):
    write_plucks("piece.wav", np.arange(1, 19, 0.5), 20)
    assert cli("features", "piece.wav", "--out", "out")[0] == 0
    frames = read_tsv("out/frames.tsv").set_index("time")
    np.testing.assert_allclose(np.diff(frames.index), 0.0125)
    assert frames["rms"].ne(0).idxmax() == 1
    assert frames["flux"][:1.4].idxmax() == pytest.approx(1, abs=0.013)
    assert frames["event_density"][10.25] == 2
    assert frames["brightness"][:0.9].isna().all()


def test_the_picker_follows_the_published_rules():
    salient = {5: 1, 5.5: 1, 8: 1, 20: 1, 23: 1, 40: 1}
    middling, faint = dict.fromkeys([19.5, 50, 50.2, 50.4, 50.6, 50.8], 0.5), {55 + n / 5: 0.01 for n in range(7)}
    level = np.zeros(60 * round(FRAME_RATE))
    for time, height in (salient | middling | faint).items():
        level[round(time * FRAME_RATE) :][:5] = height
    level[round(21.8 * FRAME_RATE) : round(23 * FRAME_RATE)] = 0.005
    triggers = Picker(count=2, rise=0.0125).pick(pd.DataFrame({"rms": level, "flux": level}), np.array([20.0]))
    picked = triggers.query("feature == 'rms'").groupby("set")["onset"].agg(lambda times: list(times.round(1)))
    assert picked["unconstrained"] == [20, 40]  # 5.5 follows 5 too soon, and the rest are nearer to the one before
    assert picked["slow"] == [19.5, 40]  # at the lower percentile, 19.5 counts, and spoils the calm before 20
    assert picked["fast"] == [20, 23]


def test_too_few_triggers_are_a_warning(tmp_path, caplog):
    tables = stimsys.onsets(write_plucks(tmp_path / "few.wav", [2, 4], 6), triggers=10)
    assert tables["triggers"].groupby(["feature", "set"]).size().max() <= 2
    assert "Fewer than 10 increases" in caplog.text
