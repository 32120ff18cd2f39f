"""The names under which a plan's own columns stand beside ours."""

from collections.abc import Collection

import pandas as pd

ANSWER_COLUMNS = {
    "response": "response",
    "response_time": "response_time",
    "correct": "response_correct",
    "status": "response_status",
}
"""What a trial's row takes from responses.tsv, and calls it. In a plan, `correct` is the right answer."""

_PREFIX = "table_"
_RATING = "rating_"


def name_apart(name: str, taken: Collection[str]) -> str:
    """Give a plan's column a prefix if its name is taken."""
    while name in taken:
        name = _PREFIX + name
    return name


def named_apart(plan: pd.DataFrame, taken: Collection[str]) -> pd.DataFrame:
    """Make room in a plan for columns with the names that are `taken`."""
    clashing = [name for name in plan.columns if name in taken]
    return plan.rename(columns={name: name_apart(name, {*taken, *plan.columns}) for name in clashing})


def rating_columns(question: str) -> tuple[str, str]:
    """Name the columns of the answers to a question, and of their times."""
    return f"{_RATING}{question}", f"response_time_{question}"


def question_of(rating: str) -> str:
    """Name the question whose answers a column holds."""
    return rating.removeprefix(_RATING)


def ratings_among(columns: Collection[str]) -> list[str]:
    """Find the columns of answers. A table's own column, such as rating_norm, has no times beside it."""
    pairs = [rating_columns(question_of(name)) for name in columns if name.startswith(_RATING)]
    return [rating for rating, time in pairs if time in columns]
