"""Checking that sounds which overlap do not clip when they are added up."""

import logging
import math
from collections.abc import Mapping, Sequence

import numpy as np

from stimsys.acoustics.samples import Samples, peaks_of
from stimsys.acoustics.sound import SAMPLE_RATE
from stimsys.base.errors import InputError
from stimsys.protocols.plan import Plan, Trial

log = logging.getLogger(__name__)

_MARGIN_DB = 2  # another participant's order may peak higher


def require_no_clipping(plan: Plan, sounds: Mapping[str, Samples], *, order_varies: bool) -> None:
    """Refuse a plan whose mix would pass full scale, and warn if another participant's might."""
    peak, number = max(_highest_peak(block, sounds) for block in plan.blocks)
    if peak > 1:
        decibels = 20 * math.log10(peak)
        raise InputError(
            f"The sounds overlap, and at trial {number} their sum would clip by {decibels:.1f} dB. Lower the column "
            f"level_db by {math.ceil(decibels) + _MARGIN_DB} in every row (it is 0 where it is missing), shorten the "
            "sounds, or raise soa."
        )
    loudest_alone = max(float(peaks_of(sound).max()) for sound in sounds.values())
    if order_varies and peak > max(loudest_alone, 10 ** (-_MARGIN_DB / 20)):
        log.warning(
            "The sum of the overlapping sounds comes within %.1f dB of clipping, so another participant's order may "
            "be refused. Lower the column level_db by %d in every row before the study begins.",
            -20 * math.log10(peak),
            _MARGIN_DB,
        )


def _highest_peak(trials: Sequence[Trial], sounds: Mapping[str, Samples]) -> tuple[float, int]:
    """Give the peak of a block's mix, and the trial in which it comes."""
    highest = 0.0, 0
    ringing: list[tuple[int, Samples]] = []
    onset = 0.0
    for trial in trials:
        first = round(onset * SAMPLE_RATE)
        ringing = [(start, sound) for start, sound in ringing if start + len(sound) > first]
        ringing.append((first, sounds[trial.stimulus]))
        onset += trial.interval
        stop = max(start + len(sound) for start, sound in ringing)
        if trial is not trials[-1]:
            stop = min(stop, round(onset * SAMPLE_RATE))
        for begin in range(first, stop, SAMPLE_RATE):
            mix = np.zeros((min(SAMPLE_RATE, stop - begin), 2), np.float32)
            for start, sound in ringing:
                part = sound[begin - start : begin - start + len(mix)]
                mix[: len(part)] += part
            highest = max(highest, (float(np.abs(mix).max()), trial.trial))
    return highest
