"""What the conductor hears between one player and the next, from successors that follow a script."""

from types import SimpleNamespace

import pytest

from stimsys import StimsysError
from stimsys.live.processes.messages import Cue, Health, Idle, Onset, Play
from stimsys.live.processes.worker import WorkerDied
from stimsys.live.session.player_relay import Relay, Spent

TRIAL = Cue("tone", 1, 0.5, trial=1)
WELL = Health(())


class Conductor:
    """Sends its cues once it has heard `after`, and closes its pipe when it is told that nothing is playing."""

    def __init__(self, cue, after=None):
        self.heard, self._play, self._after = [], Play((cue,)), after

    def send(self, message):
        self.heard.append(message)

    def receive(self, _timeout):
        if any(isinstance(message, Idle) for message in self.heard):
            raise SystemExit
        if self._after is None or self._after in self.heard:
            play, self._play = self._play, None
            return play
        return None


class Successor:
    """Says `first`, and answers cues with `then`."""

    def __init__(self, first=(), then=()):
        self._to_say, self._then = list(first), then

    def send(self, _message):
        self._to_say += self._then

    def messages(self, **_):
        while self._to_say:
            if isinstance(message := self._to_say.pop(0), Exception):
                raise message
            yield message

    def close(self, **_):
        self._to_say.clear()


def relay(conductor, successor):
    onsets = []
    with pytest.raises(SystemExit):
        Relay(conductor, [SimpleNamespace(send=onsets.append)], "card").run(lambda: successor)
    return onsets


def test_onsets_go_to_the_triggers_and_all_else_to_the_conductor():
    conductor = Conductor(TRIAL, after=WELL)
    assert relay(conductor, Successor([WELL], [Onset(TRIAL, 5.0), Idle(6.0, 1)])) == [Onset(TRIAL, 5.0)]
    assert conductor.heard == [WELL, Idle(6.0, 1)]


@pytest.mark.parametrize(("after", "first"), [(None, []), (WELL, [WELL])], ids=["still gone", "lost again"])
def test_trials_that_no_player_took_are_handed_back_with_the_fault(after, first):
    conductor = Conductor(TRIAL, after)
    relay(conductor, Successor(first, [Spent()]))
    *_, health, idle = conductor.heard
    assert '"card" is gone' in health.faults[0]
    assert idle.last_trial == 0


def test_a_check_does_not_wait():
    with pytest.raises(StimsysError, match="Check its cable"):
        relay(Conductor(Cue(None, 170, 0.3)), Successor())


def test_a_successor_that_dies_while_it_plays_ends_the_session():
    with pytest.raises(WorkerDied):
        relay(Conductor(TRIAL, after=WELL), Successor([WELL], [WorkerDied()]))
