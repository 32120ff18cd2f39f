"""One session's windows around notes and phrase boundaries, averaged by region and tested."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline

from stimsys.analysis.cache import Cache
from stimsys.analysis.conditions import events_labelled
from stimsys.analysis.discharges import detect_discharges, typical_discharge
from stimsys.analysis.epochs import cut_epochs, subtract_baseline
from stimsys.analysis.group import participant_rng
from stimsys.analysis.ica import IcaOutcome, remove_artifacts
from stimsys.analysis.phrases_recipe import KINDS, PhrasesRecipe
from stimsys.analysis.phrases_tests import session_tables
from stimsys.analysis.pieces import Catalogue
from stimsys.analysis.playings import place_moments
from stimsys.analysis.preprocessing import Cleaning, preprocess
from stimsys.analysis.regions import LOBES, SCALP, region_weights
from stimsys.analysis.results import Origin
from stimsys.analysis.sensors import SENSORS, kinds_in, signal_names
from stimsys.errors import InputError, quoted
from stimsys.music.label_files import read_labels
from stimsys.storage.contacts import MNI, Contacts, locate_contacts
from stimsys.storage.inputs import ParticipantFiles, participant_of
from stimsys.storage.readers import read_recording
from stimsys.storage.recording import Recording

DISCHARGE = "holds a discharge"

_MARGIN = 0.03  # for resampling at a window's ends
_PASSED = 0.4  # of the new rate, before resampling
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
    name, recording = files.subject, read_recording(*files.paths, reading=recipe.input)
    contacts = locate_contacts(recording, recipe.input, participant_of(name)) if recipe.sensors != "eeg" else None
    marks, marks_file = _own_marks(recording, recipe, name)
    used = [*(contacts.files if contacts else ()), *marks_file]
    origin = replace(Origin.of(name, recording, used), examples={})  # the music may not be ours to share
    placed, notes = place_moments(recording, moments, catalogue, recipe.pieces)
    notes += _keep_grey_matter(recording.raw, contacts, recipe) if contacts else []

    raw, is_inside = recording.raw, recipe.sensors != "eeg" and SENSORS["ieeg"] in kinds_in(recording.raw.info)
    ica = partial(
        remove_artifacts, settings=recipe.ica, chosen=recipe.ica.exclude.get(name), seed=recipe.seed, cache=cache
    )
    cleaning = preprocess(recording, name, _for(raw, recipe, is_inside), (lambda _: IcaOutcome()) if is_inside else ica)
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
    windows, times, trials = _cut(raw, weights, placed, discharges, recipe)
    kept = {kind: 1e6 * windows[trials["condition"].eq(kind) & trials["dropped"].eq("")] for kind in KINDS}
    tables, test_notes = session_tables(
        kept, list(weights.index), times, recipe.statistics, participant_rng(name, recipe)
    )
    tables |= {
        "contacts": places,
        "regions": weights.ne(0)
        .sum(axis=1)
        .rename("channels")
        .rename_axis("region")
        .reset_index()
        .assign(is_group=weights.index.isin(groups)),
        "trials": trials,
        "discharges": discharges.sort_values("onset").reindex(columns=["onset", "end", "channel", "score"]),
        "discharge_examples": typical_discharge(raw, found),
    }
    return SessionPhrases(origin, tables, cleaning, (*recording.warnings, *notes, *cleaning.notes, *test_notes))


def _for(raw: mne.io.BaseRaw, recipe: PhrasesRecipe, is_inside: bool) -> PhrasesRecipe:
    """Say what preprocessing is to do. At 500 Hz or less, the amplifier has filtered below the paper's 250 Hz."""
    band = recipe.band.model_copy(update={"high": False} if 2 * recipe.band.high >= raw.info["sfreq"] else {})
    reference = "average" if recipe.reference == "bipolar" else recipe.reference  # which cancels in each difference
    return recipe.model_copy(update={"band": band, "reference": reference, "sensors": "ieeg" if is_inside else "eeg"})


