"""The sentences and tables of a tapping report."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import pandas as pd

from stimsys.analysis.tapping.recipe import TappingRecipe
from stimsys.analysis.tapping.tables import ALL
from stimsys.base.wording import counted
from stimsys.report.design import apa
from stimsys.report.design.outcome import Outcome
from stimsys.report.design.tables import Row, Table
from stimsys.report.text import listed

_DEPEND_ON_INTERVALS = ("vector_length", "interval", "interval_sd")  # a phase is a share of its interval
_OUTCOMES = (
    Outcome("asynchrony", "asynchrony", "ms", 1000, more="later", less="earlier", reference=0.0),
    Outcome("asynchrony_sd", "SD of the asynchronies", "ms", 1000),
    Outcome("vector_length", "vector length"),
    Outcome("lag1", "lag-1 autocorrelation", detail="of the asynchronies", reference=0.0),
    Outcome("interval", "interval", "ms", 1000, "between paced taps", more="longer", less="shorter"),
    Outcome("interval_sd", "SD of the intervals", "ms", 1000, "between paced taps"),
    Outcome("phase_correction", "phase correction", more="stronger", less="weaker"),
    Outcome("continuation_interval", "interval", "ms", 1000, "without a beat", more="longer", less="shorter"),
    Outcome("continuation_sd", "SD of the intervals", "ms", 1000, "without a beat"),
)


def outcomes(recipe: TappingRecipe) -> Iterator[Outcome]:
    """Name the measures. With taps on a rhythm's notes, those that mirror the rhythm make no headline."""
    for outcome in _OUTCOMES:
        mirrors_the_rhythm = recipe.beats.rhythm == "notes" and outcome.name in _DEPEND_ON_INTERVALS
        yield replace(outcome, headline_name=f"the {outcome.described}", is_in_headline=not mirrors_the_rhythm)


def summary(measures: pd.DataFrame) -> str:
    """Say how the participants tapped, over all conditions."""
    means = measures.pivot_table("value", "subject", "measure")
    if "asynchrony" in means:
        asynchronies = 1000 * means["asynchrony"].dropna()
        side = "before" if asynchronies.mean() < 0 else "after"
        who = counted(len(asynchronies), "participant")
        spread = f", with an SD of {1000 * means['asynchrony_sd'].mean():.0f} ms" if "asynchrony_sd" in means else ""
        return f"On average, {who} tapped {abs(asynchronies.mean()):.0f} ms {side} the beat{spread}."
    if "vector_length" in means:
        return "Nobody tapped in step with the beat."
    if "continuation_interval" in means:
        intervals = 1000 * means["continuation_interval"].dropna()
        who = counted(len(intervals), "participant")
        return f"Without a beat, {who} tapped every {intervals.mean():.0f} ms on average."
    return "No trial has enough taps to be measured."


def counts(tables: Mapping[str, pd.DataFrame]) -> str:
    """Count what was set aside."""
    totals = _totals(tables)[["trials", "out_of_step", "beats", "taps", "missed", "extra", "bounces", "strays"]].sum()
    sentences = [f"{counted(totals.trials, 'trial')} had {totals.taps:,} taps. Bounces: {totals.bounces:,}."]
    if totals.beats:
        sentences = [
            f"{counted(totals.trials, 'trial')} had {totals.beats:,} beats and {totals.taps:,} taps. Missed beats: "
            f"{totals.missed:,}. Extra taps: {totals.extra:,}. Bounces: {totals.bounces:,}. Trials out of step: "
            f"{totals.out_of_step:,}."
        ]
    if totals.strays:
        sentences.append(f"Noises that were no taps: {totals.strays:,}.")
    dropped = tables["tapping"]["dropped"]
    if len(reasons := dropped[dropped != ""].value_counts()):
        sentences.append(f"Further trials were left out: {listed(f'{n:,} {why}' for why, n in reasons.items())}.")
    return " ".join(sentences)


def participant_table(tables: Mapping[str, pd.DataFrame]) -> Table:
    """Tabulate each participant's taps, pooled over the conditions."""
    rows = []
    for row in _totals(tables).itertuples():
        numbers = [f"{n:,}" for n in (row.trials, row.out_of_step, row.taps, row.missed, row.extra, row.bounces)]
        numbers += [apa.number(1000 * value, 1) for value in (row.asynchrony, row.asynchrony_sd)]
        numbers += [apa.share(row.vector_length), apa.p_number(row.rayleigh_p) if row.matched else "–"]
        rows.append(Row([row.subject], numbers))
    heads = ["Trials", "Out of step", "Taps", "Missed", "Extra", "Bounces", "Asynchrony (ms)", "SD"]
    note = (
        "All of a participant's trials are pooled, in step or not. Rayleigh's test takes the taps as independent, so "
        "somebody who ignores the beat, but has nearly its tempo, can pass it."
    )
    return Table("Participants", ["Participant"], [*heads, "Vector length", "Rayleigh p"], rows, note, len(rows) <= 30)


def methods(tables: Mapping[str, pd.DataFrame], recipe: TappingRecipe) -> Iterator[str]:
    """Describe how taps were found, matched and measured."""
    trials = tables["tapping"]
    measured = set(tables["measures"]["measure"])
    if recipe.taps.bounce:
        yield (
            f"A tap that followed another by less than {1000 * recipe.taps.bounce:g} ms, and by less than half a beat, "
            "was dropped as a bounce."
        )
    if recipe.beats.interval:
        yield f"Beats were taken to fall every {1000 * recipe.beats.interval:g} ms."
    elif recipe.beats.rhythm == "notes":
        yield "In a rhythm with rests, each note was taken as a beat."
    elif "rhythm" in trials:
        yield (
            "In a rhythm with rests, the beat of a trial was the pulse on the rhythm's steps whose period and phase "
            "were nearest to those of the taps."
        )
    if "vector_length" in measured:
        skipped = f", except the first {recipe.beats.skip} of a trial," if recipe.beats.skip else ""
        yield f"Each beat{skipped} was matched with the nearest tap within half an interval."
        yield "Asynchrony is the tap's time minus the beat's."
        yield "Vector length is that of the mean of all taps' phases in the cycle of the beat."
    if "vector_length" in measured and recipe.taps.least_vector_length:
        yield (
            f"A trial was out of step if, from its third beat on, its vector length was below "
            f"{recipe.taps.least_vector_length:g} or its mean phase was more than 135° from the beat, or if that held "
            "for the participant's trials of that condition together. Such trials entered no other measure of "
            "synchrony."
        )
    if "phase_correction" in measured:
        yield (
            "For steady beats, phase correction was estimated by bounded generalized least squares (Jacoby et al., "
            "2015)."
        )
    if "continuation_interval" in measured:
        yield (
            "Taps more than half an interval after the last beat were continuation. Their interval is the median, and "
            "their SD is that of the intervals within 50% of the median."
        )
    yield "Measures were taken in each trial, and averaged for each participant and condition."


def _totals(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return tables["pooled"][tables["pooled"]["condition"] == ALL]
