"""The study that ``stimsys demo`` simulates for each built-in protocol. docs/benchmarks.md gives the reasons."""

from dataclasses import dataclass, field
from pathlib import Path

from stimsys.base.parallel import Progress
from stimsys.base.settings import Overrides
from stimsys.hardware.rig.settings import load_rig
from stimsys.protocols.paradigms.registry import load_protocol
from stimsys.protocols.protocol import Protocol
from stimsys.simulation.study import simulate_study


@dataclass(frozen=True)
class Demo:
    """A protocol, and what its demo changes. The simulated effects and noise are never changed."""

    source: str
    """A built-in protocol's name, or a TOML file."""
    sfreq: float | None = None
    """In place of the rig's sampling rate."""
    participants: int | None = None
    """In place of the paradigm's number."""
    in_protocol: Overrides = field(default_factory=dict)
    in_recipe: Overrides = field(default_factory=dict)

    @property
    def in_rig(self) -> Overrides:
        """What is changed in the simulated rig."""
        return {"simulation.sfreq": self.sfreq} if self.sfreq else {}

    def protocol(self) -> Protocol:
        """Load the protocol with its changes."""
        return load_protocol(self.source, self.in_protocol)

    def subjects(self) -> int:
        """Count the participants."""
        return self.participants or self.protocol().participants

    def simulate(self, study: Path, *, seed: int, processes: int | None = 1, progress: Progress | None = None) -> None:
        """Write the study. Its sessions note the changes to the recipe, so every analysis of it applies them."""
        protocol = self.protocol()
        simulate_study(
            protocol,
            load_rig(protocol.rig, self.in_rig),
            study,
            subjects=self.subjects(),
            seed=seed,
            recipe_overrides=self.in_recipe,
            processes=processes,
            progress=progress,
        )


# Each rate is a usual one of amplifiers, and holds the frequencies that the protocol's effect has.
DEMOS = (
    Demo(
        "cadence",
        sfreq=125,
        participants=16,  # a test across participants gains more from them than from trials
        in_protocol={"trials": 200, "blocks": 2, "deviant_probability": 0.25, "pause": 0.7},
        # The effect is strong and brief. A stricter threshold keeps broad, weak noise from forming larger clusters.
        in_recipe={"rejection.equalize": False, "statistics.cluster_alpha": 0.01},
    ),
    Demo(
        "exposure",
        sfreq=256,
        participants=5,
        # The recipe tests within each session, and only the music that comes before the task.
        in_protocol={"pieces": 2, "noise_duration": 20, "baseline": 10, "pause": 5, "task.duration": 10},
    ),
    Demo("excerpts", sfreq=128),
    Demo("listening", sfreq=125),
    Demo("melodies", sfreq=128),
    Demo("multifeature", sfreq=125),
    Demo("neapolitan", sfreq=125),
    Demo("rhythms", sfreq=125),
    Demo("steady-state", sfreq=250),
    Demo("tones", sfreq=125),
    Demo("tunes", sfreq=128),
)


def demo_of(source: str) -> Demo:
    """Give a built-in protocol's demo. A user's file is taken as it is."""
    return next((demo for demo in DEMOS if demo.source == source), Demo(source))
