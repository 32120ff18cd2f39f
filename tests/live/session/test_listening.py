import numpy as np

import stimsys
from tests.support.lab import edges
from tests.support.music import irregular, write_plucks


def test_pieces_are_played_whole_with_their_sync_triggers_and_resumed(lab):
    files = [write_plucks(lab.folder / name, irregular(3.3, 0.4), 3.3, 44_100) for name in ("a.mp3", "b.flac")]
    options = {"protocol": "listening", "files": ",".join(map(str, files)), "row": 2}
    session = lab.run(rig := lab.simulated_rig(), **options)
    lab.until_trial(session, 1)
    session.interrupt()
    session.finish(1)
    lab.run(rig, "--resume", **options).finish()

    events, syncs = lab.table("events"), lab.table("syncs")
    assert events[["stimulus", "run"]].to_numpy().tolist() == [["b", 1], ["a", 2]]
    assert syncs["position"].tolist() == [1, 2, 3.3] * 2
    np.testing.assert_allclose(syncs["lsl_time"] - syncs["position"], events["lsl_time"].repeat(3), atol=0.02, rtol=0)
    for run, code in ((1, 2), (2, 1)):
        lines = lab.streams(run)[lab.stream]["time_series"][:, -1]
        assert lines[edges(lines)].tolist() == [code, 200, 200, 201]
    timing = lab.description()["timing"]
    assert [timing[key] for key in ("sounded", "markers", "pulses", "syncs")] == [2, 2, 2, 6]
    assert stimsys.read(lab.session).annotations.count()["sync"] == 6


def test_a_synthesizer_cannot_play_an_audio_file(lab):
    files = write_plucks(lab.folder / "a.wav", [0.5], 2)
    assert "Remove [midi]" in lab.run(lab.rig(midi={"port": "any"}), protocol="listening", files=files).finish(2)
