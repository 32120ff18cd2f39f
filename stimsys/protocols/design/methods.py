"""A design in the words of a methods section."""

from collections import Counter
from collections.abc import Iterable, Sequence

from stimsys.base.wording import counted
from stimsys.protocols.design.order.blocks import Blocking
from stimsys.protocols.design.settings import Order, TableSettings
from stimsys.protocols.design.table.columns import column_of_detail
from stimsys.protocols.design.table.design import Design
from stimsys.protocols.design.table.rows import Row
from stimsys.protocols.design.timing import NOTE, TARGET

_MOST_NAMED = 12
_LONG = 10.0  # from here on, times are given in seconds
_NOUNS = {
    "file": "sound file",
    "notes": "note sequence",
    "chords": "chord progression",
    "rhythm": "rhythm",
    "tone_hz": "tone",  # last, since a rhythm may have one too
}


def describe(settings: TableSettings, design: Design, blocking: Blocking) -> str:
    """Say what was played, in which order, and what the participant did."""
    sentences = [
        *_counts(settings, design.rows, blocking),
        *_sounds(settings, design.rows),
        *_pace(design.rows),
        _order(settings.order, blocking),
        *_rules(settings.order),
        _triggers(design.rows),
        *_task(settings, design),
    ]
    return " ".join(sentences)


def _counts(settings: TableSettings, rows: Sequence[Row], blocking: Blocking) -> Iterable[str]:
    counts: Counter[str] = Counter()
    for row in rows:
        counts[row.condition] += row.count * settings.repeats
    yield (
        f"A session had {counted(counts.total(), 'trial')} in {counted(blocking.count, 'block')}, from the table "
        f"{settings.table.name}."
    )
    factors = []
    for factor in map(column_of_detail, settings.factors):
        levels = list(dict.fromkeys(row.cells[factor] for row in rows))
        named = ", ".join(levels) if len(levels) <= _MOST_NAMED else f"{len(levels)} levels"
        factors.append(f"{factor} ({named})")
    if factors:
        yield f"The {'factors were' if len(factors) > 1 else 'factor was'} {_listed(factors)}."
    if len(counts) == 1:
        return
    if len(set(counts.values())) == 1 and factors:
        yield f"Each of the {len(counts)} conditions had {counted(max(counts.values()), 'trial')}."
    elif len(counts) <= _MOST_NAMED:
        each = [f"{name} ({counted(count, 'trial')})" for name, count in counts.items()]
        yield f"The conditions were {_listed(each)}."
    else:
        yield f"The {len(counts)} conditions had {_span(counts.values())} trials each."


def _sounds(settings: TableSettings, rows: Sequence[Row]) -> Iterable[str]:
    kinds = {row.sound.name: next(kind for kind in _NOUNS if kind in row.cells) for row in rows}
    amounts = [counted(count, _NOUNS[kind]) for kind, count in Counter(kinds.values()).items()]
    yield f"The stimuli were {_listed(amounts)}, lasting {_with_unit(row.sound.duration for row in rows)}."
    if settings.match_levels != "none" and "file" in kinds.values():
        measure = "RMS level" if settings.match_levels == "rms" else "loudness (ITU-R BS.1770)"
        yield f"The files were matched in {measure}."
    if len({row.cells.get("level_db", "0") for row in rows}) > 1:
        yield "The table gave each stimulus its own level."


def _pace(rows: Sequence[Row]) -> Iterable[str]:
    paces = {row.pace for row in rows}
    pace = rows[0].pace
    what = "The stimulus onset asynchrony" if pace.is_soa else "The pause after each stimulus"
    times = _with_unit(time for each in paces for time in (each.low, each.high))
    if len(paces) > 1:
        yield f"{what} was {times}, depending on the stimulus."
    elif pace.low < pace.high:
        yield f"{what} was drawn uniformly from {times}."
    else:
        yield f"{what} was {times}."


def _order(order: Order, blocking: Blocking) -> str:
    square = "counterbalanced across participants by a balanced Latin square"
    if blocking.column:
        blocks = "The table gave each trial's block."
        if blocking.column != "block":
            blocks = f"Each block held one level of {blocking.column}."
        if order.kind == "listed":
            return f"{blocks} Blocks and trials came in the order of the table."
        if order.kind == "counterbalanced":
            return f"{blocks} The order of the blocks was {square}, and that of their trials was random."
        if order.block_by:
            return f"{blocks} Blocks and their trials came in random order."
        return f"{blocks} Within a block the order was random."
    if order.kind == "listed":
        return "Trials came in the order of the table."
    if order.kind == "counterbalanced":
        units = "the table's rows" if blocking.balances_rows else "the conditions"
        return f"Within a block {units} came one after another, in an order that was {square}."
    if blocking.count > 1:
        return "The order was random, with the conditions spread over the blocks as evenly as possible."
    return "The order was random."


def _rules(order: Order) -> Iterable[str]:
    for column, limits in order.max_run.items():
        for which, limit in _each_limit(column, limits):
            if limit == 1:
                yield f"No two trials in a row had {which}."
            else:
                yield f"At most {limit} trials in a row had {which}."
    for column, limits in order.min_gap.items():
        for which, limit in _each_limit(column, limits):
            if limit:
                yield f"At least {counted(limit, 'other trial')} lay between two with {which}."


def _each_limit(column: str, limits: int | dict[str, int]) -> list[tuple[str, int]]:
    if isinstance(limits, int):
        return [(f"the same {column}", limits)]
    return [(f'the {column} "{value}"', limit) for value, limit in limits.items()]


def _triggers(rows: Sequence[Row]) -> str:
    text = "A trigger marked the start of each stimulus"
    for label, what in ((TARGET, "its target"), (NOTE, "each later note")):
        having = [row for row in rows if any(event.label == label for event in row.triggers.later)]
        if having:
            text += f", and another marked {what}"
            if len(having) < len(rows):
                text += " where the table asked for it"
    return f"{text}."


def _task(settings: TableSettings, design: Design) -> Iterable[str]:
    if response := settings.response:
        answers = _listed([f'"{answer}"' for answer in dict.fromkeys(response.keys.values())], "or")
        start = "the target" if any(row.triggers.target_onset for row in design.rows) else "stimulus onset"
        yield f"Participants pressed a key to answer {answers}, {_with_unit(response.window)} after {start}."
        if response.wait:
            yield "The next trial waited for the answer, or for the end of that time."
    if settings.tapping:
        tapped = settings.repeats * sum(row.count for row in design.rows if row.cells["tap"] == "1")
        yield f"Participants tapped along in {counted(tapped, 'trial')}."
    if design.practice_rows:
        trials = settings.practice or sum(row.count for row in design.practice_rows)
        yield f"The session was preceded by {counted(trials, 'practice trial')}, left out of the analysis."


def _listed(items: Sequence[str], conjunction: str = "and") -> str:
    if len(items) == 1:
        return items[0]
    return f"{', '.join(items[:-1])} {conjunction} {items[-1]}"


def _span(values: Iterable[float]) -> str:
    ordered = sorted(values)
    if ordered[0] == ordered[-1]:
        return f"{ordered[0]:.10g}"
    return f"{ordered[0]:.10g} to {ordered[-1]:.10g}"


def _with_unit(times: Iterable[float]) -> str:
    times = list(times)
    if max(times) >= _LONG:
        return f"{_span(round(time, 4) for time in times)} s"
    return f"{_span(round(1000 * time, 1) for time in times)} ms"
