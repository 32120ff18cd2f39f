"""The settings of the paradigm `table`."""

from collections.abc import Mapping
from pathlib import Path, PureWindowsPath
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from stimsys.base.errors import suggestion
from stimsys.base.notation import holds_a_number, number_in
from stimsys.base.settings import Settings, Several, builtin_files, respelled
from stimsys.protocols.design.sounds.levels import Matching
from stimsys.protocols.design.table.columns import column_name, detail_name
from stimsys.protocols.design.table.sheet import BLANKS
from stimsys.protocols.protocol import ProtocolFromFiles
from stimsys.protocols.responding import Responding

MOST_TRIALS = 100_000
LONGEST_PAUSE = 60.0
SHORTEST_SOA = 0.001

Limits = dict[str, int | dict[str, int]]
"""By column, a number for all of its values, or a number for each of some."""
Time = float | tuple[float, float] | str
"""Seconds, the range to draw them from, or the column that holds them."""


def _located(path: Path, info: ValidationInfo) -> Path:
    """Make a path absolute. The file need not be there, since a session is resumed without it."""
    path = Path(str(path).replace("\\", "/")).expanduser()
    beside = (info.context or {}).get("folder", Path()) / path
    if path.exists() and not beside.exists():
        return path.resolve()
    return Path(beside).resolve()


def _as_time(typed: Any) -> Any:
    if isinstance(typed, str):
        if holds_a_number(typed):
            return number_in(typed)
        return column_name(typed) or None
    numbers = typed if isinstance(typed, list | tuple) else [typed, typed]
    if typed is not None and (len(numbers) != 2 or not all(holds_a_number(str(each)) for each in numbers)):
        raise ValueError("Give seconds, [low, high] to draw them from, or the name of a column.")
    return typed


def _is_whole(value: object, least: int) -> bool:
    return isinstance(value, int) and not isinstance(value, bool) and least <= value <= MOST_TRIALS


class Order(Settings):
    """The order of the trials."""

    kind: Literal["random", "listed", "counterbalanced"] = "random"
    """"random" shuffles the trials for each session. "listed" follows the table. "counterbalanced" gives each
    participant a row of a balanced Latin square."""
    max_run: Limits = Field(default_factory=dict)
    """The most trials in a row with the same value in a column, such as { harmony = 3 }."""
    min_gap: Limits = Field(default_factory=dict)
    """The fewest other trials between two with the same value in a column, such as { file = 2 }. To limit only one
    value, name it: { kind = { deviant = 2 } }."""
    block_by: Annotated[str, AfterValidator(column_name)] = ""
    """A column that stays the same within each block."""

    @field_validator("max_run", "min_gap", mode="before")
    @classmethod
    def _must_be_limits(cls, typed: Any, info: ValidationInfo) -> Any:
        least = 1 if info.field_name == "max_run" else 0
        wanted = (
            f"Give a column and a whole number from {least} up, as in {{ harmony = 3 }}, or for one of its values "
            "{ kind = { deviant = 2 } }."
        )
        if not isinstance(typed, Mapping):
            raise ValueError(wanted)
        for limit in typed.values():
            numbers = limit.values() if isinstance(limit, Mapping) else [limit]
            if not all(_is_whole(number, least) for number in numbers):
                raise ValueError(wanted)
        limits = {column_name(column): limit for column, limit in typed.items()}
        if len(limits) < len(typed):
            raise ValueError("A column is named twice. Keep one.")
        return limits


