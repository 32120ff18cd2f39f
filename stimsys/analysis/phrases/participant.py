"""One session's windows around notes and phrase boundaries, averaged by region and tested."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import mne
import numpy as np
import pandas as pd

from stimsys.analysis.phrases.discharges import detect_discharges, marked_discharges, typical_discharge
from stimsys.analysis.phrases.recipe import PhrasesRecipe
from stimsys.analysis.phrases.regions import LOBES, SCALP, region_weights
from stimsys.analysis.phrases.statistics import session_tables
from stimsys.analysis.phrases.windows import RegionWindows, cut_windows
from stimsys.base.errors import InputError, quoted
from stimsys.pipeline.group import participant_rng
from stimsys.pipeline.music.pieces import Catalogue, origin_of
from stimsys.pipeline.music.playings import place_moments
from stimsys.pipeline.participant_data import ParticipantData
from stimsys.pipeline.results import Origin
from stimsys.preprocessing.cache import Cache
from stimsys.preprocessing.cleaning import Cleaning, keep_eyes, preprocess
from stimsys.preprocessing.sensors import SENSORS, kinds_in, signal_names
from stimsys.preprocessing.steps import BIPOLAR
from stimsys.storage.channels.contacts import MNI, Contacts, locate_contacts
from stimsys.storage.inputs import ParticipantFiles, participant_of
from stimsys.storage.recording import Recording
from stimsys.storage.signals import keep_channels

_NAMED = 12


@dataclass(frozen=True)
class SessionPhrases:
    """All that the group analysis needs of one session."""

    origin: Origin
    tables: dict[str, pd.DataFrame]
    cleaning: Cleaning
    notes: tuple[str, ...]


@dataclass(frozen=True)
class _Cleaned:
    """What the cache keeps of the recording, so that other statistics need no cleaning."""

    windows: RegionWindows
    tables: dict[str, pd.DataFrame]
    cleaning: Cleaning
    notes: list[str]


def session_phrases(
    files: ParticipantFiles, recipe: PhrasesRecipe, cache: Cache, *, moments: pd.DataFrame, catalogue: Catalogue
) -> SessionPhrases:
    """Read and clean one session, cut its windows, and test each region."""
    name = files.subject
    data = ParticipantData(files, recipe, cache)
    recording = data.outline
    contacts = None if recipe.sensors == "eeg" else locate_contacts(recording, recipe.input, participant_of(name))
    marks, marks_files = marked_discharges(recording, recipe.discharges, name)
    contacts_files = contacts.files if contacts else ()
    origin = origin_of(data, [*contacts_files, *marks_files])
    placed, notes = place_moments(recording, moments, catalogue, recipe.pieces)
    if recipe.discharges.labels and not recipe.discharges.marks and marks.empty:
        notes.append(f"No event is labelled {quoted(recipe.discharges.labels)}, as discharges.labels has it.")

    work = partial(_clean_and_cut, name=name, contacts=contacts, placed=placed, marks=marks, recipe=recipe, cache=cache)
    settings = recipe.model_dump(mode="json", include={"groups", "epoch", "discharges"})
    cleaned = data.cleaned(work, recipe, [settings, placed, marks, origin.checksums])
    notes += cleaned.notes
    tests = _test_regions(cleaned.windows, recipe, participant_rng(name, recipe), notes)
    return SessionPhrases(origin, tests | cleaned.tables, cleaned.cleaning, (*recording.warnings, *notes))


def _clean_and_cut(
    recording: Recording,
    name: str,
    contacts: Contacts | None,
    placed: pd.DataFrame,
    marks: pd.DataFrame,
    recipe: PhrasesRecipe,
    cache: Cache,
) -> _Cleaned:
    raw = recording.raw
    notes: list[str] = []
    _select_contacts(raw, contacts, recipe, notes)
    is_intracranial = recipe.sensors != "eeg" and SENSORS["ieeg"] in kinds_in(raw.info)
    cleaning = _clean(recording, name, recipe, cache, is_intracranial=is_intracranial)
    detected = _detect_if_wanted(raw, recipe, is_intracranial=is_intracranial)
    discharges = _all_discharges(detected, marks)

    channels = _channel_table(raw, contacts)
    groups = recipe.groups or (LOBES if is_intracranial else SCALP)
    regions = dict(zip(channels["channel"], channels["region"], strict=True))
    weights = region_weights(regions, groups, bipolar=recipe.reference == "bipolar")
    notes += [f'No channel is in the group "{group}".' for group in recipe.groups if group not in weights.index]
    notes += cleaning.notes

    windows = cut_windows(raw, weights, placed, discharges, recipe)
    tables = {
        "contacts": channels,
        "regions": _region_table(weights, groups),
        "trials": windows.trials,
        "discharges": discharges.sort_values("onset").reindex(columns=["onset", "end", "channel", "score"]),
        "discharge_examples": typical_discharge(raw, detected),
    }
    return _Cleaned(windows, tables, cleaning, notes)


def clean_for_phrases(
    recording: Recording, subject: str, recipe: PhrasesRecipe, cache: Cache, notes: list[str]
) -> mne.io.BaseRaw:
    """Choose the contacts and clean them. Bipolar pairs are made later, within regions."""
    raw = recording.raw
    contacts = None if recipe.sensors == "eeg" else locate_contacts(recording, recipe.input, subject)
    _select_contacts(raw, contacts, recipe, notes)
    is_intracranial = recipe.sensors != "eeg" and SENSORS["ieeg"] in kinds_in(raw.info)
    notes += _clean(recording, subject, recipe, cache, is_intracranial=is_intracranial).notes
    return raw


def _select_contacts(raw: mne.io.BaseRaw, contacts: Contacts | None, recipe: PhrasesRecipe, notes: list[str]) -> None:
    if contacts and contacts.has_regions:
        _call_intracranial(raw)
        _keep_grey_matter(raw, contacts, recipe, notes)
    elif recipe.sensors == "ieeg":
        _call_intracranial(raw)


def _clean(recording: Recording, name: str, recipe: PhrasesRecipe, cache: Cache, *, is_intracranial: bool) -> Cleaning:
    """Filter and re-reference. Only scalp EEG gets an ICA."""
    changes = {
        "filter": recipe.filter.at_rate(recording.raw.info["sfreq"]),
        "sensors": "ieeg" if is_intracranial else "eeg",
    }
    if recipe.reference == "bipolar":
        if not is_intracranial:
            raise InputError('reference = "bipolar" is for contacts on shafts. For scalp EEG, choose "average".')
        changes["reference"] = "average"  # which cancels in each difference
    settings = recipe.model_copy(update=changes)
    cleaning = preprocess(recording, name, settings, cache, without_ica=keep_eyes if is_intracranial else None)
    if recipe.reference == BIPOLAR:
        return replace(cleaning, steps=replace(cleaning.steps, reference=BIPOLAR))
    return cleaning


def _detect_if_wanted(raw: mne.io.BaseRaw, recipe: PhrasesRecipe, *, is_intracranial: bool) -> pd.DataFrame:
    is_wanted = recipe.discharges.detect
    if is_wanted == "auto":
        is_wanted = is_intracranial
    if is_wanted:
        return detect_discharges(raw, recipe.discharges.threshold)
    return pd.DataFrame(columns=["onset", "channel", "score"])


def _all_discharges(detected: pd.DataFrame, marks: pd.DataFrame) -> pd.DataFrame:
    """Join the detected discharges, which end where they begin, with the user's marks."""
    detected = detected.assign(end=detected["onset"])
    if marks.empty:
        return detected
    if detected.empty:
        return marks
    return pd.concat([detected, marks])


