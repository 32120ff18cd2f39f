"""A patient with depth electrodes, recorded as a clinical system would record them."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import mne
import numpy as np
import pandas as pd

from stimsys.base.disk_arrays import DiskArray
from stimsys.base.settings import FORMAT_VERSION
from stimsys.hardware.rig.simulation import Simulation
from stimsys.music.overlay import Overlay
from stimsys.simulation.participant.background import hum_amplitudes, pink_activity
from stimsys.simulation.participant.components import Component
from stimsys.simulation.participant.hearing.listening import Heard
from stimsys.simulation.participant.lazy_raw import LazyRaw
from stimsys.simulation.participant.responses import Responses

# Regions of the Desikan-Killiany atlas: where a shaft enters each on the right, and the way that it then runs.
_SHAFTS = {
    "superiortemporal": ((62, -18, 2), (-1, 0, 0)),
    "middletemporal": ((64, -30, -12), (-1, 0, 0)),
    "rostralmiddlefrontal": ((40, 46, 20), (-0.7, -0.6, -0.3)),
    "medialorbitofrontal": ((5, 50, -15), (0.1, -1, -0.1)),
    "rostralanteriorcingulate": ((5, 42, 10), (0.1, -0.4, -0.9)),
    "superiorfrontal": ((14, 30, 56), (-0.3, 0, -1)),
    "caudalmiddlefrontal": ((42, 14, 50), (-0.7, 0, -0.7)),
    "insula": ((38, 12, -2), (0, -1, 0.2)),
    "hippocampus": ((28, -14, -20), (0, -0.9, 0.4)),
    "amygdala": ((30, -3, -22), (-1, 0, 0.1)),
    "supramarginal": ((58, -36, 36), (-1, 0, 0)),
    "precuneus": ((6, -52, 50), (0.2, -0.4, -0.9)),
}
_ALWAYS, _IMPLANTED = 4, 10  # everybody has the first shafts, and some of the others
_FIELD = np.array([1.4, 1.2, 1.0, 0.8, 0.6, 0.2])  # of a region's source along its shaft, which ends in white matter
_WHITE_MATTER, _SPACING_MM = "Cerebral-White-Matter", 3.5

# The times are those at which Feng et al. found differences. The sizes are usual for depth electrodes.
PLANTED = (
    Component("N1", "onset", -40.0, 0.100, 0.020, "superiortemporal", 0),
    Component("P2", "onset", 45.0, 0.200, 0.030, "superiortemporal", 0),
    Component("P2", "onset", 25.0, 0.210, 0.035, "middletemporal", 0),
    Component("anticipation", "phrase", -20.0, -0.150, 0.035, "rostralmiddlefrontal", 0),
    Component("closure", "phrase", 25.0, 0.420, 0.060, "rostralmiddlefrontal", 0),
    Component("closure", "phrase", 25.0, 0.450, 0.060, "medialorbitofrontal", 0),
    Component("closure", "phrase", 25.0, 0.400, 0.060, "superiortemporal", 0),
    Component("MMN", "mismatch", -25.0, 0.150, 0.030, "superiortemporal", 0),
    Component("ASSR", "modulation", 8.0, 0.045, 0.0, "superiortemporal", 0),
)
_BACKGROUND = 2.5  # times the scalp's, from a contact's own surroundings and again from its region
_SENSOR_NOISE, _HUM, _LOOSE = 2e-6, 15e-6, 8.0
_DISCHARGE, _DISCHARGE_SPREAD = 300e-6, 0.5
_BLOCK, _PULSE = 2.0, 0.02
_LARGEST = 6.5e-3

Wave = tuple[int, np.ndarray]
"""Its first sample, and volts of shape (samples, contacts)."""


@dataclass(frozen=True)
class DepthRecording:
    """What a patient's session leaves behind."""

    raw: mne.io.BaseRaw
    contacts: pd.DataFrame
    """As BIDS tabulates electrodes."""
    truth: dict[str, Any]
    """What was planted."""


