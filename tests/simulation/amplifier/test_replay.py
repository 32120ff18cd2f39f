import mne
import numpy as np

from tests.support.recordings import events_of, read


def test_replayed_epochs_come_back_with_a_break_between_them(lab):
    data = np.random.default_rng(0).normal(0, 1e-5, (3, 2, 20))
    info = mne.create_info(["Cz", "Pz"], 100, "eeg")
    mne.EpochsArray(data, info, tmin=-0.05, verbose="error").save(path := lab.folder / "a-epo.fif", verbose="error")
    replay = lab.start("amp", "--replay", path, "--name", lab.stream)
    replay.until_it_says("when a client connects")
    lab.start("record", "--stream", lab.stream, "--out", "a.xdf", "--duration", "3").finish()
    replay.finish()
    copy = read(lab.folder / "a.xdf")
    assert events_of(copy) == [(5, "1"), (25, "1"), (45, "1")]
    marks = copy.raw.annotations
    np.testing.assert_allclose(marks.onset[marks.description == "EDGE boundary"], [0.2, 0.4])