def _keep_grey_matter(raw: mne.io.BaseRaw, contacts: Contacts, recipe: PhrasesRecipe) -> list[str]:
    table = contacts.table
    if (outside := table["channel"][table["region"] == ""].tolist()) == table["channel"].tolist():
        raise InputError(
            f"By {contacts.files[0]}, no contact lies in grey matter ({quoted(table['label'].unique()[:3])}). Check "
            "that it is this participant's, and input.region_column or input.coordinates."
        )
    scalp = [name for name in table["channel"] if raw.get_channel_types([name]) == ["eeg"]]  # most formats call them so
    raw.set_channel_types(dict.fromkeys(scalp, "seeg"), verbose="error")
    needed = [] if isinstance(recipe.reference, str) else list(recipe.reference)
    raw.drop_channels([name for name in outside if name not in needed])
    named = ", ".join(outside[:_NAMED]) + ", ..." * (len(outside) > _NAMED)
    return [f"{len(outside)} contact(s) have no region in the grey matter, and are left out: {named}."] * bool(outside)


def _places(raw: mne.io.BaseRaw, contacts: Contacts | None) -> pd.DataFrame:
    names = pd.DataFrame({"channel": signal_names(raw)})
    return names.merge(contacts.table) if contacts else names.assign(label="", region="", **dict.fromkeys(MNI, np.nan))


def _own_marks(recording: Recording, recipe: PhrasesRecipe, name: str) -> tuple[pd.DataFrame, list[Path]]:
    """Give the `onset` and `end` of the discharges that a user has marked, and the file that holds any."""
    settings, raw = recipe.discharges, recording.raw
    times = events_labelled(recording, settings.labels) / raw.info["sfreq"]
    marks = pd.DataFrame({"onset": times, "end": times})
    if settings.labels and not len(times):
        raise InputError(f"No event is labelled {quoted(settings.labels)}. Correct discharges.labels, or remove it.")
    if not settings.marks:
        return marks, []
    if not (path := Path(settings.marks.replace("{subject}", name))).is_file():
        raise InputError(f"There is no file {path}, which discharges.marks asks for. For no marks, make it empty.")
    listed = read_labels(path)
    if (beyond := ~listed["onset"].between(0, raw.times[-1])).any():
        raise InputError(
            f"{path}, line {beyond.idxmax()}: the mark lies outside the recording, which lasts {raw.times[-1]:.1f} s. "
            "Give seconds from its start."
        )
    return pd.concat([marks, listed[["onset"]].assign(end=listed[["onset", "end"]].max(axis=1))]), [path]


def _cut(
    raw: mne.io.BaseRaw, weights: pd.DataFrame, placed: pd.DataFrame, discharges: pd.DataFrame, recipe: PhrasesRecipe
) -> tuple[np.ndarray, np.ndarray, pd.DataFrame]:
    """Give windows of shape (moments, regions, times), their times, and the reason for each that is `dropped`.

    Averaging comes first, which leaves far less to resample. Resampling after cutting keeps time 0 on the event.
    """
    epoch, sfreq = recipe.epoch, raw.info["sfreq"]
    starts = range(0, raw.n_times, step := round(60 * sfreq))
    means = np.hstack([weights.to_numpy() @ raw.get_data(list(weights), first, first + step) for first in starts])
    regions = mne.io.RawArray(means, mne.create_info(len(means), sfreq, "seeg"), raw.first_samp, verbose="error")
    regions.set_meas_date(raw.info["meas_date"]).annotations.append(
        raw.annotations.onset, raw.annotations.duration, raw.annotations.description
    )
    if epoch.sfreq < sfreq:
        regions.filter(None, _PASSED * epoch.sfreq, verbose="error")
    events = placed.assign(label=placed["piece"], condition=placed["kind"])
    cut = cut_epochs(regions, events, epoch.tmin - _MARGIN, epoch.tmax + _MARGIN, enough=sfreq)
    times = np.arange(round(epoch.tmin * epoch.sfreq), round(epoch.tmax * epoch.sfreq) + 1) / epoch.sfreq
    windows = np.stack([CubicSpline(cut.times, each, axis=1)(times) for each in cut.data.swapaxes(0, 1)], axis=1)
    subtract_baseline(windows, times, epoch.baseline or None)

    at, margin = cut.events["onset"].to_numpy()[:, None], recipe.discharges.margin
    firsts, lasts = (discharges[edge].to_numpy(float) for edge in ("onset", "end"))
    is_hit = ((firsts - margin <= at + epoch.tmax) & (lasts + margin >= at + epoch.tmin)).any(axis=1)
    reasons = [placed["dropped"], cut.events["dropped"], DISCHARGE]
    dropped = np.select([reasons[0] != "", reasons[1] != "", is_hit], reasons, "")
    trials = placed[["piece", "onset"]].assign(condition=placed["kind"], time=at[:, 0].round(4), dropped=dropped)
    return windows, times, trials.astype({"dropped": str}).round(4)
