"""The names that you need to write a paradigm of your own. See docs/how-to/design/new-paradigm.md."""

from stimsys.acoustics.sound import SAMPLE_RATE
from stimsys.music.score import Note, Score
from stimsys.protocols.custom.paradigm import Paradigm
from stimsys.protocols.custom.trials import Trial
from stimsys.protocols.oddball import oddball_order

__all__ = ["SAMPLE_RATE", "Note", "Paradigm", "Score", "Trial", "oddball_order"]
