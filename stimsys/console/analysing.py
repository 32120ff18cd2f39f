"""Running a recipe for the window, in a process of its own."""

import json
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
    settings, out = load_recipe(recipe, overrides), study / RESULTS / ("study" if whole_study else participant.name)
    by_subject: dict[str, dict[str, Any]] = {
        "ica.exclude": settings.ica.exclude,
        "bad_channels.chosen": settings.bad_channels.chosen,
    }
    own = {
        key: {name: each for name, each in table.items() if name in settings.names_of(session.subject)}
        for key, table in by_subject.items()
    }
    inputs, changes = (study, overrides) if whole_study else (participant, {**overrides, **own})
    tables = analyze(inputs, out, recipe=recipe, overrides=changes, cache=study / RESULTS / ".cache")

    findings = json.loads((out / SUMMARY).read_bytes())["findings"]
    findings += [f"{name} is left out. {why}" for name, why in tables["left_out"].itertuples(index=False)]
    ica = {
        name: table[table["subject"] == session.subject] for name, table in tables.items() if name.startswith("ica_")
    }
    if getattr(settings, "blinks", "ica") != "ica" or not len(ica.get("ica_components", ())):
        return Analysed(recipe, out / REPORT, findings, {})
    return Analysed(recipe, out / REPORT, findings, ica | {"channels": tables["channels"]})
