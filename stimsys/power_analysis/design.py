"""What a power analysis is to work out, checked before any of the work is done."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral, Real
from pathlib import Path

import numpy as np

from stimsys.analysis.table import load_recipe
from stimsys.base.errors import InputError
from stimsys.base.settings import Overrides
from stimsys.hardware.rig.settings import Rig, load_rig
from stimsys.pipeline.design.groups import FEWEST_IN_A_GROUP
from stimsys.pipeline.recipe import Recipe
from stimsys.power_analysis.question import Question
from stimsys.power_analysis.targets.target import Chooser, Target, find_target
from stimsys.protocols.paradigms.registry import load_protocol
from stimsys.protocols.plan import Plan
from stimsys.protocols.protocol import Protocol, choose_seed
from stimsys.simulation.participant.planting import Planting
from stimsys.simulation.study import simulation_of

log = logging.getLogger(__name__)

SMALLEST_POOL = 4

_SUBJECTS = (6, 8, 12, 16, 24)
_LARGEST_EFFECT = 5
_MOST_PARTICIPANTS = 1000
_MOST_TRIALS = 100_000

_OF_RECIPE = "recipe."
_NO_EFFECT = (
    "To the simulated participant, the sounds on neither side of this test are more deviant, out of key or surprising "
    "than those on the other. So there is no effect for --effect to scale, and only the rate of findings without one "
    "is estimated. For statistical power, state the effect on a measure with --measure and --difference, or make one "
    "condition's sound rare or unexpected: docs/methods/simulation.md says what is heard."
)


@dataclass(frozen=True)
class Design:
    """The studies whose power is asked for."""

    name: str
    protocols: dict[int, Protocol]
    """By the number of trials, from few to many."""
    counted: str
    """What the trials are: the name of the protocol's setting."""
    rig: Rig
    target: Target
    pool_recipe: Recipe
    planting: Planting
    subjects: list[int]
    pool: int
    seed: int
    duration: float
    """The length of all sessions that are to be simulated."""
    has_task: bool = False
    """Whether the participant answers to the sounds."""
    notes: tuple[str, ...] = ()
    """What the user should know before the work begins."""

    @property
    def sizes(self) -> list[float]:
        """The sizes of the effect."""
        return sorted({0.0, self.planting.size})

    @property
    def plantings(self) -> dict[float, Planting | None]:
        """By size, what each pool is simulated with. An effect that is not planted needs one pool, as people come."""
        if self.target.supposed:
            return {0.0: None}
        return {size: replace(self.planting, size=size) for size in self.sizes}

    @property
    def sessions(self) -> int:
        """How many sessions are simulated and analysed in full."""
        return self.pool * len(self.protocols) * len(self.plantings)

    def amount(self, trials: int) -> str:
        """Put a number of trials into words, as ``3 pieces``."""
        if trials == 1:
            return f"1 {self.counted.removesuffix('s')}"
        return f"{trials} {self.counted}"


def design_power(
    protocol: str | Path,
    *,
    effect: float,
    subjects: int | Sequence[int] | None,
    trials: int | Sequence[int] | None,
    pool: int | None,
    seed: int | None,
    rig: str | Path | None,
    recipe: str | Path | None,
    overrides: Overrides,
    question: Question | None = None,
) -> Design:
    """Load and check everything, and fill in the defaults."""
    if not (isinstance(effect, Real) and 0 <= effect <= _LARGEST_EFFECT):
        raise InputError(
            f"--effect is a multiple of the simulator's usual effect, from 0 to {_LARGEST_EFFECT}, and not {effect}. "
            "For half the usual size, give 0.5."
        )
    of_protocol, of_recipe = _split_overrides(overrides)
    loaded = load_protocol(protocol, of_protocol)
    if not recipe:
        recipe = loaded.recipe
        of_recipe = {**loaded.recipe_overrides, **of_recipe}
    chooser = _chooser(load_recipe(recipe, of_recipe), loaded)

    if why_fixed := _why_trials_are_fixed(loaded):
        if trials is not None:
            raise InputError(f"{why_fixed} Leave --trials out, and change the protocol with --set.")
        counted = "trials"
        protocols = {len(_some_plan(loaded).trials): loaded}
    else:
        counted = loaded.counted_setting
        numbers = _numbers_of_trials(trials, getattr(loaded, counted), chooser)
        protocols = {number: load_protocol(protocol, {**of_protocol, counted: number}) for number in numbers}

    plans = [_some_plan(each) for each in protocols.values()]
    target = chooser.asked(question or Question(), plans[-1])
    planting = target.planting(float(effect), plans[-1])
    is_planted = bool(planting.size and not target.supposed)
    simulated_rig = _rig(rig or loaded.rig, planting if is_planted else None)
    numbers_of_subjects = _numbers_of_subjects(subjects, target)
    (pool,) = _counts("--pool", [target.pool if pool is None else pool], SMALLEST_POOL, _MOST_PARTICIPANTS)
    one_of_each = sum(trial.baseline + trial.interval for plan in plans for trial in plan.trials)
    notes: tuple[str, ...] = ()
    if effect and not planting.size:
        notes = (_NO_EFFECT,)
        log.warning(_NO_EFFECT)
    return Design(
        name=Path(protocol).stem,
        protocols=protocols,
        counted=counted,
        rig=simulated_rig,
        target=target,
        pool_recipe=target.for_pool(load_recipe(recipe, {**of_recipe, **target.shortcuts()})),
        planting=planting,
        subjects=numbers_of_subjects,
        pool=pool,
        seed=choose_seed(seed),
        duration=one_of_each * pool * (2 if is_planted else 1),
        has_task=bool(plans[-1].response),
        notes=notes,
    )


