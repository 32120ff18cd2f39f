"""Running a recipe for the window, in a process of its own."""

import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from stimsys.analysis.table import load_recipe
from stimsys.base.settings import Overrides
from stimsys.storage.study.session import Session

RESULTS = "results"


@dataclass(frozen=True)
class Analysed:
    """What the window shows of an analysis."""

    recipe: str | Path
    report: Path
    findings: list[str]
    ica: dict[str, pd.DataFrame]
    """The participant's rows of the tables on ICA, with the `channels`. Empty if the recipe used no ICA."""


def analyse(session: Session, recipe: str | Path, overrides: Overrides, whole_study: bool) -> Analysed:
    """Analyse all of a participant's sessions, or the whole study. Components have the same numbers in both."""
    from stimsys.api.analyses import analyze  # only this process needs to load it
    from stimsys.report.folder import REPORT, SUMMARY

    participant, study = session.folder.parents[:2]
    settings = load_recipe(recipe, overrides)
    if whole_study:
        inputs = study
        out = study / RESULTS / "study"
    else:
        inputs = participant
        out = study / RESULTS / participant.name
        names = settings.names_of(session.subject)
        overrides = {
            **overrides,
            "ica.exclude": _entries_for(names, settings.ica.exclude),
            "bad_channels.chosen": _entries_for(names, settings.bad_channels.chosen),
        }
    tables = analyze(inputs, out, recipe=recipe, overrides=overrides, cache=study / RESULTS / ".cache")

    findings = json.loads((out / SUMMARY).read_bytes())["findings"]
    findings += [f"{name} is left out. {why}" for name, why in tables["left_out"].itertuples(index=False)]
    uses_ica = getattr(settings, "blinks", "ica") == "ica"
    ica = _ica_tables(tables, session.subject) if uses_ica else {}
    return Analysed(recipe, out / REPORT, findings, ica)


def _entries_for(names: Collection[str], by_subject: Mapping[str, Any]) -> dict[str, Any]:
    return {name: entry for name, entry in by_subject.items() if name in names}


def _ica_tables(tables: Mapping[str, pd.DataFrame], subject: str) -> dict[str, pd.DataFrame]:
    own = {}
    for name, table in tables.items():
        if name.startswith("ica_"):
            own[name] = table[table["subject"] == subject]
    if "ica_components" not in own or own["ica_components"].empty:
        return {}
    return own | {"channels": tables["channels"]}
