"""One session's windows around notes and phrase boundaries, averaged by region and tested."""

from dataclasses import dataclass

import mne
import numpy as np
import pandas as pd

from stimsys.analysis.phrases.discharges import detect_discharges, marked_discharges, typical_discharge
from stimsys.analysis.phrases.recipe import KINDS, PhrasesRecipe
from stimsys.analysis.phrases.regions import LOBES, SCALP, region_weights
from stimsys.analysis.phrases.statistics import session_tables
from stimsys.analysis.phrases.windows import cut_windows
from stimsys.base.errors import InputError, quoted
from stimsys.pipeline.group import participant_rng
from stimsys.pipeline.music.pieces import Catalogue, origin_of
from stimsys.pipeline.music.playings import place_moments
from stimsys.pipeline.results import Origin
from stimsys.preprocessing.cache import Cache
from stimsys.preprocessing.cleaning import Cleaning, keep_eyes, preprocess
from stimsys.preprocessing.flagged import keep_flagged
from stimsys.preprocessing.sensors import SENSORS, kinds_in, signal_names
from stimsys.storage.channels.contacts import MNI, Contacts, locate_contacts
from stimsys.storage.inputs import ParticipantFiles, participant_of
from stimsys.storage.readers import read_recording

_NAMED = 12


@dataclass(frozen=True)
class SessionPhrases:
    """All that the group analysis needs of one session."""

    origin: Origin
    tables: dict[str, pd.DataFrame]
    cleaning: Cleaning
    notes: tuple[str, ...]


def session_phrases(
    files: ParticipantFiles, recipe: PhrasesRecipe, cache: Cache, *, moments: pd.DataFrame, catalogue: Catalogue
) -> SessionPhrases:
    """Read and clean one session, cut its windows, and test each region."""
    name, recording = files.subject, keep_flagged(read_recording(*files.paths, reading=recipe.input), recipe)
    contacts = locate_contacts(recording, recipe.input, participant_of(name)) if recipe.sensors != "eeg" else None
    marks, marks_file = marked_discharges(recording, recipe.discharges, name)
    used = [*(contacts.files if contacts else ()), *marks_file]
    origin = origin_of(name, recording, used)
    placed, notes = place_moments(recording, moments, catalogue, recipe.pieces)
    if recipe.discharges.labels and not recipe.discharges.marks and marks.empty:
        notes.append(f"No event is labelled {quoted(recipe.discharges.labels)}, as discharges.labels has it.")

    raw, has_regions = recording.raw, bool(contacts and contacts.has_regions)
    if has_regions or recipe.sensors == "ieeg":
        _call_intracranial(raw)
    notes += _keep_grey_matter(raw, contacts, recipe) if contacts and has_regions else []
    is_inside = recipe.sensors != "eeg" and SENSORS["ieeg"] in kinds_in(raw.info)
    if recipe.reference == "bipolar" and not is_inside:
        raise InputError('reference = "bipolar" is for contacts on shafts. For scalp EEG, choose "average".')
    cleaning = preprocess(
        recording, name, _for(raw, recipe, is_inside), cache, without_ica=keep_eyes if is_inside else None
    )
    found = pd.DataFrame(columns=["onset", "channel", "score"])
    if is_inside if recipe.discharges.detect == "auto" else recipe.discharges.detect:
        found = detect_discharges(raw, recipe.discharges.threshold)
    discharges = pd.concat(
        [each for each in (found.assign(end=found["onset"]), marks) if len(each)] or [found.assign(end=0)]
    )

    places = _places(raw, contacts)
    groups = recipe.groups or (LOBES if is_inside else SCALP)
    weights = region_weights(
        dict(zip(places["channel"], places["region"], strict=True)), groups, bipolar=recipe.reference == "bipolar"
    )
    notes += [f'No channel is in the group "{group}".' for group in recipe.groups if group not in weights.index]
    windows, times, trials = cut_windows(raw, weights, placed, discharges, recipe)
    kept = {kind: 1e6 * windows[trials["condition"].eq(kind) & trials["dropped"].eq("")] for kind in KINDS}
    rng = participant_rng(name, recipe)
    try:
        tables, test_notes = session_tables(kept, list(weights.index), times, recipe.statistics, rng)
    except InputError as error:
        reasons = trials["dropped"][trials["dropped"] != ""].value_counts()
        dropped = ", ".join(f"{count} {reason}" for reason, count in reasons.items())
        raise InputError(f"{error} Dropped: {dropped or 'none'}.") from None
    tables |= {
        "contacts": places,
        "regions": pd.DataFrame(
            {
                "region": weights.index,
                "channels": weights.ne(0).to_numpy().sum(axis=1),
                "is_group": weights.index.isin(groups),
            }
        ),
        "trials": trials,
        "discharges": discharges.sort_values("onset").reindex(columns=["onset", "end", "channel", "score"]),
        "discharge_examples": typical_discharge(raw, found),
    }
    return SessionPhrases(origin, tables, cleaning, (*recording.warnings, *notes, *cleaning.notes, *test_notes))


def _for(raw: mne.io.BaseRaw, recipe: PhrasesRecipe, is_inside: bool) -> PhrasesRecipe:
    """Say what preprocessing is to do."""
    band = recipe.filter.at_rate(raw.info["sfreq"])
    reference = "average" if recipe.reference == "bipolar" else recipe.reference  # which cancels in each difference
    return recipe.model_copy(update={"filter": band, "reference": reference, "sensors": "ieeg" if is_inside else "eeg"})


def _call_intracranial(raw: mne.io.BaseRaw) -> None:
    """Most formats know no type but EEG."""
    if SENSORS["ieeg"] not in kinds_in(raw.info):
        scalp = [name for name, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True) if kind == "eeg"]
        raw.set_channel_types(dict.fromkeys(scalp, "seeg"), verbose="error")


def _keep_grey_matter(raw: mne.io.BaseRaw, contacts: Contacts, recipe: PhrasesRecipe) -> list[str]:
    table = contacts.table
    if (outside := table["channel"][table["region"] == ""].tolist()) == table["channel"].tolist():
        raise InputError(
            f"By {contacts.files[0]}, no contact lies in grey matter ({quoted(table['label'].unique()[:3])}). Check "
            "that it is this participant's, and input.region_column or input.coordinates."
        )
    needed = [] if isinstance(recipe.reference, str) else list(recipe.reference)
    raw.drop_channels([name for name in outside if name not in needed])
    named = ", ".join(outside[:_NAMED]) + ", ..." * (len(outside) > _NAMED)
    return [f"{len(outside)} contact(s) have no region in the grey matter, and are left out: {named}."] * bool(outside)


def _places(raw: mne.io.BaseRaw, contacts: Contacts | None) -> pd.DataFrame:
    names = pd.DataFrame({"channel": signal_names(raw)})
    return names.merge(contacts.table) if contacts else names.assign(label="", region="", **dict.fromkeys(MNI, np.nan))
