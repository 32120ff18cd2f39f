"""What the steps of the group analysis hand in."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd


@dataclass
class Findings:
    """The results so far, to which each step adds its own."""

    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    tests: list[dict[str, Any]] = field(default_factory=list)
    """The rows of ``tests.tsv``."""
    notes: list[str] = field(default_factory=list)
    summary: dict[str, Any] = field(default_factory=lambda: {"clusters": []})