def _split_overrides(overrides: Overrides) -> tuple[Overrides, Overrides]:
    """Give the protocol's overrides, and the recipe's."""
    of_protocol, of_recipe = {}, {}
    for key, value in overrides.items():
        if key.startswith(_OF_RECIPE):
            of_recipe[key.removeprefix(_OF_RECIPE)] = value
        else:
            of_protocol[key] = value
    return of_protocol, of_recipe


def _chooser(recipe: Recipe, protocol: Protocol) -> Chooser:
    chooser = find_target(recipe)
    usual = load_recipe(protocol.recipe).analysis
    if recipe.analysis != usual and not chooser.suits_any_protocol:
        raise InputError(
            f'The recipe is one of "{recipe.analysis}", but this protocol plants an effect for "{usual}". '
            f'Start from the recipe "{protocol.recipe}".'
        )
    return chooser


def _why_trials_are_fixed(protocol: Protocol) -> str | None:
    setting = protocol.counted_setting
    if protocol.files_fix_the_count and getattr(protocol, "files", None):
        return f"This protocol's files fix its number of {setting}."
    if not isinstance(getattr(protocol, setting, None), int):
        return f'This protocol\'s settings have no "{setting}".'
    return None


def _numbers_of_trials(given: int | Sequence[int] | None, usual: int, chooser: Chooser) -> list[int]:
    if given is None:
        given = [max(1, round(share * usual)) for share in chooser.shares]
    return _counts("--trials", given, 1, _MOST_TRIALS)


def _numbers_of_subjects(given: int | Sequence[int] | None, target: Target) -> list[int]:
    """They count all groups together."""
    groups = len(target.groups)
    if given is None:
        given = [groups * each for each in _SUBJECTS]
    numbers = _counts("--subjects", given, FEWEST_IN_A_GROUP * groups, _MOST_PARTICIPANTS)
    if not target.can_reach_alpha(numbers[-1]):
        raise InputError(
            f"With {numbers[-1]} participants, no p-value of the cluster test can be below "
            f"{target.alpha:g}. Raise --subjects or, if they are many, statistics.permutations."
        )
    return numbers


def _rig(source: str | Path, planting: Planting | None) -> Rig:
    """Load a simulated rig that can record the planted effect."""
    rig = load_rig(source)
    settings = simulation_of(rig)
    if not (rig.eeg or settings.meg or settings.depth):
        raise InputError('This rig has no [eeg] table, so it records nothing. Start from the rig "simulated".')
    if planting and not planting.components(settings):
        raise InputError(f'On this rig the participant has no response to "{planting.cause}". Use the rig "simulated".')
    return rig


def _some_plan(protocol: Protocol) -> Plan:
    return protocol.for_participant(1).plan(np.random.default_rng(0))


def _counts(option: str, given: int | Sequence[int], least: int, most: int) -> list[int]:
    counts = np.ravel(np.array(given, object)).tolist()
    if not counts or not all(isinstance(each, Integral) and least <= int(each) <= most for each in counts):
        typed = ",".join(map(str, counts)) or "none"
        raise InputError(f"{option} takes whole numbers from {least} to {most:,}, and got {typed}. Keep within those.")
    return sorted({int(each) for each in counts})