def record_depth(
    settings: Simulation,
    sounds: Sequence[tuple[float, Sequence[Heard]]],
    pulses: Sequence[tuple[float, int]],
    span: tuple[float, float],
    *,
    seed: int,
    null: bool,
) -> DepthRecording:
    """Record `sounds` and trigger `pulses` at their times within `span`.

    With `null`, nothing is evoked at all: each session is tested alone, so a response of any sign is a true effect.
    """
    response_rng, discharge_rng, rng = np.random.default_rng(seed).spawn(1)[0].spawn(3)
    sfreq = settings.sfreq * (1 + 1e-6 * settings.drift_ppm)
    length = math.ceil((span[1] - span[0]) * sfreq)
    contacts, fields = _implant(rng)
    background = DiskArray(_background(fields, length, sfreq, settings, rng))
    loose = int(rng.integers(len(contacts)))
    gains = np.ones(len(contacts), np.float32)
    gains[loose] = _LOOSE

    responses = Responses(PLANTED, lambda each, _: fields[each.site], response_rng)
    arrivals = [] if null else [(time + settings.sound_delay - span[0], heard) for time, heard in sounds]
    discharges = _draw_discharges(length, list(fields), sfreq, settings.discharges, discharge_rng)
    blocks: Iterator[np.ndarray] = (gains * block for block in background.blocks(round(_BLOCK * sfreq)))
    blocks = _with_waves(blocks, _evoked(responses, arrivals, sfreq))
    data = DiskArray(_with_waves(blocks, (each.wave(fields, sfreq) for each in discharges)))

    lines = trigger_lines(pulses, span[0], length, sfreq)
    info = mne.create_info([*contacts["name"], "TRIG"], settings.sfreq, ["seeg"] * len(contacts) + ["stim"])
    for channel in info["chs"][:-1]:
        channel["cal"] = 2e-7  # so that 16 bits hold ±6.5 mV
    raw = LazyRaw(info, length, lambda part: np.column_stack([data[part].clip(-_LARGEST, _LARGEST), lines[part]]))
    planted = {
        "components": [] if null else [asdict(each) for each in responses.planted],
        "discharges": [each.truth(sfreq) for each in discharges],
    }
    about = {"format_version": FORMAT_VERSION, "null": null, "true_sfreq": sfreq, "loose": contacts["name"][loose]}
    return DepthRecording(raw, contacts, about | planted)


def trigger_lines(pulses: Sequence[tuple[float, int]], start: float, length: int, sfreq: float) -> np.ndarray:
    """Make the trigger channel of a recording that began at `start`."""
    lines = np.zeros(length)
    for time, code in pulses:
        first = math.ceil((time - start) * sfreq)
        lines[first : first + math.ceil(_PULSE * sfreq)] = code
    return lines


def _implant(rng: np.random.Generator) -> tuple[pd.DataFrame, dict[str, np.ndarray]]:
    """Tabulate the contacts as BIDS does, and give the field of each region's source at all of them."""
    others = rng.choice(range(_ALWAYS, len(_SHAFTS)), _IMPLANTED - _ALWAYS, replace=False)
    rows, fields = [], {}
    for shaft, index in enumerate([*range(_ALWAYS), *sorted(others)]):
        region, (entry, way) = list(_SHAFTS.items())[index]
        side = rng.choice(["L", "R"])
        start = entry + rng.normal(0, 2.5, 3)
        for number in range(len(_FIELD)):
            x, y, z = (start + _SPACING_MM * number * np.array(way)).round(1)
            label = region if number < len(_FIELD) - 1 else _WHITE_MATTER
            name = f"{side}{chr(ord('A') + shaft)}{number + 1}"
            rightward = abs(x) if side == "R" else -abs(x)
            rows.append((name, rightward, y, z, 5, side, label))
        fields[region] = np.kron(np.eye(_IMPLANTED)[shaft], _FIELD * rng.lognormal(0, 0.1, len(_FIELD)))
    return pd.DataFrame(rows, columns=["name", "x", "y", "z", "size", "hemisphere", "region"]), fields


