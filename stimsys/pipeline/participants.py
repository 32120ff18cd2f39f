"""Doing a recipe's work for each participant: in parallel, only once, and whoever else fails."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

from stimsys.base.errors import InputError, StimsysError
from stimsys.base.parallel import KILLED, Progress, run_jobs
from stimsys.pipeline.choices import for_participants
from stimsys.pipeline.participant_data import HasOrigin, inputs_are_unchanged, places
from stimsys.pipeline.recipe import Recipe
from stimsys.preprocessing.cache import Cache
from stimsys.preprocessing.flagged import KEEP_THEM
from stimsys.storage.inputs import ParticipantFiles
from stimsys.storage.study.rows import UNDERRUN

Result = TypeVar("Result", bound=HasOrigin)


@dataclass(frozen=True)
class Execution:
    """Where the work is done. None of it bears on the results."""

    processes: int | None = 1
    scheduler: str | None = None
    cache: Cache = field(default_factory=Cache)
    progress: Progress | None = None


def each_participant(
    work: Callable[..., Result],
    participants: Sequence[ParticipantFiles],
    recipe: Recipe,
    execution: Execution,
    *,
    cache_results: bool = True,
    **options: Any,
) -> tuple[list[Result], dict[str, str]]:
    """Call ``work(files, recipe, cache, **options)`` for each. Return the results, and why any are missing.

    Results that are large, and quickly made from the cleaned data, are better off without `cache_results`.
    """
    recipe = for_participants(recipe, participants)
    of_results = execution.cache if cache_results else Cache()
    outcomes = run_jobs(
        partial(_attempt, work, recipe, execution.cache, of_results, options),
        [each.absolute() if execution.scheduler else each for each in participants],
        processes=execution.processes,
        scheduler=execution.scheduler,
        progress=execution.progress,
        if_killed=_killed,
    )
    results = []
    errors = {}
    for files, outcome in zip(participants, outcomes, strict=True):
        if isinstance(outcome, StimsysError):
            errors[files.subject] = outcome
        else:
            results.append(outcome)
    if len(errors) == len(participants):
        first, *others = errors.values()
        message = str(first)
        if others:
            message += f"\nNone of the other {len(others)} can be analysed either."
        raise type(first)(message)
    return results, {subject: str(error) for subject, error in errors.items()}


def _attempt(
    work: Callable[..., Result],
    recipe: Recipe,
    cache: Cache,
    of_results: Cache,
    options: dict[str, Any],
    files: ParticipantFiles,
) -> Result | StimsysError:
    try:
        return of_results.step(
            "participant",
            [files.subject, places(files, recipe), recipe.for_participant(files.subject), options],
            partial(work, files, recipe, cache, **options),
            holds=inputs_are_unchanged,
        )
    except InputError as error:
        message = str(error)
        if UNDERRUN in message and not recipe.keep_flagged:
            message += f" Trials with an {UNDERRUN} are left out. {KEEP_THEM}"
        names_a_file = any(str(path) in message for path in files.paths)
        return InputError(message if names_a_file else f"{_named(files)}: {message}")
    except OSError as error:
        return InputError(f"{_named(files)}: cannot read {error.filename} ({error.strerror}). Check the file.")
    except Exception as error:  # hours of other participants' work must not go with it
        return StimsysError(f"{_named(files)}: the analysis failed with {type(error).__name__}: {error}")


def _killed(files: ParticipantFiles) -> StimsysError:
    return StimsysError(f"{_named(files)}: {KILLED} Try this participant alone, on a computer with more.")


def _named(files: ParticipantFiles) -> str:
    return ", ".join(map(str, files.paths))
