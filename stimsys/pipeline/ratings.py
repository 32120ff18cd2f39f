"""Participants' answers, and the tests of them."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from stimsys.base.errors import InputError, quoted
from stimsys.base.tables import numbers
from stimsys.stats.ranks import signed_rank_p
from stimsys.storage.bids.behaviour import read_bids_behaviour
from stimsys.storage.events.labels import labels_meant
from stimsys.storage.inputs import is_session
from stimsys.storage.study.behaviour import Behaviour
from stimsys.storage.study.session import Session

TEST_COLUMNS = ["measure", "test", "comparing", "participants", "first_mean", "second_mean", "higher", "p"]


def read_behaviour(folder: Path, task: str | None) -> Behaviour:
    """Read a session of a study, or of its BIDS export."""
    if is_session(folder):
        return Behaviour.of_session(Session(folder))
    if not (behaviour := read_bids_behaviour(folder, task) if folder.is_dir() else None):
        raise InputError(
            "This recipe needs the sounds that were played, so give it a stimsys study or its BIDS export."
        )
    return behaviour


def rated_trials(
    sessions: Sequence[Behaviour], conditions: Mapping[str, Sequence[str]]
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """Give the planned trials of the two conditions and the answers about them, with a note on any that are missing."""
    plans, answers, notes = [], [], []
    for session in sessions:
        plan = _planned(session, conditions)
        described = [column for column in ("trial", "pair", "condition", "mixture", "happy") if column in plan]
        played = plan["played"].sum()
        about_trials = [each["name"] for each in session.questions if each["after"] == "trial"]
        responses = session.responses[["trial", "question", "response"]].merge(plan[described], on="trial")
        responses = responses[responses["question"].isin(about_trials)]  # a block has both conditions
        for name in about_trials:
            if (missing := played - responses["question"].eq(name).sum()) > 0:
                notes.append(f"{missing} of {played} trials have no {name} rating, and are left out of its tests.")
        if played < len(plan):
            notes.append(f"Only {played} of the {len(plan)} planned trials were played.")
        plans.append(plan)
        answers.append(responses.assign(session=session.folder))
    return pd.concat(plans, ignore_index=True), pd.concat(answers, ignore_index=True), notes


def rating_tests(ratings: pd.DataFrame, conditions: Sequence[str]) -> list[dict[str, Any]]:
    """For each question, compare the conditions, and the mixtures of emotion among the second condition's trials."""
    rows = []
    for question, answers in ratings.groupby("question", sort=False):
        means = answers.pivot_table("response", "subject", "condition").reindex(columns=conditions)
        rows += paired_test(question, means)
        if "mixture" in answers:
            by_mixture = (
                answers[answers["condition"] == conditions[1]].pivot_table("response", "subject", "mixture").dropna()
            )
            if min(by_mixture.shape[0] - 2, by_mixture.shape[1] - 3) >= 0 and by_mixture.nunique(axis=1).max() > 1:
                p = stats.friedmanchisquare(*by_mixture.to_numpy().T).pvalue
                comparing = f"{by_mixture.shape[1]} mixtures ({conditions[1]})"
                rows.append(
                    {
                        "measure": question,
                        "test": "Friedman",
                        "comparing": comparing,
                        "participants": len(by_mixture),
                        "p": p,
                    }
                )
    return rows


def paired_test(measure: str, values: pd.DataFrame) -> list[dict[str, Any]]:
    """Test the second column against the first over the participants who have both. Fewer than two give no row."""
    if len(both := values.dropna()) < 2:
        return []
    differences = (both.iloc[:, 1] - both.iloc[:, 0]).to_numpy().round(12)  # equal means must count as ties
    comparing, p = " against ".join(both.columns[::-1]), float(signed_rank_p(differences[:, None])[0])
    row = measure, "Wilcoxon", comparing, len(both), *both.mean(), int(np.sum(differences > 0)), p
    return [dict(zip(TEST_COLUMNS, row, strict=True))]


def _planned(session: Behaviour, conditions: Mapping[str, Sequence[str]]) -> pd.DataFrame:
    plan = session.plan
    wanted = {label: name for name, labels in conditions.items() for label in labels}
    present = {*plan["condition"], *plan["code"].astype(str)}
    condition_of = {meant: name for label, name in wanted.items() for meant in labels_meant(label, present)}
    named = plan["condition"].map(condition_of).fillna(plan["code"].astype(str).map(condition_of))
    if "pair" not in plan or named.nunique() < 2:
        raise InputError(
            f"This recipe needs twins labelled {quoted(wanted)}, but the plan has "
            f"{quoted(plan['condition'].unique())}"
            f"{'' if 'pair' in plan else ' and no pairs'}. Give it sessions of the protocol melodies."
        )
    numeric = {name: numbers(plan, name, session.folder) for name in ("pair", "happy") if name in plan}
    plan = plan.assign(**numeric, condition=named)
    return plan.dropna(subset="condition").astype({"pair": int})