class TableSettings(ProtocolFromFiles):
    """What a protocol says about its table."""

    paradigm: Literal["table"] = "table"
    """Selects a design from a table."""
    table: Annotated[Path, AfterValidator(_located)]
    """The table of trials: a CSV, TSV or XLSX file, by its path from the protocol's folder."""
    sheet: str = ""
    """The sheet to read from an XLSX workbook. By default, the first that has a column of sounds."""
    sound_folder: Annotated[Path, AfterValidator(_located)] = Field(Path(), validate_default=True)
    """Where to look for sound files that are not beside the table. By default, the protocol's folder."""
    factors: Several[str] = ()
    """The columns that define the conditions. A trial's condition is its levels joined by /, such as tonic/slow."""
    repeats: int = Field(1, ge=1, le=MOST_TRIALS)
    """How often the table is played. Each row gives `repeats` × `count` trials. `stimsys power --trials` varies
    this."""
    blocks: int | None = Field(None, ge=1, le=1000)
    """The number of blocks, with a break between them. By default one, or one for each value of `order.block_by`."""
    soa: Annotated[Time | None, BeforeValidator(_as_time)] = None
    """The time from one sound's onset to the next, in seconds. Give a number, a range [low, high] to draw from
    uniformly, or the name of a column."""
    pause: Annotated[Time | None, BeforeValidator(_as_time)] = None
    """The silence from the end of one sound to the next sound, in seconds: a number, a range [low, high] or the name of
    a column. Give either this or `soa`. With neither, the pause is 1 s."""
    practice: int | None = Field(None, ge=0, le=1000)
    """The number of practice trials at the start. By default, the rows marked in the column `practice` are played."""
    match_levels: Matching = "none"
    """Whether to bring every sound file to the level of a tone, by RMS or by loudness. `level_db` is applied
    afterwards."""
    tapping: bool = False
    """Whether to record the participant's taps."""
    recipe: str = "erp"  # type: ignore[misc]
    """The built-in recipe with which `stimsys analyze` analyses the study."""
    recipe_settings: dict[str, Any] = Field(default_factory=dict)
    """Changes to `recipe`, written with the recipe's own keys, such as epoch.tmax = 0.6."""
    simulated_rig: Literal["simulated", "simulated-mastoids", "simulated-meg", "simulated-depth"] = "simulated"
    """The built-in rig on which `stimsys simulate` and `stimsys power` record, unless `--rig` names another."""
    order: Order = Order()
    """The order of the trials, and the rules that it must keep."""
    response: Responding | None = None
    """The keys and the response window, if the participant answers by pressing a key or button."""

    @field_validator("factors")
    @classmethod
    def _name_as_in_the_plan(cls, typed: tuple[str, ...]) -> tuple[str, ...]:
        factors = tuple(detail_name(column_name(name)) for name in typed)
        if len(set(factors)) < len(factors):
            raise ValueError("A column is listed twice. List each once.")
        return factors

    @field_validator("soa", "pause")
    @classmethod
    def _must_be_a_time(cls, time: Time | None, info: ValidationInfo) -> Time | None:
        if time is None or isinstance(time, str):
            return time
        low, high = time if isinstance(time, tuple) else (time, time)
        if low > high:
            raise ValueError(f"The range runs from {low:g} down to {high:g}. Swap the two.")
        if info.field_name == "soa" and low < SHORTEST_SOA:
            raise ValueError(f"{low:g} s leaves no time between two onsets. Give more, such as 0.5.")
        if info.field_name == "pause" and low < 0:
            raise ValueError("It cannot be negative. For sounds that overlap, give soa in its place.")
        if info.field_name == "pause" and high > LONGEST_PAUSE:
            raise ValueError(f"{high:g} s is over the limit of {LONGEST_PAUSE:g}. Give seconds, not milliseconds.")
        return time

    @field_validator("response")
    @classmethod
    def _must_not_answer_with_a_blank(cls, response: Responding | None) -> Responding | None:
        if response and (blanks := [answer for answer in response.keys.values() if answer in BLANKS]):
            raise ValueError(f'In a table, the answer "{blanks[0]}" reads as an empty cell. Give it another name.')
        return response

    @field_validator("recipe")
    @classmethod
    def _must_be_built_in(cls, typed: str) -> str:
        recipes = builtin_files("recipe")
        name: str = respelled(typed, recipes)
        if name not in recipes:
            raise ValueError(
                f'There is no built-in recipe "{typed}". {suggestion(typed, recipes)} A file of your own goes to '
                "analyze --recipe."
            )
        return name

    @model_validator(mode="after")
    def _must_time_trials_in_one_way(self) -> Self:
        if self.soa is not None and self.pause is not None:
            raise ValueError('soa and pause both say when the next sound comes. Remove one, or set it to "".')
        return self


def without_folders(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Give the settings of a stored protocol as they are wherever its files lie."""
    settings = {key: value for key, value in stored.items() if key != "sound_folder"}
    for key in ("table", "soundfont"):
        if settings.get(key):
            settings[key] = PureWindowsPath(settings[key]).name  # which takes either kind of slash
    return settings
