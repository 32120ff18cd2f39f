"""What differs between participants: their groups and covariates."""

import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

import pandas as pd

from stimsys.base.errors import InputError, quoted, suggestion
from stimsys.base.settings import respelled
from stimsys.base.tables import is_blank
from stimsys.pipeline.design.selection import as_numbers
from stimsys.storage.study.participants import ID, PARTICIPANTS, Participants

FEWEST_IN_A_GROUP = 2


@dataclass(frozen=True)
class Groups:
    """The participants' table, and which of its columns the tests use."""

    cells: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """By column and subject, the text of each cell that is not blank."""
    between: tuple[str, ...] = ()
    covariates: tuple[str, ...] = ()
    path: Path | None = None
    unlisted: tuple[str, ...] = ()
    """The participants who have no row."""

    @classmethod
    def read(cls, path: Path, subjects: Sequence[str]) -> Self:
        """Read the rows of `subjects`, in the table's order. No column is in use yet."""
        participants = Participants.read(path)
        listed = participants.in_order(subjects)
        table = participants.table(listed)
        cells = {name: _spelled_alike(column[~is_blank(column)]) for name, column in table.items()} if listed else {}
        return cls(cells, path=path, unlisted=tuple(subject for subject in subjects if subject not in listed))

    def using(self, between: Sequence[str], covariates: Sequence[str], notes: list[str]) -> Self:
        """Choose columns. One under `between` that has a different number for most people is taken as a covariate."""
        if not (between or covariates):
            return replace(self, between=(), covariates=())
        self._require_rows([*between, *covariates])
        factors = list(dict.fromkeys(map(self._column, between)))
        numeric = list(dict.fromkeys(map(self._column, covariates)))
        for name in [name for name in factors if name in numeric or self._is_continuous(name)]:
            factors.remove(name)
            if name not in numeric:
                numeric.append(name)
                notes.append(f'The numbers under "{name}" make no groups, so it is taken as a covariate.')
        for name in factors:
            self._require_groups(name)
        for name in numeric:
            self._require_numbers(name)
        return replace(self, between=tuple(factors), covariates=tuple(numeric))

    def table(self, subjects: Sequence[str]) -> pd.DataFrame:
        """Give `subjects` a row each: the groups as ordered categories, and the covariates as numbers."""
        table = pd.DataFrame(index=pd.Index(subjects, name="subject"))
        for name in self.between:
            cells = self.cells[name]
            table[name] = pd.Categorical([cells.get(each) for each in subjects], list(dict.fromkeys(cells.values())))
        for name in self.covariates:
            table[name] = as_numbers(pd.Series(self.cells[name]))
        return table

    def sizes(self, name: str) -> pd.Series:
        """Count the participants of each group in a column."""
        return pd.Series(self.cells.get(name, {}), dtype=str).value_counts(sort=False)

    def has_groups(self, name: str) -> bool:
        """Whether a column names several groups, each large enough for a test."""
        sizes = self.sizes(name)
        return len(sizes) > 1 and sizes.min() >= FEWEST_IN_A_GROUP

    def too_few_in(self, name: str) -> str:
        """Say why a column's groups cannot be compared."""
        found = ", ".join(f'{size} in "{group}"' for group, size in self.sizes(name).items()) or "nobody"
        return (
            f'Under "{name}", {self.path} has {found}. A comparison needs at least two groups of '
            f"{FEWEST_IN_A_GROUP} or more."
        )

    def _require_rows(self, columns: Sequence[str]) -> None:
        if self.path is None:
            raise InputError(
                f"The recipe asks for {quoted(columns)}, but there is no table of participants. Make one with the "
                f"columns {ID} and {columns[0]}, and a row for each participant. Save it as {PARTICIPANTS} in the "
                "study's folder, or beside the recordings."
            )
        if self.unlisted:
            raise InputError(
                f"{self.path} has no row for {quoted(self.unlisted)}. Add one with that {ID}; write n/a for what is "
                "not known."
            )

    def _column(self, typed: str) -> str:
        name = respelled(typed, self.cells)
        if name not in self.cells:
            raise InputError(f'{self.path} has no column "{typed}". {suggestion(typed, self.cells)}')
        return name

    def _is_continuous(self, name: str) -> bool:
        cells = pd.Series(self.cells[name], dtype=str)
        is_numeric = as_numbers(cells) is not None
        return is_numeric and cells.nunique() > 2 and not self.has_groups(name)

    def _require_groups(self, name: str) -> None:
        if not self.has_groups(name):
            raise InputError(f"{self.too_few_in(name)} Correct the table, or take {name} out of between.")

    def _require_numbers(self, name: str) -> None:
        numbers = as_numbers(pd.Series(self.cells[name], dtype=str))
        if numbers is None:
            subject, text = next(cell for cell in self.cells[name].items() if as_numbers(pd.Series([cell[1]])) is None)
            raise InputError(
                f'{self.path} has the text "{text}" under "{name}" for {subject}. Give a number or n/a, or move {name} '
                "to between."
            )
        if numbers.nunique() < 2:
            raise InputError(f'In {self.path}, "{name}" does not vary. Take it out of covariates.')


def _spelled_alike(cells: pd.Series) -> dict[str, str]:
    """Give cells that differ only in letter case, spacing or the way an accent is stored the first one's spelling."""
    firsts: dict[str, str] = {}
    spelled = {}
    for subject, cell in cells.items():
        meaning = " ".join(unicodedata.normalize("NFKC", cell).casefold().split())
        spelled[subject] = firsts.setdefault(meaning, cell)
    return spelled
