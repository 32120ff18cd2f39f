"""The measures of an ERP analysis, in the words of its report."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from stimsys.analysis.erp.measures.conventional import CONVENTION, LOCALIZER
from stimsys.analysis.erp.measures.designs import narrowed
from stimsys.analysis.erp.measures.scoring import BOOTSTRAPS
from stimsys.analysis.erp.measures.settings import ACCURACY, CHOICE, RESPONSE_TIME, RESPONSES
from stimsys.analysis.erp.recipe import ErpRecipe
from stimsys.analysis.erp.report.jackknife import jackknife_methods, with_jackknife
from stimsys.analysis.erp.report.mixed import mixed_methods, with_mixed_model
from stimsys.pipeline.design.design import CONDITION, Design
from stimsys.pipeline.design.groups import Groups
from stimsys.pipeline.results import Results
from stimsys.report.design import apa
from stimsys.report.design.looks import colour_notes
from stimsys.report.design.measures import MeasureSection, measure_section
from stimsys.report.design.methods import measure_methods
from stimsys.report.design.outcome import Measured, Outcome
from stimsys.report.design.tables import Row, Table
from stimsys.report.sections import Gallery
from stimsys.report.style import milliseconds
from stimsys.report.text import listed, span
from stimsys.storage.columns import question_of

_OF_RESPONSES = {
    ACCURACY: Outcome(ACCURACY, "accuracy", "%", scale=100),
    RESPONSE_TIME: Outcome(RESPONSE_TIME, "response time", "ms", scale=1000, more="longer", less="shorter"),
}
_NOUNS = {
    "mean": "mean amplitude",
    "peak": "peak amplitude",
    "peak_latency": "peak latency",
    "half_area_latency": "half-area latency",
}
_CHANNELS_NAMED = 6


def all_measured(results: Results, recipe: ErpRecipe) -> list[Measured]:
    """Gather each measure's values and tests."""
    assert results.design is not None
    tables = results.tables
    gathered = []
    for name, rows in tables["measure_definitions"].groupby("measure", sort=False):
        outcome = _response_outcome(name) if _is_of_responses(rows) else _outcome(rows, recipe)
        values = tables["measures"][tables["measures"]["measure"] == name]
        design = _design(rows.iloc[0], values, results.design, recipe)
        places = _names(rows["region_factors"].iloc[0])
        measured = Measured.of(outcome, values, tables, design, alpha=recipe.statistics.alpha, places=places)
        gathered.append(replace(measured, whole=results.design))
    return gathered


def sections(gathered: list[Measured], results: Results, recipe: ErpRecipe, gallery: Gallery) -> list[MeasureSection]:
    """Write and draw each measure, with what only an ERP has."""
    assert results.design is not None
    gallery.note(colour_notes(results.design, gallery.settings))
    written = []
    for measured in gathered:
        section = with_jackknife(measure_section(measured, gallery), measured, results.tables)
        section = with_mixed_model(section, measured, results.tables, recipe)
        written.append(replace(section, tables=[*section.tables, _quality_table(measured)]))
    return written


def methods(results: Results, recipe: ErpRecipe) -> Iterator[str]:
    """Define the measures, and describe their tests."""
    assert results.design is not None
    tables = results.tables
    definitions = tables["measure_definitions"]
    for name, rows in definitions.groupby("measure", sort=False):
        yield _of_responses(name, results, recipe) if _is_of_responses(rows) else _definition(rows)
    if definitions["chosen_by"].eq(CONVENTION).any():
        yield "These windows and electrodes are conventional ones, and were not chosen for this study."
    if localized := list(definitions["measure"][definitions["chosen_by"] == LOCALIZER]):
        yield (
            f"For {listed(localized)}, the channel was that at which the mean of all trials, whatever their condition, "
            "was largest in a conventional window (a collapsed localizer)."
        )
    of_eeg = definitions[definitions["chosen_by"] != RESPONSES]
    with_errors = of_eeg[of_eeg["measure"].isin(tables["measures"]["measure"][tables["measures"]["sme"].notna()])]
    if len(with_errors):
        bootstrap = (
            f", from {BOOTSTRAPS:,} bootstraps for a peak or latency" if with_errors["kind"].ne("mean").any() else ""
        )
        yield f"Each value's standardized measurement error (Luck et al., 2021) was taken across trials{bootstrap}."
    between = dict.fromkeys(name for names in definitions["between"] for name in _names(names))
    covariates = dict.fromkeys(name for names in definitions["covariates"] for name in _names(names))
    design = replace(results.design, groups=Groups({}, tuple(between), tuple(covariates)))
    yield from measure_methods(tables, design, recipe.statistics.alpha, across=results.summary["tested_across"])
    yield from jackknife_methods(tables)
    yield from mixed_methods(tables, recipe)


def _names(joined: str) -> tuple[str, ...]:
    return tuple(joined.split(",")) if joined else ()


def _design(definition: pd.Series, values: pd.DataFrame, design: Design, recipe: ErpRecipe) -> Design:
    """Give a measure its own conditions and groups."""
    measured = set(values[CONDITION])
    levels = {condition: own for condition, own in design.levels.items() if condition in measured}
    own = narrowed(replace(design, levels=levels), design)
    if not levels:  # only difference waves were measured
        own = replace(design, contrasts={name: design.contrasts[name] for name in design.contrasts if name in measured})
        own = own.of_contrasts()
    elif any(each.one_way and each.name == definition["measure"] for each in recipe.measures):
        own = replace(own, levels=dict.fromkeys(own.levels, ()), factors=())
    between, covariates = _names(definition["between"]), _names(definition["covariates"])
    cells = dict(design.groups.cells)
    for name in {*between, *covariates} - set(cells):  # only this measure asked for the participants' table
        cells[name] = values.set_index("subject")[name].dropna().astype(str).to_dict()
    return replace(own, groups=Groups(cells, between, covariates))


