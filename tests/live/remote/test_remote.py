import json
import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stimsys.base.errors import StimsysError
from stimsys.live.checks.findings import Finding
from stimsys.live.recording.gaps import GapWatch
from stimsys.live.remote.broadcast import Broadcast
from stimsys.live.remote.connection import Remote, SessionGone, card_of, private_folder
from stimsys.live.remote.status import Decide, Steer
from stimsys.live.session.operator import Operator


@pytest.fixture(autouse=True)
def home(monkeypatch, tmp_path_factory):
    tmp_path_factory.getbasetemp()  # or pytest would settle in this folder, which is gone after the test
    with tempfile.TemporaryDirectory() as folder:
        monkeypatch.setattr(tempfile, "tempdir", folder)
        monkeypatch.setattr("multiprocessing.util.get_temp_dir", lambda: folder)
        yield


class Deciding(Operator):
    def __init__(self):
        self.card, self.decisions = card_of(os.getpid()), []

    def decide(self, decision):
        self.decisions.append(decision)


def test_only_the_holder_of_the_key_gets_through_and_not_over_a_network(tmp_path):
    with Broadcast(Operator(), Path("here"), simulated=False):
        card = json.loads(card_of(os.getpid()).read_bytes())
        assert isinstance(card["address"], str)
        (tmp_path / "guess.json").write_text(json.dumps(card | {"key": "00" * 32}))
        with pytest.raises(SessionGone):
            Remote(tmp_path / "guess.json")
        remote = Remote.find()
        assert remote.ask().folder.name == "here"
        assert "terminal" in remote.ask(Decide("start")).refusal
    with pytest.raises(SessionGone):
        remote.ask()
    remote.close()
    assert Remote.find() is None


@pytest.mark.skipif(sys.platform == "win32", reason="Windows gives each user a temporary folder of their own")
def test_a_folder_that_others_can_open_gets_no_key_and_does_not_stop_the_session(caplog):
    folder = private_folder()
    assert folder.stat().st_mode & 0o777 == 0o700
    folder.chmod(0o755)
    with Broadcast(Operator(), Path(), simulated=False):
        assert not list(folder.iterdir())
    assert "No console can attach" in caplog.text
    with pytest.raises(StimsysError, match="not yours alone"):
        Remote.find()


def test_a_failed_check_takes_an_explicit_decision_and_only_one():
    with Broadcast(operator := Deciding(), Path(), simulated=False) as session:
        remote = Remote.find()
        assert "under way" in remote.ask(Decide("start")).refusal
        session.review([Finding("Disk", "failure", "It is full.")])
        requests = Steer("stop"), Decide("start"), Decide("start anyway"), Decide("cancel")
        assert [bool(remote.ask(each).refusal) for each in requests] == [True, True, False, True]
        remote.close()
    assert operator.decisions == ["start anyway"]


def test_a_session_that_is_given_up_during_its_check_cannot_be_started_after_it():
    with Broadcast(operator := Deciding(), Path(), simulated=False) as session:
        remote = Remote.find()
        remote.ask(Decide("cancel"))
        session.review([])
        assert remote.ask().stage == "leaving"
        assert remote.ask(Decide("start")).refusal
        remote.close()
    assert operator.decisions == ["cancel"]


@given(st.integers(0, 2**16), st.sampled_from([0, 0.02, 0.3]), st.floats(-3e-4, 3e-4))
def test_a_gap_is_noticed_with_its_length_and_jitter_and_drift_are_not(seed, gap, drift):
    true_times = np.arange(0, 60, 0.002).reshape(-1, 10) * (1 + drift)
    true_times[len(true_times) // 2 :] += gap
    stamps = true_times + np.random.default_rng(seed).exponential(0.003, (len(true_times), 1))
    found = list(filter(None, map(GapWatch(500).lost, stamps)))
    assert found == ([pytest.approx(gap, abs=0.002)] if gap else [])