def _background(
    fields: dict[str, np.ndarray], length: int, sfreq: float, settings: Simulation, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """Give each contact and each region 1/f activity, and all of them that of the reference: (samples, contacts)."""
    count = _IMPLANTED * len(_FIELD)
    maps = _BACKGROUND * np.vstack([np.diag(rng.lognormal(0, 0.15, count)), *fields.values(), np.ones(count)])
    sources = pink_activity(sfreq, maps, rng, harsh=settings.harsh)
    hum = hum_amplitudes(_HUM, count, settings.mains, sfreq, rng)
    step = round(_BLOCK * sfreq)
    firsts = range(0, length, step)
    noise = DiskArray(rng.standard_normal((min(step, length - first), count), np.float32) for first in firsts)
    for first, block in zip(firsts, noise.blocks(step), strict=True):
        mains_wave = np.sin(2 * np.pi * settings.mains * (first + np.arange(len(block))) / sfreq)
        yield block * np.float32(_SENSOR_NOISE) + (sources.block(len(block)) + np.outer(mains_wave, hum))


def _evoked(responses: Responses, sounds: Iterable[tuple[float, Sequence[Heard]]], sfreq: float) -> Iterator[Wave]:
    """Respond in order of time, though sounds may overlap."""
    moments = [(start + each.time, each) for start, heard in sounds for each in heard]
    for time, heard in sorted(moments, key=lambda moment: moment[0]):
        evoked = responses.evoke(time, heard, sfreq)
        yield evoked.first, evoked.at_sensors


def _with_waves(blocks: Iterable[np.ndarray], waves: Iterator[Wave]) -> Iterator[np.ndarray]:
    """Add waves that come in order of time. Each is made only when it is due."""
    overlay = Overlay()
    wave = next(waves, None)
    first = 0
    for block in blocks:
        while wave and wave[0] < first + len(block):
            overlay.place(*wave)
            wave = next(waves, None)
        overlay.add_to(block, first)
        first += len(block)
        yield block


@dataclass(frozen=True)
class _Discharge:
    """A spike or a sharp wave, with a slow wave."""

    first: int
    rise: float
    size: float
    region: str
    slow_wave: float
    """As a share of the `size`."""

    def wave(self, fields: dict[str, np.ndarray], sfreq: float) -> Wave:
        lags = _discharge_lags(sfreq)
        spike = np.exp(-0.5 * (lags / np.where(lags < 0, self.rise, 1.6 * self.rise)) ** 2)
        course = spike - self.slow_wave * np.exp(-0.5 * ((lags - 0.16) / 0.06) ** 2)
        field = fields[self.region]
        return self.first, -np.outer(self.size * course, field / field.max())

    def truth(self, sfreq: float) -> dict[str, Any]:
        time = self.first / sfreq - _discharge_lags(sfreq)[0]
        return {"time": round(time, 4), "region": self.region, "amplitude_uv": round(1e6 * self.size)}


def _discharge_lags(sfreq: float) -> np.ndarray:
    return np.arange(-0.15, 0.6, 1 / sfreq)


def _draw_discharges(
    length: int, regions: Sequence[str], sfreq: float, per_minute: float, rng: np.random.Generator
) -> list[_Discharge]:
    """Draw discharges of many sizes in two regions, in order of time."""
    foci = rng.choice(regions, 2, replace=False)
    count = rng.poisson(per_minute * rng.lognormal(-0.125, 0.5) * length / sfreq / 60)
    return [
        _Discharge(
            first,
            rise=rng.uniform(0.004, 0.016),
            size=_DISCHARGE * rng.lognormal(0, _DISCHARGE_SPREAD),
            region=str(rng.choice(foci)),
            slow_wave=rng.uniform(0.2, 0.6),
        )
        for first in np.sort(rng.integers(0, max(1, length - len(_discharge_lags(sfreq))), count))
    ]
