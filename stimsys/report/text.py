"""Sentences and phrases that all reports share."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from stimsys.base.wording import counted, plural
from stimsys.pipeline.recipe import Recipe
from stimsys.pipeline.results import Origin
from stimsys.preprocessing.bad_channels import INTERPOLATED
from stimsys.preprocessing.ica.decomposition import FIT_BAND
from stimsys.preprocessing.referencing import chosen_reference
from stimsys.preprocessing.sensors import EEG, Sensors
from stimsys.preprocessing.settings import Filter
from stimsys.storage.files import software_versions

_CHANNELS_NAMED = 6


def listed(items: Iterable[str]) -> str:
    """Join items as ``a, b and c``."""
    *rest, last = items
    return f"{', '.join(rest)} and {last}" if rest else last


def whom(subjects: Sequence[str]) -> str:
    """Name some participants."""
    return f"{plural(len(subjects), 'participant')} {listed(subjects)}"


def span(counts: Iterable[float]) -> str:
    """Give a number, or the range of several."""
    least, most = min(counts), max(counts)
    return f"{least:g}" if least == most else f"{least:g} to {most:g}"


def where(channels: str, total: int) -> str:
    """Name a cluster's channels, or count them if they are many."""
    names = channels.split(",")
    return ", ".join(names) if len(names) <= _CHANNELS_NAMED else f"{len(names)} of {total} channels"


def too_few(participants: int, alpha: float) -> list[str]:
    """Say so if a paired test of this many participants cannot be significant."""
    smallest = 2.0 ** (1 - participants)
    if participants < 2 or smallest < alpha:
        return []
    return [
        f"With {participants} participants no p-value can be below {smallest:g}, so "
        f"the tests across them cannot reach {alpha:g}."
    ]


def recording(
    people: pd.DataFrame,
    tables: Mapping[str, pd.DataFrame],
    recipe: Recipe,
    sensors: Sensors = EEG,
    *,
    channels: str = "",
    noun: str = "participant",
) -> Iterator[str]:
    """Describe the data, the filter and the bad channels."""
    simulated = people["simulated"].all()
    who = counted(len(people), f"simulated {noun}" if simulated else noun)
    rates = listed(f"{rate:g}" for rate in sorted(set(people["sfreq"])))
    channels = f"{channels or len(tables['channels'])} {sensors.noun}"
    yield f"The {sensors.signal} of {who} was analysed at {channels}, sampled at {rates} Hz."
    yield from _filtering(people, recipe.filter)
    yield from _bad_channels(tables["bad_channels"], sensors, noun)


def _filtering(people: pd.DataFrame, settings: Filter) -> Iterator[str]:
    cut = [stage for stage in people.get("stage", ()) if stage != "continuous"]
    if cut:
        whose = "It" if len(cut) == len(people) else f"For {len(cut)} of them it"
        yield f"{whose} came as {listed(sorted(set(cut)))}, which were not filtered again."
    if len(cut) < len(people):
        whose = "The rest" if cut else "It"
        if settings.low or settings.high:
            yield f"{whose} was filtered {_passband(settings)} with a zero-phase FIR filter."
        else:
            yield f"{whose} was not filtered."
    if not settings.notch:
        return
    if mains := sorted(set(people.get("notch", ())) - {0}):
        frequencies = " or ".join(f"{each:g}" for each in mains)
        yield f"Hum was notched out at {frequencies} Hz and its harmonics."
    else:
        yield "Any mains hum within that band was notched out."


def _passband(settings: Filter) -> str:
    if settings.low and settings.high:
        return f"from {settings.low:g} to {settings.high:g} Hz"
    if settings.low:
        return f"above {settings.low:g} Hz"
    return f"below {settings.high:g} Hz"


def _bad_channels(table: pd.DataFrame, sensors: Sensors, noun: str) -> Iterator[str]:
    for action, rows in table.groupby("action"):
        counts = rows.groupby("subject").size()
        were = "channels were" if counts.max() > 1 else "channel was"
        how = " by spherical splines" if action == INTERPOLATED and sensors == EEG else ""
        reasons = "; ".join(rows["reason"].unique())
        yield f"In {counted(len(counts), noun)}, {span(counts)} bad {were} {action}{how} ({reasons})."


def decomposition(components: pd.DataFrame, participants: int, recipe: Recipe, sensors: Sensors = EEG) -> Iterator[str]:
    """Describe ICA, if it was done."""
    if components.empty:
        return
    removed = components.groupby("subject")["removed"]
    whose = "" if removed.ngroups == participants else f" in {removed.ngroups} of the participants"
    yield (
        f"Independent component analysis (Picard, fitted on a copy high-passed at {FIT_BAND[0]:g} Hz) gave "
        f"{span(removed.size())} components{whose}, of which {span(removed.sum())} were removed."
    )
    named = recipe.ica.exclude
    if len(named) < removed.ngroups:
        if sensors == EEG:
            rule = "its map was frontal and its time course followed the signal at the eyes"
        else:
            rule = "it followed the EOG"
        if recipe.ica.heartbeat:
            rule += ", or if it followed the ECG or beat steadily throughout"
        yield f"A component was removed if {rule}."
    if named:
        yield f"For {listed(named)}, the components to remove were named in the recipe."


def reference(recipe: Recipe, origins: Sequence[Origin], sensors: Sensors = EEG) -> Iterator[str]:
    """Describe the reference that each participant's data were given. MEG has none."""
    if sensors.signal == "MEG":
        return
    subjects: dict[str, list[str]] = {}
    for origin in origins:
        if origin.signals:
            subjects.setdefault(_referring(recipe, origin, sensors), []).append(origin.subject)
    for what, who in subjects.items():
        yield f"The {what}." if len(subjects) == 1 else f"For {whom(who)}, the {what}."


def _referring(recipe: Recipe, origin: Origin, sensors: Sensors) -> str:
    chosen = chosen_reference(recipe.reference, unreferenced=origin.unreferenced)
    if chosen == "average":
        return f"{sensors.signal} was referred to the mean of all {sensors.noun} (average reference)"
    if chosen != "recorded":
        return f"{sensors.signal} was referred to the mean of {listed(chosen)}"
    if origin.reference:
        return f"recorded reference ({origin.reference}) was kept"
    return "recorded reference was kept"


def kept_trials(trial_counts: pd.DataFrame) -> str:
    """Count the kept trials, as in ``80 standard and 78 to 80 deviant``."""
    kept = trial_counts.query("fate == 'kept'").groupby("condition", sort=False)["trials"]
    return listed(f"{span(counts)} {name}" for name, counts in kept)


def cluster_test(test: Mapping[str, Any], cluster_alpha: float, alpha: float, *, paired: bool) -> str:
    """Give a cluster test's settings, for a parenthesis."""
    statistic = "paired t" if paired else "Welch t"
    kind = "sign flips" if paired else "label permutations"
    shuffles = f"{test['permutations']:,} {kind}"
    if test["exhaustive"]:
        shuffles = f"all {shuffles}"
    return (
        f"{statistic}, cluster-forming threshold p < {cluster_alpha:g}, summed t as the "
        f"cluster statistic, {shuffles}, alpha = {alpha:g}"
    )


def software() -> str:
    """Name the software."""
    return "The analysis used stimsys {stimsys} with MNE-Python {mne} and SciPy {scipy}.".format(**software_versions())
