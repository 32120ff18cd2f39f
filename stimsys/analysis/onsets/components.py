"""P1, N1 and P2: where on the head and when they are measured, and how large they are."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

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
    """A field leaves the head on one side of its source and enters on the other. This makes P2 positive."""


class Cohort:
    """The participants who count for one kind of sensor, on the channels that they share. Gradiometers are combined."""

    def __init__(self, sensors: Sensors, people: Mapping[str, Responses], groups: pd.DataFrame) -> None:
        self.sensors, self.subjects, self.groups = sensors, list(people), groups
        spellings = common_spellings({subject: each.template.ch_names for subject, each in people.items()})
        names = {
            subject: [spellings[subject].get(n, n) for n in each.template.ch_names] for subject, each in people.items()
        }
        shared, self.notes = shared_channels(names)
        picks = [([names[subject].index(name) for name in shared], each) for subject, each in people.items()]
        self.template: mne.Evoked = picks[0][1].template.copy().pick(picks[0][0])
        self.heads = [each.template.info for each in people.values()]
        if len(places := [head["dev_head_t"]["trans"] for head in self.heads if head["dev_head_t"] is not None]) > 1:
            self.template.info["dev_head_t"] = mean_transform(places)
            if sensors.signal == "MEG":
                with self.template.info._unlock():  # the first participant's head shape is not the group's
                    self.template.info["dig"] = None
        self.times = self.template.times
        self.counts = np.array([each.counts for each in people.values()])
        self.recorded = np.array([each.averages[:, rows] for rows, each in picks])
        """Of shape (participants, groups, channels, times), before gradiometers are combined."""
        self.at_random = np.array([each.at_random[:, rows] for rows, each in picks])
        self.covariance = np.mean([each.covariance[np.ix_(rows, rows)] for rows, each in picks], axis=0)

        self.data, self.channels = self.recorded, shared
        self.positions: dict[str, Position] = known_positions(self.template.info)
        if sensors.name == "grad":
            self.data, self.positions = combine_gradiometers(self.recorded, self.template.info)
            self.channels = list(self.positions)
        self.grand = mean_of_known(self.data)
        self.slowest = np.flatnonzero(groups["rate"] == SLOWEST)

    def sites(self, recipe: OnsetsRecipe) -> list[Site]:
        """Take the recipe's sites, or else the channels with the largest response to the slowest onsets."""
        response = np.nan_to_num(mean_of_known(self.grand[self.slowest]))
        n1, p2 = (response[:, self._within(window)] for window in (recipe.components.n1, recipe.components.p2))
        swings = np.maximum(p2.max(axis=1) - n1.min(axis=1), 0), np.maximum(n1.max(axis=1) - p2.min(axis=1), 0)
        signs = np.where((swings[0] >= swings[1]) | (self.sensors.name != "mag"), 1, -1)
        sizes = np.maximum(*swings) if self.sensors.name != "grad" else np.maximum(n1.max(axis=1), p2.max(axis=1))
        sites = []
        for number, hemisphere in enumerate(HEMISPHERES if self.sensors.signal == "MEG" else [""]):
            wanted = getattr(recipe.sites, self.sensors.name)[number : number + 1]
            name = self._named(*wanted) if wanted else None
            if not name or not np.nan_to_num(self.grand[:, self.channels.index(name)]).any():
                side = np.array([self.positions.get(each, (0.0,))[0] for each in self.channels]) * (2 * number - 1)
                largest = self.channels[int(np.where((side > 0) | (not hemisphere), sizes, -1).argmax())]
                if name:
                    self.notes.append(
                        f"{name} is the reference and has no signal, so {largest} is measured, where the peaks may be "
                        f'inverted. To measure {name}, set reference = "average".'
                    )
                elif wanted:
                    self.notes.append(f'There is no channel "{wanted[0]}", so {largest} is measured. See sites.eeg.')
                name = largest
            sites.append(Site(hemisphere, name, int(signs[self.channels.index(name)])))
        return sites

    def waves(self, sites: Sequence[Site]) -> np.ndarray:
        """Give (participants, groups, sites, times), in the sensors' customary unit."""
        signs = np.array([site.sign for site in sites])[:, None]
        return self.sensors.scale * signs * self.data[:, :, [self.channels.index(site.channel) for site in sites]]

    def peaks(self, waves: np.ndarray, recipe: OnsetsRecipe) -> pd.DataFrame:
        """Find the `latency` of each `component` for each `group`.

        A section's peaks are those of its slowest onsets, and the picker's P2 is that of its slowest set.
        """
        grand, groups, rows = mean_of_known(waves).mean(axis=1), self.groups, []
        known = groups[np.isfinite(grand).all(axis=1)]
        onsets = {name: getattr(recipe.components, name.lower()) for name in POLARITIES}
        for (is_picked, *_), family in known.groupby([known["method"] == PICKER, "section", "feature"], sort=False):
            leader = (
                family.index[family["rate"].isin([SLOWEST, *SETS])].tolist()
                or family.index[family["method"] == AVERAGING]
            )
            latency = -np.inf
            for name, (first, last) in ({"P2": recipe.triggers.p2} if is_picked else onsets).items():
                sign = 1 if self.sensors.name == "grad" else POLARITIES[name]
                latency, is_peak = self._peak(sign * grand[leader[0]], first, last, after=latency)
                rows += [(group, name, latency, is_peak, group == leader[0]) for group in family.index]
        table = pd.DataFrame(rows, columns=["group", "component", "latency", "is_peak", "leads"])
        return groups.join(table.set_index("group"), how="inner")

    def amplitudes(self, waves: np.ndarray, sites: Sequence[Site], peaks: pd.DataFrame, window: float) -> pd.DataFrame:
        """Tabulate each participant's mean around each of the `peaks`."""
        rows = [
            (
                subject,
                *(getattr(peak, key) for key in GROUP),
                peak.component,
                site.hemisphere,
                site.channel,
                count,
                value,
            )
            for peak in peaks.itertuples()
            for subject, count, values in zip(
                self.subjects,
                self.counts[:, peak.Index],
                mean_around(waves[:, peak.Index].astype(float), self.times, peak.latency, window),
                strict=True,
            )
            for site, value in zip(sites, values, strict=True)
        ]
        columns = ["subject", *GROUP, "component", "hemisphere", "channel", "trials", "amplitude"]
        return pd.DataFrame(rows, columns=columns).dropna().round(6).assign(unit=self.sensors.symbol)

    def _peak(self, wave: np.ndarray, first: float, last: float, *, after: float) -> tuple[float, bool]:
        """Prefer a true peak that follows the last component's to a higher point on a slope."""
        window = self._within((first, last))
        humps = [index for index in signal.find_peaks(wave)[0] if index in window and self.times[index] > after]
        return round(float(self.times[max(humps or window, key=wave.__getitem__)]), 6), bool(humps)

    def _within(self, window: tuple[float, float]) -> np.ndarray:
        return np.flatnonzero((window[0] - 1e-9 <= self.times) & (self.times <= window[1] + 1e-9))

    def _named(self, wanted: str) -> str | None:
        parts = {part.replace(" ", ""): name for name in self.channels for part in (name, *name.split("+"))}
        if not (found := named_channel(wanted.replace(" ", ""), parts)) and self.sensors.signal == "MEG":
            raise InputError(
                f'sites.{self.sensors.name} names "{wanted}", which is not there. {suggestion(wanted, parts)}'
            )
        return parts.get(found or "")


def mean_of_known(values: np.ndarray) -> np.ndarray:
    """Average over the first axis, without NaNs. Where all are NaN, so is the mean."""
    counts = np.isfinite(values).sum(axis=0)
    return np.nansum(values, axis=0, dtype=float) / np.where(counts, counts, np.nan)
