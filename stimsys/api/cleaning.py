"""Handing one participant's cleaned data on to MNE."""

import logging
from collections.abc import Iterable, Sequence
from pathlib import Path

import mne
from threadpoolctl import threadpool_limits

from stimsys.analysis.table import clean_recording
from stimsys.api.recipes import Conditions, Inputs, paths_of, recipe_for, require_epochs
from stimsys.base.errors import InputError, quoted, suggestion
from stimsys.base.settings import Overrides
from stimsys.pipeline.choices import for_participants
from stimsys.pipeline.design.finding import find_design
from stimsys.pipeline.epoching.cutting import clean_trials
from stimsys.pipeline.epoching.export import mne_epochs
from stimsys.pipeline.participant_data import read_to_clean
from stimsys.pipeline.recipe import Recipe
from stimsys.preprocessing.cache import Cache
from stimsys.storage.inputs import ParticipantFiles, find_participants, is_folder_of_runs
from stimsys.storage.signals import in_double

log = logging.getLogger(__name__)

_NO_GROUPS = {"participants": None, "between": (), "covariates": ()}


def clean(
    source: Inputs,
    *,
    recipe: str | Path | None = None,
    subject: str | None = None,
    overrides: Overrides | None = None,
    cache: str | Path | None = None,
) -> mne.io.BaseRaw:
    """Preprocess one participant's recording: filter, interpolate bad channels, apply ICA and re-reference.

    Parameters
    ----------
    source : str or Path, or a sequence of them
        A participant's folder, a session, or a recording or its runs. With `subject`, also a whole study.
    recipe : str or Path, optional
        The name of a built-in recipe, or the path of a TOML file. By default a stimsys study gets its protocol's.
    subject : str, optional
        The participant to take from a study. If `source` lists files, they are treated as this participant's runs.
    overrides : mapping, optional
        Settings of the recipe to change, such as ``{"filter.high": 40}``. The keys are those of ``--set``.
    cache : str or Path, optional
        A folder that keeps the fitted ICA. Give ``results/.cache`` to reuse the ICA that `analyze` fitted. By default
        nothing is written.

    Returns
    -------
    mne.io.Raw
        The analysed channels and any EOG, as `analyze` has them before it cuts epochs. Events are annotations.

    Examples
    --------
    >>> raw = stimsys.clean("study", subject="01")
    >>> raw = stimsys.clean("sub-01_raw.fif", recipe="oddball", overrides={"filter.high": 40})
    """
    paths = paths_of(source)
    settings = recipe_for(paths, recipe, overrides)
    files = _chosen(_participants(paths, settings, subject), subject)
    settings = for_participants(settings, [files], are_all=False)
    recording = read_to_clean(files, settings)
    if recording.cut:
        instead = "stimsys.read" if recording.cut.trials else "stimsys.epochs"
        raise InputError(f"{files.paths[0]} holds {recording.stage}, and no continuous data. Use {instead}.")
    notes = list(recording.warnings)
    with threadpool_limits(1):  # as in analyze, or the ICA's last digits would differ
        raw = clean_recording(recording, files.subject, settings, _cache_in(cache), notes)
    _warn(files, notes)
    return in_double(raw)


def epochs(
    source: Inputs,
    *,
    recipe: str | Path | None = None,
    conditions: Conditions | None = None,
    subject: str | None = None,
    overrides: Overrides | None = None,
    cache: str | Path | None = None,
) -> mne.BaseEpochs:
    """Clean one participant's recording, cut it into epochs and reject artifacts, as `analyze` does.

    Parameters
    ----------
    source : str or Path, or a sequence of them
        A participant's folder, a session, a recording or its runs, or epochs. With `subject`, also a whole study.
    recipe : str or Path, optional
        The name of a built-in recipe, or the path of a TOML file. By default a stimsys study gets its protocol's.
    conditions : mapping, optional
        The event labels of each condition, such as ``{"standard": "1", "deviant": ["2", "3"]}``.
    subject : str, optional
        The participant to take from a study. If `source` lists files, they are treated as this participant's runs.
    overrides : mapping, optional
        Settings of the recipe to change, such as ``{"filter.high": 40}``. The keys are those of ``--set``.
    cache : str or Path, optional
        A folder that keeps the cleaned trials. Give ``results/.cache`` to reuse those of `analyze`. By default nothing
        is written.

    Returns
    -------
    mne.Epochs
        The trials that were kept, with the conditions as event names and the trial table as `metadata`. `drop_log`
        says why each other trial was rejected.

    Examples
    --------
    >>> epochs = stimsys.epochs("study/sub-01")
    >>> evoked = epochs["neapolitan"]["correct == 1"].average()
    """
    paths = paths_of(source)
    settings = require_epochs(recipe_for(paths, recipe, overrides, conditions), "stimsys.epochs")
    participants = _participants(paths, settings, subject)
    files = _chosen(participants, subject)
    design = find_design(participants, settings.model_copy(update=_NO_GROUPS), _cache_in(cache))
    with threadpool_limits(1):
        trials = clean_trials(files, for_participants(settings, [files], are_all=False), design, _cache_in(cache))
    _warn(files, [*design.notes, *trials.notes])
    return mne_epochs(trials, design)


def _participants(paths: Sequence[Path], recipe: Recipe, subject: str | None) -> list[ParticipantFiles]:
    """Find who is there. Files of which none is the `subject`'s by its name are pooled under that name."""
    found = find_participants(paths, recipe.input)
    if subject is None or any(map(is_folder_of_runs, paths)):
        return found
    if any(subject in (files.subject, f"sub-{files.subject}") for files in found):
        return found
    return find_participants(paths, recipe.input, subject=subject)


def _chosen(participants: Sequence[ParticipantFiles], subject: str | None) -> ParticipantFiles:
    by_id = {files.subject: files for files in participants}
    if subject is None:
        if len(by_id) > 1:
            raise InputError(f'There are the participants {quoted(by_id)}. Choose one, as in subject="{min(by_id)}".')
        return participants[0]
    for name in (subject, str(subject).removeprefix("sub-")):
        if name in by_id:
            return by_id[name]
    raise InputError(f'There is no participant "{subject}". {suggestion(str(subject), by_id)}')


def _cache_in(folder: str | Path | None) -> Cache:
    return Cache(Path(folder) if folder else None)


def _warn(files: ParticipantFiles, notes: Iterable[str]) -> None:
    for note in notes:
        log.warning("%s: %s", files.subject, note)
