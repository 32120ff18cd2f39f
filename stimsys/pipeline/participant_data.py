"""One participant's recording, which is read and cleaned only if the cache does not have what is asked of it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol, TypeVar

from stimsys.pipeline.recipe import Recipe
from stimsys.pipeline.results import Origin
from stimsys.preprocessing.cache import Cache
from stimsys.preprocessing.flagged import keep_flagged
from stimsys.storage.files import checksum
from stimsys.storage.inputs import ParticipantFiles
from stimsys.storage.readers import read_recording, related_files
from stimsys.storage.recording import Recording
from stimsys.storage.signals import without_samples

Result = TypeVar("Result")


class HasOrigin(Protocol):
    """A result that says which files it was made from."""

    @property
    def origin(self) -> Origin: ...


@dataclass(frozen=True)
class _Described:
    outline: Recording
    origin: Origin


class ParticipantData:
    """An analysis plans its work on the `outline`, and gets at the samples through `cleaned`."""

    def __init__(self, files: ParticipantFiles, recipe: Recipe, cache: Cache) -> None:
        self._files = files
        self._recipe = recipe
        self._cache = cache
        self._unspoilt: Recording | None = None
        self._inputs = [files.subject, places(files, recipe), recipe.input.model_dump(mode="json"), recipe.keep_flagged]
        described = cache.step("outline", self._inputs, self._describe, holds=inputs_are_unchanged)
        self.outline = described.outline
        """The recording as it was read, with its channels, events and trials, but without its samples."""
        self.origin = described.origin

    def as_read(self) -> Recording:
        """Give the recording with its samples, to look at and not to change."""
        if self._unspoilt is None:
            self._unspoilt = read_to_clean(self._files, self._recipe)
        return self._unspoilt

    def cleaned(
        self, work: Callable[[Recording], Result], recipe: Recipe, inputs: Sequence[Any] = (), *, anew: bool = False
    ) -> Result:
        """Let `work` clean the recording in place and cut it, unless the cache has the result and `anew` is false.

        The result may depend on the files, on the `recipe`'s preprocessing and on the further `inputs`, and on nothing
        else. It should hold only the samples that the analysis needs.
        """
        subject = self._files.subject
        result = self._cache.step(
            "cleaned",
            [*self._inputs, self.origin.checksums, recipe.analysis, recipe.for_cleaning(subject), *inputs],
            lambda: work(self._hand_over()),
            anew=anew,
            series=[subject, self._files.paths, recipe.analysis],
        )
        self._unspoilt = None
        return result

    def _describe(self) -> _Described:
        recording = self.as_read()
        outline = replace(recording, raw=without_samples(recording.raw))
        return _Described(outline, Origin.of(self._files.subject, recording))

    def _hand_over(self) -> Recording:
        recording = self.as_read()
        self._unspoilt = None
        return recording


def read_to_clean(files: ParticipantFiles, recipe: Recipe) -> Recording:
    """Read a participant's files in as little memory as they allow. Preprocessed data keep their last digit."""
    reading = recipe.input if recipe.preprocessed else recipe.input.saving_memory()
    return keep_flagged(read_recording(*files.paths, reading=reading), recipe)


def inputs_are_unchanged(result: HasOrigin) -> bool:
    """Compare the files that a result was made from with their checksums of that time."""
    return all(checksum(Path(name)) == then for name, then in result.origin.checksums.items())


def places(files: ParticipantFiles, recipe: Recipe) -> list[Any]:
    """Name the files that are there to be read, for the cache's key. Their checksums are compared separately."""
    listed = []
    for path in files.paths:
        listed += [each.resolve() for each in (path, *related_files(path))]
    positions = Path(recipe.input.positions or "")
    return [files.paths, listed, checksum(positions) if positions.is_file() else None]
