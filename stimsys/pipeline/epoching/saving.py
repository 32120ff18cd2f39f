"""Writing each participant's epochs, cleaned recording and ICA as MNE's files."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from stimsys.base.errors import InputError, StimsysError, suggestion
from stimsys.base.file_names import distinct_stems
from stimsys.base.parallel import KILLED, run_jobs
from stimsys.base.typed.annotations import respelled
from stimsys.base.typed.values import split_commas
from stimsys.pipeline.choices import for_participants
from stimsys.pipeline.design.design import Design
from stimsys.pipeline.design.finding import find_design
from stimsys.pipeline.epoching.cutting import clean_trials
from stimsys.pipeline.epoching.export import mne_epochs
from stimsys.pipeline.epoching.recipe import EpochsRecipe
from stimsys.pipeline.epoching.trials import Trials
from stimsys.pipeline.group import participant_notes
from stimsys.pipeline.participants import Execution
from stimsys.preprocessing.cache import Cache
from stimsys.storage.files import file_stem
from stimsys.storage.inputs import ParticipantFiles
from stimsys.storage.recording import Recording

_ENDINGS = {"epochs": "epo", "raw": "raw", "ica": "ica"}

Places = dict[str, Path]
"""By kind, a participant's file within the results folder."""


@dataclass(frozen=True)
class Saved:
    """What became of one participant's files."""

    written: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    failure: Exception | None = None


def kinds_to_save(asked: str | Iterable[str]) -> list[str]:
    """Read ``--save``, which may be given several times or with commas."""
    texts = [asked] if isinstance(asked, str) else asked
    kinds = [respelled(kind, _ENDINGS) for text in texts for kind in split_commas(str(text))]
    for kind in kinds:
        if kind not in _ENDINGS:
            raise InputError(f'--save does not know "{kind}". {suggestion(kind, _ENDINGS)}')
    return list(dict.fromkeys(kinds))


def places_of(participants: Sequence[ParticipantFiles], kinds: Sequence[str]) -> dict[str, Places]:
    """Name each participant's files."""
    stems = distinct_stems(file_stem(files.subject) for files in participants)
    return {
        files.subject: {kind: Path(kind, f"{stem}-{_ENDINGS[kind]}.fif") for kind in kinds}
        for files, stem in zip(participants, stems, strict=True)
    }


def save_data(
    participants: Sequence[ParticipantFiles],
    places: dict[str, Places],
    recipe: EpochsRecipe,
    execution: Execution,
    folder: Path,
) -> dict[str, Saved]:
    """Write each participant's files into `folder`.

    This comes before the analysis, which then finds the cleaned trials in the cache.
    """
    design = find_design(participants, recipe, execution.cache).within
    recipe = for_participants(recipe, participants)
    jobs = [(files.absolute() if execution.scheduler else files, places[files.subject]) for files in participants]
    outcomes = run_jobs(
        partial(_save, recipe, design, execution.cache, folder.absolute()),
        jobs,
        processes=execution.processes,
        scheduler=execution.scheduler,
        progress=execution.progress,
        if_killed=lambda _: Saved(failure=StimsysError(KILLED)),
    )
    if not all(path.exists() for outcome in outcomes for path in outcome.written):
        raise StimsysError(
            f"The workers' files did not arrive in {folder.parent}. Give an --out that they see under the same path."
        )
    return {files.subject: outcome for files, outcome in zip(participants, outcomes, strict=True)}


def keep_saved(saved: Mapping[str, Saved], analysed: Collection[str]) -> list[str]:
    """Delete the files of those whom the analysis has left out, and say which of the others' could not be made."""
    for subject, own in saved.items():
        if subject not in analysed:
            for path in own.written:
                path.unlink()
        elif own.failure:
            raise own.failure
    return participant_notes({subject: saved[subject].notes for subject in analysed})


def _save(
    recipe: EpochsRecipe, design: Design, cache: Cache, folder: Path, job: tuple[ParticipantFiles, Places]
) -> Saved:
    """A job on a cluster may be tried twice, and so overwrites."""
    files, places = job
    saved = Saved()

    def path_for(kind: str) -> Path:
        path = folder / places[kind]
        path.parent.mkdir(parents=True, exist_ok=True)
        saved.written.append(path)
        return path

    def save_raw(recording: Recording) -> None:
        if not recording.cut:
            recording.raw.save(path_for("raw"), overwrite=True, verbose="error")

    try:
        trials = clean_trials(files, recipe, design, cache, when_clean=save_raw if "raw" in places else None)
        for kind in places:
            if obstacle := _obstacle(kind, trials):
                saved.notes.append(f"--save {kind} wrote nothing: {obstacle}.")
            elif kind == "epochs":
                mne_epochs(trials, design).save(path_for(kind), fmt="double", overwrite=True, verbose="error")
            elif kind == "ica" and (ica := trials.cleaning.ica.as_mne(trials.recording.raw)):
                ica.save(path_for(kind), overwrite=True, verbose="error")
    except Exception as error:  # the analysis says what is wrong with a participant's data, and goes on
        return Saved([path for path in saved.written if path.exists()], failure=error)
    return saved


def _obstacle(kind: str, trials: Trials) -> str:
    recording = trials.recording
    if kind == "ica" and trials.cleaning.ica.unmixing is None:
        return f"there was no ICA ({trials.cleaning.ica.skipped})"
    if (kind == "raw" and recording.cut) or (kind == "epochs" and trials.are_averages):
        return f"the data came as {recording.stage}"
    return ""
