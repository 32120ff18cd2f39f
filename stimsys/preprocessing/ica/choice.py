"""Choosing the components to remove: by our rule, by ICLabel, or as the recipe lists them."""

from collections.abc import Sequence
from dataclasses import dataclass

import mne
import numpy as np
import pandas as pd

from stimsys.preprocessing import scalp
from stimsys.preprocessing.ica.cardiac import HEARTBEAT, find_heartbeat, shows_heartbeat
from stimsys.preprocessing.ica.iclabel import artifact_classes
from stimsys.preprocessing.ica.ocular import judge_components
from stimsys.preprocessing.sensors import signal_picks
from stimsys.preprocessing.settings import Ica
from stimsys.storage.channels.electrodes import known_positions
from stimsys.storage.signals import samples_of

IN_THE_RECIPE, NO_CRITERION = "chosen in the recipe", "none"
RULE, ICLABEL, RECIPE = "rule", "iclabel", "recipe"


@dataclass(frozen=True)
class Choice:
    """Which components go, and why."""

    components: pd.DataFrame
    """Per component: its scores, whether it is `removed`, and for which `reason`."""
    chosen_by: str
    criterion: str
    notes: tuple[str, ...] = ()


def choose_components(
    training: mne.io.BaseRaw,
    sources: Sequence[np.ndarray],
    maps: np.ndarray,
    settings: Ica,
    *,
    chosen: Sequence[int] | None,
    probabilities: pd.DataFrame | None,
) -> Choice:
    """Score every component, and remove the `chosen` ones. Else ICLabel's `probabilities` decide, or else the rule."""
    components = _score_as_ocular(training, sources, maps)
    if probabilities is not None:
        components["reason"] = artifact_classes(probabilities, settings.classes, settings.threshold)
        components["iclabel"] = probabilities.idxmax(axis=1)
        components = components.join(probabilities.add_prefix("p_"))
    if settings.heartbeat:
        ecg = _channels_of(training, "ecg")
        correlation, is_heart = find_heartbeat(sources, ecg, training.info["sfreq"])
        components["heart_correlation"] = correlation
        components["reason"] = components["reason"].mask(is_heart, HEARTBEAT)
    if chosen is not None:
        components["reason"] = np.where(components["component"].isin(chosen), IN_THE_RECIPE, "")
    components["removed"] = components["reason"] != ""

    if chosen is not None:
        return Choice(components, RECIPE, IN_THE_RECIPE)
    criterion = _criterion(training, components, settings)
    notes: tuple[str, ...] = ()
    if criterion == NO_CRITERION:
        notes = ("ICA removed nothing: there is no EOG, and no electrode is known to lie near the eyes.",)
    elif not components["removed"].any():
        looks = "ocular" if probabilities is None else "like an artifact to ICLabel"
        notes = (f"ICA found no component that looks {looks}, so none was removed.",)
    return Choice(components, RULE if probabilities is None else ICLABEL, criterion, notes)


def _criterion(training: mne.io.BaseRaw, components: pd.DataFrame, settings: Ica) -> str:
    """Put into words the rules of `choose_components` that this recording's channels and rate allowed."""
    rules = []
    if "iclabel" in components:
        *others, last = (name.replace("_", " ") for name in settings.classes)
        classes = f"{', '.join(others)} or {last}" if others else last
        rules.append(
            f"ICLabel (Pion-Tonachini et al., 2019; mne-icalabel) gave it a probability of {settings.threshold:g} or "
            f"more for the class {classes}"
        )
    elif components["frontal"].notna().any():
        rules.append("its map was frontal and its time course followed the signal at the eyes")
    elif "eog" in training:
        rules.append("it followed the EOG")
    if settings.heartbeat and shows_heartbeat(training.info["sfreq"]):
        if "ecg" in training:
            rules.append("it followed the ECG")
        rules.append("it beat steadily throughout")
    return ", or ".join(rules) or NO_CRITERION


def _score_as_ocular(training: mne.io.BaseRaw, sources: Sequence[np.ndarray], maps: np.ndarray) -> pd.DataFrame:
    eeg = {training.ch_names[pick]: samples_of(training)[pick] for pick in signal_picks(training)}
    eog = _channels_of(training, "eog")
    # The rule on maps is one for potentials. In MEG, the EOG alone decides.
    directions = scalp.directions(known_positions(training.info) if "eeg" in training else {})
    scores = judge_components(sources, maps, eeg, eog, directions, training.info["sfreq"])
    total_variance = sum(each.var(dtype=float) for each in eeg.values())
    scores.insert(0, "variance_percent", 100 * (maps**2).sum(axis=1) / total_variance)
    return scores.rename(columns={"source": "reason"}).rename_axis("component").reset_index()


def _channels_of(raw: mne.io.BaseRaw, kind: str) -> list[np.ndarray]:
    return [channel for channel, own in zip(samples_of(raw), raw.get_channel_types(), strict=True) if own == kind]
