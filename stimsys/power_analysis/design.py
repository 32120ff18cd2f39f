"""What a power analysis is to work out, checked before any of the work is done."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from pathlib import Path

import numpy as np

from stimsys.analysis.table import load_recipe
from stimsys.base.errors import InputError, quoted
from stimsys.base.settings import Overrides
from stimsys.hardware.rig.settings import Rig, load_rig
from stimsys.pipeline.recipe import Recipe
from stimsys.power_analysis.targets.clusters import EntrainmentTarget, ErpTarget, TrfTarget
from stimsys.power_analysis.targets.onsets import OnsetsTarget
from stimsys.power_analysis.targets.phrases import PhrasesTarget
from stimsys.power_analysis.targets.target import Target
from stimsys.protocols.paradigms.table import load_protocol
from stimsys.protocols.plan import Plan
from stimsys.protocols.protocol import Protocol, choose_seed
from stimsys.simulation.participant.planting import Planting, violates_more
from stimsys.simulation.study import simulation_of

SMALLEST_POOL = 4

_TARGETS: dict[str, type[Target]] = {
    "erp": ErpTarget,
    "entrainment": EntrainmentTarget,
    "onsets": OnsetsTarget,
    "trf": TrfTarget,
    "phrases": PhrasesTarget,
}
_COUNTED = {"melodies": "excerpts", "listening": "pieces", "excerpts": "blocks", "exposure": "pieces"}
_SUBJECTS = (6, 8, 12, 16, 24)
_LARGEST_EFFECT, _MOST_PARTICIPANTS, _MOST_TRIALS = 5, 1000, 100_000
_OF_RECIPE = "recipe."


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
    """Of all sessions that are to be simulated."""

    @property
    def sizes(self) -> list[float]:
        """The sizes at which each pool is simulated."""
        return sorted({0.0, self.planting.size})

    @property
    def sessions(self) -> int:
        """How many are simulated and analysed in full."""
        return self.pool * len(self.protocols) * len(self.sizes)

    def amount(self, trials: int) -> str:
        """Put a number of trials into words, as ``3 pieces``."""
        return f"{trials} {self.counted.removesuffix('s') if trials == 1 else self.counted}"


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
) -> Design:
    """Load and check everything, and fill in the defaults."""
    if not (isinstance(effect, Real) and 0 <= effect <= _LARGEST_EFFECT):
        raise InputError(
            f"--effect is a multiple of the simulator's usual effect, from 0 to {_LARGEST_EFFECT}, and not {effect}. "
            "For half the usual size, give 0.5."
        )
    own = {key: value for key, value in overrides.items() if not key.startswith(_OF_RECIPE)}
    loaded = load_protocol(protocol, own)
    changes = {key.removeprefix(_OF_RECIPE): value for key, value in overrides.items() if key not in own}
    recipe, changes = (recipe, changes) if recipe else (loaded.recipe, {**loaded.recipe_overrides, **changes})
    target = _target(load_recipe(recipe, changes), loaded)
    counted, protocols = _by_trials(protocol, loaded, own, trials, target.shares)
    plans = [_some_plan(each) for each in protocols.values()]
    planting, simulated = _planting(target, float(effect), plans[-1]), _rig(rig or loaded.rig)
    if not planting.components(simulation_of(simulated)):
        raise InputError(f'On this rig the participant has no response to "{target.cause}". Use the rig "simulated".')

    counts = _counts("--subjects", _SUBJECTS if subjects is None else subjects, 2, _MOST_PARTICIPANTS)
    if not target.can_reach_alpha(counts[-1]):
        raise InputError(
            f"With {counts[-1]} participants, no p-value of the cluster test can be below "
            f"{target.recipe.statistics.alpha:g}. Raise --subjects or, if they are many, statistics.permutations."
        )
    (pool,) = _counts("--pool", [target.pool if pool is None else pool], SMALLEST_POOL, _MOST_PARTICIPANTS)
    one_of_each = sum(trial.baseline + trial.interval for plan in plans for trial in plan.trials)
    return Design(
        name=Path(protocol).stem,
        protocols=protocols,
        counted=counted,
        rig=simulated,
        target=target,
        pool_recipe=load_recipe(recipe, {**changes, **target.shortcuts()}),
        planting=planting,
        subjects=counts,
        pool=pool,
        seed=choose_seed(seed),
        duration=one_of_each * pool * (2 if effect else 1),
    )


def _target(recipe: Recipe, protocol: Protocol) -> Target:
    if recipe.analysis not in (usual := load_recipe(protocol.recipe).analysis, "erp"):
        raise InputError(
            f'The recipe is one of "{recipe.analysis}", but this protocol plants an effect for "{usual}". '
            f'Start from the recipe "{protocol.recipe}".'
        )
    return _TARGETS[recipe.analysis](recipe)


def _by_trials(
    source: str | Path, loaded: Protocol, own: Overrides, trials: int | Sequence[int] | None, shares: Sequence[float]
) -> tuple[str, dict[int, Protocol]]:
    key = _COUNTED.get(loaded.paradigm, "trials")
    is_fixed_by_files = key in ("excerpts", "pieces") and bool(getattr(loaded, "files", None))
    if is_fixed_by_files or not isinstance(usual := getattr(loaded, key, None), int):
        if trials is not None:
            why = f"files fix its number of {key}" if is_fixed_by_files else 'settings have no "trials"'
            raise InputError(f"This protocol's {why}. Leave --trials out, and change the protocol with --set.")
        return "trials", {len(_some_plan(loaded).trials): loaded}
    wanted = [max(1, round(share * usual)) for share in shares] if trials is None else trials
    return key, {n: load_protocol(source, {**own, key: n}) for n in _counts("--trials", wanted, 1, _MOST_TRIALS)}


def _planting(target: Target, size: float, plan: Plan) -> Planting:
    if not isinstance(target, ErpTarget):
        return Planting(target.cause, size)
    played = {label for trial in plan.trials for label in (trial.condition, str(trial.code))}
    for condition, labels in target.recipe.conditions.items():
        if played.isdisjoint(labels):
            raise InputError(
                f'The recipe\'s condition "{condition}" needs trials labelled {quoted(labels)}, but the protocol has '
                f"{quoted(sorted({trial.condition for trial in plan.trials}))}. "
                f"Say which: --set recipe.conditions.{condition}=LABEL"
            )
    _, second = target.recipe.conditions.values()
    return Planting(target.cause, size, () if violates_more(plan, second) else second)


def _rig(source: str | Path) -> Rig:
    settings = simulation_of(rig := load_rig(source))
    if not (rig.eeg or settings.meg or settings.depth):
        raise InputError('This rig has no [eeg] table, so it records nothing. Start from the rig "simulated".')
    return rig


def _some_plan(protocol: Protocol) -> Plan:
    return protocol.for_participant(1).plan(np.random.default_rng(0))


def _counts(option: str, given: int | Sequence[int], least: int, most: int) -> list[int]:
    counts = np.ravel(np.array(given, object)).tolist()
    if not counts or not all(isinstance(each, Integral) and least <= int(each) <= most for each in counts):
        typed = ",".join(map(str, counts)) or "none"
        raise InputError(f"{option} takes whole numbers from {least} to {most:,}, and got {typed}. Keep within those.")
    return sorted({int(each) for each in counts})