def _test_regions(
    windows: RegionWindows, recipe: PhrasesRecipe, rng: np.random.Generator, notes: list[str]
) -> dict[str, pd.DataFrame]:
    """Test the windows that were kept. If they are too few, the error says why the others were rejected."""
    try:
        return session_tables(windows, recipe, rng, notes)
    except InputError as error:
        reasons = windows.trials["dropped"]
        counts = reasons[reasons != ""].value_counts()
        dropped = ", ".join(f"{count} {reason}" for reason, count in counts.items())
        raise InputError(f"{error} Dropped: {dropped or 'none'}.") from None


def _region_table(weights: pd.DataFrame, groups: Mapping[str, Sequence[str]]) -> pd.DataFrame:
    sizes = np.count_nonzero(weights.to_numpy(), axis=1)
    return pd.DataFrame({"region": weights.index, "channels": sizes, "is_group": weights.index.isin(groups)})


def _call_intracranial(raw: mne.io.BaseRaw) -> None:
    """Retype EEG channels as contacts, since most formats know no type but EEG."""
    if SENSORS["ieeg"] not in kinds_in(raw.info):
        scalp = [name for name, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True) if kind == "eeg"]
        raw.set_channel_types(dict.fromkeys(scalp, "seeg"), verbose="error")


def _keep_grey_matter(raw: mne.io.BaseRaw, contacts: Contacts, recipe: PhrasesRecipe, notes: list[str]) -> None:
    table = contacts.table
    outside = table["channel"][table["region"] == ""].tolist()
    if len(outside) == len(table):
        raise InputError(
            f"By {contacts.files[0]}, no contact lies in grey matter ({quoted(table['label'].unique()[:3])}). Check "
            "that it is this participant's, and input.region_column or input.coordinates."
        )
    needed = [] if isinstance(recipe.reference, str) else list(recipe.reference)
    keep_channels(raw, [pick for pick, name in enumerate(raw.ch_names) if name in needed or name not in outside])
    if outside:
        named = ", ".join(outside[:_NAMED])
        if len(outside) > _NAMED:
            named += ", ..."
        notes.append(f"{len(outside)} contact(s) have no region in the grey matter, and are left out: {named}.")


def _channel_table(raw: mne.io.BaseRaw, contacts: Contacts | None) -> pd.DataFrame:
    """Give each channel its label, region and MNI coordinates, as far as they are known."""
    names = pd.DataFrame({"channel": signal_names(raw)})
    if contacts:
        return names.merge(contacts.table)
    return names.assign(label="", region="", **dict.fromkeys(MNI, np.nan))
