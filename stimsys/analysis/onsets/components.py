"""P1, N1 and P2: where on the head and when they are measured, and how large they are."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import zip_longest

import mne
import numpy as np
import pandas as pd
from scipy import signal

from stimsys.acoustics.increases import SETS
from stimsys.analysis.onsets.moments import AVERAGING, GROUP, PICKER, SLOWEST
from stimsys.analysis.onsets.participant import Responses
from stimsys.analysis.onsets.recipe import OnsetsRecipe
from stimsys.base.errors import InputError, suggestion
from stimsys.pipeline.group import common_spellings, shared_channels
from stimsys.preprocessing.meg import combine_gradiometers, mean_transform
from stimsys.preprocessing.sensors import Sensors
from stimsys.stats.windows import mean_around
from stimsys.storage.channels.electrodes import Position, known_positions
from stimsys.storage.channels.names import named_channel

POLARITIES = {"P1": 1, "N1": -1, "P2": 1}
HEMISPHERES = ("left", "right")


@dataclass(frozen=True)
class Site:
    """A channel at which amplitudes are measured."""

    hemisphere: str
    """Empty for EEG."""
    channel: str
    sign: int
    """Makes P2 positive. A field leaves the head on one side of its source and enters on the other."""


class Cohort:
    """The participants who count for one kind of sensor, on the channels that they share. Gradiometers are combined."""

    def __init__(self, sensors: Sensors, people: Mapping[str, Responses], groups: pd.DataFrame) -> None:
        self.sensors = sensors
        self.subjects = list(people)
        self.groups = groups
        self.slowest = np.flatnonzero(groups["rate"] == SLOWEST)
        """The group of each section's slowest onsets."""

        names = _channel_names(people)
        self.channels, self.notes = shared_channels(names)
        picks = {subject: [own.index(name) for name in self.channels] for subject, own in names.items()}
        self.heads = [each.template.info for each in people.values()]
        first = self.subjects[0]
        self.template: mne.Evoked = people[first].template.copy().pick(picks[first])
        self._use_mean_head_position()
        self.times = self.template.times

        self.counts = np.array([each.counts for each in people.values()])
        self.recorded = np.array([each.averages[:, picks[subject]] for subject, each in people.items()])
        """Of shape (participants, groups, channels, times), before gradiometers are combined."""
        self.at_random = np.array([each.at_random[:, picks[subject]] for subject, each in people.items()])
        covariances = [each.covariance[np.ix_(picks[subject], picks[subject])] for subject, each in people.items()]
        self.covariance = np.mean(covariances, axis=0)

        self.data = self.recorded
        self.positions: dict[str, Position] = known_positions(self.template.info)
        if sensors.name == "grad":
            self.data, self.positions = combine_gradiometers(self.recorded, self.template.info)
            self.channels = list(self.positions)
        self.grand = mean_of_known(self.data)

    def sites(self, recipe: OnsetsRecipe) -> list[Site]:
        """Take the recipe's sites, or else the channels with the largest response to the slowest onsets."""
        sizes, signs = self._sizes_and_signs(recipe)
        hemispheres = HEMISPHERES if self.sensors.signal == "MEG" else ("",)
        sites = []
        for hemisphere, wanted in zip_longest(hemispheres, getattr(recipe.sites, self.sensors.name)):
            channel = self._largest(sizes, hemisphere)
            if wanted is not None:
                channel = self._wanted_or_largest(wanted, channel)
            sites.append(Site(hemisphere, channel, int(signs[self.channels.index(channel)])))
        return sites

    def waves(self, sites: Sequence[Site]) -> np.ndarray:
        """Give (participants, groups, sites, times), in the sensors' customary unit."""
        signs = np.array([site.sign for site in sites])[:, None]
        picks = [self.channels.index(site.channel) for site in sites]
        return self.sensors.scale * signs * self.data[:, :, picks]

    def peaks(self, waves: np.ndarray, recipe: OnsetsRecipe) -> pd.DataFrame:
        """Find the `latency` of each `component` for each `group`.

        A section's peaks are those of its slowest onsets, and the picker's P2 is that of its slowest set. The group in
        which a peak was found `leads`.
        """
        grand = mean_of_known(waves).mean(axis=1)
        known = self.groups[np.isfinite(grand).all(axis=1)]
        onset_windows = {name: getattr(recipe.components, name.lower()) for name in POLARITIES}
        rows = []
        for (is_picked, *_), family in known.groupby([known["method"] == PICKER, "section", "feature"], sort=False):
            leader = _leading_group(family)
            windows = {"P2": recipe.triggers.p2} if is_picked else onset_windows
            latency = -np.inf
            for name, window in windows.items():
                wave = polarity(name, self.sensors.name) * grand[leader]
                latency, is_peak = self._peak(wave, window, after=latency)
                rows += [(group, name, latency, is_peak, group == leader) for group in family.index]
        table = pd.DataFrame(rows, columns=["group", "component", "latency", "is_peak", "leads"])
        return self.groups.join(table.set_index("group"), how="inner")

    def amplitudes(self, waves: np.ndarray, sites: Sequence[Site], peaks: pd.DataFrame, window: float) -> pd.DataFrame:
        """Tabulate each participant's mean around each of the `peaks`."""
        rows = []
        for peak in peaks.itertuples():
            group = [getattr(peak, column) for column in GROUP]
            means = mean_around(waves[:, peak.Index].astype(float), self.times, peak.latency, window)
            for subject, trials, at_sites in zip(self.subjects, self.counts[:, peak.Index], means, strict=True):
                for site, amplitude in zip(sites, at_sites, strict=True):
                    rows.append((subject, *group, peak.component, site.hemisphere, site.channel, trials, amplitude))
        columns = ["subject", *GROUP, "component", "hemisphere", "channel", "trials", "amplitude"]
        return pd.DataFrame(rows, columns=columns).dropna().round(6).assign(unit=self.sensors.symbol)

    def _use_mean_head_position(self) -> None:
        transforms = [head["dev_head_t"]["trans"] for head in self.heads if head["dev_head_t"] is not None]
        if len(transforms) < 2:
            return
        self.template.info["dev_head_t"] = mean_transform(transforms)
        if self.sensors.signal == "MEG":
            with self.template.info._unlock():  # the first participant's head shape is not the group's
                self.template.info["dig"] = None

    def _sizes_and_signs(self, recipe: OnsetsRecipe) -> tuple[np.ndarray, np.ndarray]:
        """Give the size of each channel's response to the slowest onsets, and the sign that makes its P2 positive."""
        response = np.nan_to_num(mean_of_known(self.grand[self.slowest]))
        n1 = response[:, self._within(recipe.components.n1)]
        p2 = response[:, self._within(recipe.components.p2)]
        signs = np.ones(len(response), int)
        if self.sensors.name == "grad":  # a combined pair is never below 0
            return np.maximum(n1.max(axis=1), p2.max(axis=1)), signs
        rise = np.maximum(p2.max(axis=1) - n1.min(axis=1), 0)
        fall = np.maximum(n1.max(axis=1) - p2.min(axis=1), 0)
        if self.sensors.name == "mag":
            signs = np.where(rise >= fall, 1, -1)
        return np.maximum(rise, fall), signs

    def _largest(self, sizes: np.ndarray, hemisphere: str) -> str:
        if hemisphere:
            x = np.array([self.positions[name][0] if name in self.positions else 0.0 for name in self.channels])
            is_on_side = x < 0 if hemisphere == "left" else x > 0
            sizes = np.where(is_on_side, sizes, -1)
        return self.channels[int(sizes.argmax())]

    def _wanted_or_largest(self, wanted: str, largest: str) -> str:
        name = self._named(wanted)
        if not name:
            self.notes.append(f'There is no channel "{wanted}", so {largest} is measured. See sites.eeg.')
            return largest
        if not np.nan_to_num(self.grand[:, self.channels.index(name)]).any():
            self.notes.append(
                f"{name} is the reference and has no signal, so {largest} is measured, where the peaks may be "
                f'inverted. To measure {name}, set reference = "average".'
            )
            return largest
        return name

    def _peak(self, wave: np.ndarray, window: tuple[float, float], *, after: float) -> tuple[float, bool]:
        """Give the latency of the highest true peak that follows `after`, or else of the highest point, and which."""
        samples = self._within(window)
        peaks = [sample for sample in signal.find_peaks(wave)[0] if sample in samples and self.times[sample] > after]
        highest = max(peaks or samples, key=lambda sample: wave[sample])
        return round(float(self.times[highest]), 6), bool(peaks)

    def _within(self, window: tuple[float, float]) -> np.ndarray:
        return np.flatnonzero((window[0] - 1e-9 <= self.times) & (self.times <= window[1] + 1e-9))

    def _named(self, wanted: str) -> str | None:
        """Find a channel by its name, or a combined pair of gradiometers by the name of either."""
        by_part = {}
        for name in self.channels:
            for part in (name, *name.split("+")):
                by_part[part.replace(" ", "")] = name
        if found := named_channel(wanted.replace(" ", ""), by_part):
            return by_part[found]
        if self.sensors.signal == "MEG":
            raise InputError(
                f'sites.{self.sensors.name} names "{wanted}", which is not there. {suggestion(wanted, by_part)}'
            )
        return None


def polarity(component: str, sensors: str) -> int:
    """Give the sign of a component's peak. In combined gradiometers, every peak is positive."""
    return 1 if sensors == "grad" else POLARITIES[component]


def mean_of_known(values: np.ndarray) -> np.ndarray:
    """Average over the first axis, without NaNs. Where all are NaN, so is the mean."""
    counts = np.isfinite(values).sum(axis=0)
    return np.nansum(values, axis=0, dtype=float) / np.where(counts, counts, np.nan)


def _channel_names(people: Mapping[str, Responses]) -> dict[str, list[str]]:
    """List each participant's channels, spelt in the same way for all."""
    recorded = {subject: each.template.ch_names for subject, each in people.items()}
    spellings = common_spellings(recorded)
    return {subject: [spellings[subject].get(name, name) for name in names] for subject, names in recorded.items()}


def _leading_group(family: pd.DataFrame) -> int:
    """Choose the group in which peaks are looked for: the slowest onsets or set, or else the slowest bin."""
    candidates = family.index[family["rate"].isin([SLOWEST, *SETS])]
    if candidates.empty:
        candidates = family.index[family["method"] == AVERAGING]
    return int(candidates[0])
