"""A table as a whole: its rows, checked against each other and against the protocol."""

import difflib
import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from stimsys.base.errors import InputError, suggestion
from stimsys.protocols.design.settings import LONGEST_PAUSE, MOST_TRIALS, TableSettings
from stimsys.protocols.design.table.columns import KNOWN, column_of_detail, detail_name
from stimsys.protocols.design.table.conditions import free_codes, with_codes, with_conditions
from stimsys.protocols.design.table.files import names_for_copies
from stimsys.protocols.design.table.rows import Row, read_rows
from stimsys.protocols.design.table.sheet import Sheet, read_sheet
from stimsys.protocols.plan import CORRECT, TAP

log = logging.getLogger(__name__)

_LIKE_A_KNOWN_NAME = 0.84


@dataclass(frozen=True)
class Design:
    """What a table holds."""

    rows: tuple[Row, ...]
    """Those of the session proper."""
    practice_rows: tuple[Row, ...]
    """Those from which practice trials are taken, with their code. There are none if there is no practice."""
    files: dict[str, Path]
    """The table and its sound files, each under the path for its copy."""


def read_design(settings: TableSettings) -> Design:
    """Read and check the table of a protocol."""
    named = list(_named_columns(settings))
    sheet = read_sheet(settings.table, sheet=settings.sheet, expected=[column for _, column in named])
    _require_columns(sheet, named)
    settings = _timed_by_columns(sheet, settings)
    _warn_of_idle_columns(sheet, settings)
    _warn_of_misspellings(sheet, named)
    read = read_rows(sheet, settings)

    factors = [column_of_detail(factor) for factor in settings.factors]
    if not factors and "condition" in sheet.columns:
        factors = ["condition"]
    rows = [row for row in read if not row.is_practice]
    marked = [row for row in read if row.is_practice]
    has_practice = bool(marked) if settings.practice is None else settings.practice > 0
    try:
        _require_a_session(rows, settings)
        rows = with_codes(with_conditions(rows, factors, has_practice=has_practice))
        practice_rows = _practice_rows(rows, marked, factors) if has_practice else []
    except InputError as error:
        raise InputError(f"{sheet.origin} cannot be used. {error}") from None
    files = names_for_copies(settings.table, [row.file for row in read if row.file])
    return Design(tuple(rows), tuple(practice_rows), files)


def _named_columns(settings: TableSettings) -> Iterator[tuple[str, str]]:
    """Go through the columns that the protocol needs, each after the setting that names it."""
    for factor in settings.factors:
        yield "factors", column_of_detail(factor)
    for key, time in (("soa", settings.soa), ("pause", settings.pause)):
        if isinstance(time, str):
            yield key, time
    order = settings.order
    for key, columns in (("max_run", order.max_run), ("min_gap", order.min_gap), ("block_by", [order.block_by])):
        for column in columns:
            if column not in ("", "condition", "stimulus"):
                yield f"order.{key}", column


def _require_columns(sheet: Sheet, named: Sequence[tuple[str, str]]) -> None:
    problems = []
    for key, column in named:
        if column not in sheet.columns:
            problems.append(f'It has no column "{column}", which {key} names. {suggestion(column, sheet.columns)}')
    for column in sheet.columns:
        if column_of_detail(column) != column:
            ours = column_of_detail(column)
            problems.append(f'"{detail_name(ours)}" is the name that a column "{ours}" gets in the plan. Rename it.')
    if problems:
        raise InputError(f"{sheet.origin} cannot be used:" + "".join(f"\n  {problem}" for problem in problems))


def _timed_by_columns(sheet: Sheet, settings: TableSettings) -> TableSettings:
    """Take a column `soa` or `pause` at its word, if the protocol has neither."""
    present = [column for column in ("soa", "pause") if column in sheet.columns]
    if settings.soa is not None or settings.pause is not None or not present:
        return settings
    if len(present) > 1:
        raise InputError(f'{sheet.origin} has both "soa" and "pause". Say which counts, as with soa = "soa".')
    return settings.model_copy(update={present[0]: present[0]})


def _warn_of_idle_columns(sheet: Sheet, settings: TableSettings) -> None:
    ways_out = {}
    for column in ("soa", "pause"):
        if column not in (settings.soa, settings.pause):
            ways_out[column] = f'To time the trials by it, write {column} = "{column}" in the protocol.'
    if not settings.response:
        ways_out[CORRECT] = "To take answers, add [response] to the protocol."
    if not settings.tapping:
        ways_out[TAP] = "To record taps, write tapping = true in the protocol."
    if settings.order.block_by not in ("", "block"):
        ways_out["block"] = "To make the blocks by it, remove order.block_by."
    for column, way_out in ways_out.items():
        if column in sheet.columns:
            log.warning('The column "%s" of %s has no effect. %s', column, settings.table.name, way_out)


def _warn_of_misspellings(sheet: Sheet, named: Sequence[tuple[str, str]]) -> None:
    """Any unknown column is copied into the plan, so a slip such as `levl_db` would otherwise pass unnoticed."""
    absent = sorted(KNOWN - set(sheet.columns))
    for column in sorted(set(sheet.columns) - KNOWN - {column for _, column in named}):
        close = difflib.get_close_matches(column, absent, n=1, cutoff=_LIKE_A_KNOWN_NAME)
        if meant := close or [name for name in absent if name.removesuffix("_db") == column]:
            log.warning('The column "%s" has no effect. Did you mean "%s"?', column, meant[0])


def _require_a_session(rows: Sequence[Row], settings: TableSettings) -> None:
    trials = settings.repeats * sum(row.count for row in rows)
    if not trials:
        raise InputError("Every row is for practice or has a count of 0. Add the session's own trials.")
    if trials > MOST_TRIALS:
        raise InputError(f"It makes {trials:,} trials, and {MOST_TRIALS:,} are the limit. Lower repeats or count.")
    longest = max(row.sound.duration for row in rows)
    for row in rows:
        if row.pace.is_soa and row.pace.high - longest > LONGEST_PAUSE:
            raise InputError(
                f"An soa of {row.pace.high:g} s leaves over {LONGEST_PAUSE:g} s of silence after row {row.number}. "
                "Give seconds, not milliseconds."
            )


def _practice_rows(rows: Sequence[Row], marked: Sequence[Row], factors: Sequence[str]) -> list[Row]:
    free = free_codes(rows)
    if not free:
        raise InputError('No trigger code is left for the practice trials. Let conditions share one, under "code".')
    if not marked:
        return [replace(row, code=free[0]) for row in rows]
    practice_rows = []
    for row in marked:
        code = row.triggers.code if row.triggers.code in free else free[0]
        levels = "/".join(row.cells.get(factor, "") for factor in factors)
        practice_rows.append(replace(row, code=code, condition=levels))
    return practice_rows