def _is_of_responses(definition: pd.DataFrame) -> bool:
    return bool(definition["chosen_by"].eq(RESPONSES).all())


def _response_outcome(name: str) -> Outcome:
    if name in _OF_RESPONSES:
        return _OF_RESPONSES[name]
    if name.startswith(CHOICE):
        return Outcome(name, f'share of "{name.removeprefix(CHOICE)}" answers', "%", scale=100)
    return Outcome(name, f"rating of {question_of(name)}")


def _outcome(rows: pd.DataFrame, recipe: ErpRecipe) -> Outcome:
    first = rows.iloc[0]
    noun = _NOUNS[first["kind"]]
    detail = f"{_where(rows)} from {milliseconds(first['tmin'])} to {milliseconds(first['tmax'])} ms"
    if any(each.difference_waves and each.name == first["measure"] for each in recipe.measures):
        noun += " of the difference wave"
    if recipe.epoch.lock == "response":
        detail += " relative to the response"
    outcome = Outcome(
        first["measure"],
        noun,
        detail=detail,
        title=f"{first['measure']}: {noun} {detail}",
        axis=f"{first['measure']}: {_NOUNS[first['kind']]}",
        is_linear=first["kind"] == "mean",
        is_in_headline=not first["biased_by_counts"],
    )
    if first["kind"].endswith("latency"):
        return replace(outcome, unit="ms", scale=1000, more="later", less="earlier")
    outcome = replace(outcome, more="more positive", less="more negative")
    return replace(outcome, unit=first["unit"], reference=0.0, negative_up=recipe.figures.is_negative_up)


def _where(rows: pd.DataFrame) -> str:
    channels = list(dict.fromkeys(name for own in rows["channels"] for name in own.split(",")))
    if len(rows) > 1 and not rows["region"].eq(rows["channels"]).all():
        return f"in {len(rows)} regions"
    if len(channels) > _CHANNELS_NAMED:
        return f"over {len(channels)} channels"
    return f"{'over' if len(channels) > len(rows) else 'at'} {listed(channels)}"


def _definition(rows: pd.DataFrame) -> str:
    first = rows.iloc[0]
    polarity = first["polarity"]
    is_local = first["kind"].startswith("peak") and bool(first["local_peak"])
    peak = f"most {polarity} {'local peak' if is_local else 'sample'}"
    what = {
        "mean": "the mean amplitude",
        "peak": f"the amplitude of the {peak}",
        "peak_latency": f"the latency of the {peak}",
        "half_area_latency": f"the latency that halves the {polarity} area",
    }[first["kind"]]
    places = []
    for row in rows.itertuples():
        channels = row.channels.split(",")
        place = f"the mean of {listed(channels)}" if len(channels) > 1 else channels[0]
        places.append(place if pd.isna(row.region) or row.region == place else f"{place} ({row.region})")
    where = "; ".join(places) if any(" " in place for place in places) else listed(places)
    times = f"from {milliseconds(first['tmin'])} to {milliseconds(first['tmax'])} ms"
    may_lack = is_local or first["kind"] == "half_area_latency"
    missing = " Where there was none, the value was missing." if may_lack else ""
    return f'The measure "{first["measure"]}" was {what} {times}, at {where}.{missing}'


def _of_responses(name: str, results: Results, recipe: ErpRecipe) -> str:
    when = "before any artifact rejection"
    if any(origin.stage == "epochs" for origin in results.origins):
        when = "as far as the files of epochs held them"
    if name == ACCURACY:
        chosen = ", whatever the response" if recipe.where else ""
        return f"Accuracy was the proportion of correct responses in all scored trials{chosen}, {when}."
    if name.startswith(CHOICE):
        return f"The {_response_outcome(name).noun} was taken among all trials with a response, {when}."
    if name != RESPONSE_TIME:
        return f"The rating of {question_of(name)} was the mean over the trials in which it was given, {when}."
    is_scored = ACCURACY in set(results.tables["measure_definitions"]["measure"])
    return f"Response time was the mean over {'correct' if is_scored else 'all'} responses, {when}."


def _quality_table(measured: Measured) -> Table:
    """Tabulate how many trials the values rest on, and their standardized measurement errors."""
    values = measured.values
    rows = []
    if values["sme"].notna().any() or values["value"].isna().any():
        for name, own in values.groupby(CONDITION, sort=False):
            errors = own["sme"].astype(float)
            counts = [span(own["trials"]), str(own["value"].isna().sum())]
            sizes = [measured.number(size) for size in errors.quantile([0.5, 0, 1])]
            rows.append(Row([apa.with_minus(name)], [*counts, *sizes]))
    unit = f" ({measured.outcome.unit})" if measured.outcome.unit else ""
    heads = ["Trials", "Missing values", f"Median SME{unit}", "Smallest", "Largest"]
    note = "The standardized measurement error (SME) is the standard error of one participant's value across trials."
    return Table("Precision of single participants' values", ["Condition"], heads, rows, note)
