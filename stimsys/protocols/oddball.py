"""The order of standards and deviants, for any oddball paradigm."""

import math
from dataclasses import dataclass

import numpy as np

from stimsys.base.errors import InputError


@dataclass(frozen=True)
class OddballDesign:
    """Counts and spacing rules. Making one whose rules cannot all be met raises a `ValueError` that says why."""

    trials: int
    blocks: int
    deviant_probability: float
    leading_standards: int
    min_standards_between: int

    def __post_init__(self) -> None:
        if self.blocks > self.trials:
            raise ValueError(f"{self.trials} trials cannot fill {self.blocks} blocks. Lower blocks, or raise trials.")
        if self.deviant_probability > 0 and self.deviants == 0:
            raise ValueError(
                f"A deviant_probability of {self.deviant_probability} gives no deviant in {self.trials} trials. "
                "Raise one of them."
            )
        room = sum(self._capacities())
        if self.deviants > room:
            raise ValueError(
                f"{self.deviants} deviants do not fit: with leading_standards = {self.leading_standards} and "
                f"min_standards_between = {self.min_standards_between}, {self.trials} trials in {self.blocks} "
                f"block(s) have room for {room}. Lower one of those two settings, or deviant_probability."
            )

    @property
    def deviants(self) -> int:
        """The probability is met exactly, to the nearest whole trial."""
        return math.floor(self.trials * self.deviant_probability + 0.5)

    def draw(self, rng: np.random.Generator) -> list[np.ndarray]:
        """Draw one boolean array per block, true at the deviants. Within a block, every allowed order is as likely."""
        orders = []
        for block, (size, count) in enumerate(zip(self._sizes(), self._share_deviants(rng), strict=True)):
            # Choose among the places left once the obligatory standards are set aside, then put those back.
            lead = self._lead(block)
            padding = self.min_standards_between * np.arange(count)
            order = np.zeros(size, bool)
            if count:
                places = np.sort(rng.choice(size - lead - padding[-1], count, replace=False))
                order[lead + places + padding] = True
            orders.append(order)
        return orders

    def _sizes(self) -> list[int]:
        size, longer = divmod(self.trials, self.blocks)
        return [size + 1 if block < longer else size for block in range(self.blocks)]

    def _lead(self, block: int) -> int:
        """Later blocks open with enough standards for the least gap to hold across the break."""
        return max(self.leading_standards, self.min_standards_between if block else 0)

    def _capacities(self) -> list[int]:
        gap = self.min_standards_between
        return [max(0, (size - self._lead(block) + gap) // (gap + 1)) for block, size in enumerate(self._sizes())]

    def _share_deviants(self, rng: np.random.Generator) -> np.ndarray:
        """Deal the deviants to the blocks in rounds, like cards, passing over blocks that are full."""
        capacities = self._capacities()
        seats = [(turn, block) for block in rng.permutation(self.blocks) for turn in range(capacities[block])]
        dealt = sorted(seats, key=lambda seat: seat[0])[: self.deviants]
        return np.bincount(np.array([block for _, block in dealt], int), minlength=self.blocks)


def oddball_order(
    rng: np.random.Generator,
    *,
    trials: int,
    deviant_probability: float,
    blocks: int = 1,
    leading_standards: int = 0,
    min_standards_between: int = 0,
) -> list[tuple[int, str]]:
    """Draw a random order of standards and deviants.

    Parameters
    ----------
    rng : numpy.random.Generator
        The generator that `Paradigm.draw` is given.
    trials : int
        The number of trials in the session.
    deviant_probability : float
        The proportion of deviants, from 0 to 1. It is met exactly, to the nearest whole trial.
    blocks : int
        The number of blocks. Trials and deviants are spread evenly over the blocks.
    leading_standards : int
        The fewest standards at the start of each block.
    min_standards_between : int
        The fewest standards between two deviants, also across a break.

    Returns
    -------
    list of (int, str)
        Each trial's block, counted from 1, and its condition: ``"standard"`` or ``"deviant"``.

    Examples
    --------
    >>> import numpy as np
    >>> from stimsys.paradigm import oddball_order
    >>> order = oddball_order(np.random.default_rng(1), trials=100, deviant_probability=0.2, min_standards_between=2)
    """
    has_valid_counts = min(trials, blocks) >= 1 and min(leading_standards, min_standards_between) >= 0
    if not (has_valid_counts and 0 <= deviant_probability <= 1):
        raise InputError(
            "An oddball needs trials and blocks from 1 up, counts of standards from 0 up, and a deviant_probability "
            "from 0 to 1. Correct the one that is not."
        )
    try:
        design = OddballDesign(trials, blocks, deviant_probability, leading_standards, min_standards_between)
    except ValueError as error:
        raise InputError(str(error)) from None
    drawn = []
    for block, order in enumerate(design.draw(rng), start=1):
        drawn += [(block, "deviant" if is_deviant else "standard") for is_deviant in order]
    return drawn
