"""The sentences of a phrases report, written from its tables and settings."""

from collections.abc import Iterator

import pandas as pd

from stimsys.analysis.phrases.discharges import TEMPLATE
from stimsys.analysis.phrases.recipe import COMPARISONS, PhrasesRecipe
from stimsys.analysis.phrases.windows import PASSED
from stimsys.pipeline.results import Results
from stimsys.preprocessing.sensors import SENSORS
from stimsys.report import text as prose
from stimsys.report.style import milliseconds

_REGIONS_NAMED = 4


def consistent(results: Results, recipe: PhrasesRecipe) -> pd.DataFrame:
    """Pick the regions that differ in more sessions than chance would make or, of a single session, that differ."""
    summary = results.tables["summary"]
    if len(results.tables["participants"]) == 1:
        return summary[summary["significant"] > 0]
    return summary[summary["p_corrected"] <= recipe.statistics.alpha]


def headline(results: Results, recipe: PhrasesRecipe) -> str:
    """Say where phrases differ from notes or, if that was not tested, notes from the reference."""
    tested, count = set(results.tables["summary"]["comparison"]), len(results.tables["participants"])
    comparison = next(name for name in reversed(COMPARISONS) if name in tested)
    (first, second), found = COMPARISONS[comparison], consistent(results, recipe).query("comparison == @comparison")
    where = (
        f"{len(found)} of {results.tables['summary']['comparison'].eq(comparison).sum()}"
        if len(found)
        else "none of the"
    )
    whose = f"Across {count} sessions" if count > 1 else "In this session, without correction over regions"
    caveat = ", by a resampled test that is not valid" * bool(recipe.statistics.resample)
    return f"{whose}, responses to {second} differ from those to {first} in {where} regions and groups{caveat}."


def findings(results: Results, recipe: PhrasesRecipe) -> Iterator[str]:
    """Name the clearest regions of each comparison, and the time at which most sessions agree there."""
    found, counts = consistent(results, recipe), results.tables["counts"].set_index(["comparison", "region", "time"])
    peaks = counts["significant"].groupby(level=[0, 1]).apply(_middle_of_the_peak)
    for comparison in results.tables["summary"]["comparison"].unique():
        rows = found[found["comparison"] == comparison].sort_values(["is_group", "p"], kind="stable")
        named = [
            f"{row.region} ({f'{row.significant} of {row.sessions}, ' * (row.sessions > 1)}near "
            f"{milliseconds(peaks[comparison, row.region])} ms)"
            for row in rows.head(_REGIONS_NAMED).itertuples()
        ]
        more = [f"{len(rows) - len(named)} more"] * (len(rows) > len(named))
        yield f"{comparison.capitalize()}: {prose.listed([*named, *more]) if named else 'no region differs reliably'}."
    if len(task := results.tables["task"]):
        yield (
            f"In the attention task, {task['omissions'].sum() / max(1, task['go'].sum()):.0%} of the presses were "
            f"missed, and {task['commissions'].sum() / max(1, task['no_go'].sum()):.0%} of the no-go digits got one."
        )


def methods(results: Results, recipe: PhrasesRecipe) -> list[str]:
    """Write the methods of the analysis."""
    return [" ".join(_data(results, recipe)), " ".join([*_tests(results, recipe), prose.software()])]


def _data(results: Results, recipe: PhrasesRecipe) -> Iterator[str]:
    tables, sensors, events, epoch = results.tables, SENSORS[results.summary["sensors"]], recipe.events, recipe.epoch
    people, channels = tables["participants"], tables["contacts"].groupby("subject").size()
    filtered = recipe.model_copy(update={"filter": recipe.filter.at_rate(people["sfreq"].max())})
    yield from prose.recording(people, tables, filtered, sensors, channels=prose.span(channels), noun="session")
    yield from prose.decomposition(tables["ica_components"], len(people), recipe, sensors)
    if recipe.reference == "bipolar":
        yield "Within a region, each contact was referred to the next on its shaft, and the differences were averaged."
    else:
        yield from prose.reference(recipe, results.origins, sensors)
    low_passed = f"low-passed at {PASSED * epoch.sfreq:.0f} Hz and " * bool(epoch.sfreq < people["sfreq"].max())
    aligned = " Boundaries marked on a score were carried over by dynamic time warping." * bool(
        len(tables["alignment_marks"])
    )
    yield (
        f"In {prose.span(tables['pieces']['until'].round())} s of each of {len(tables['pieces'])} piece(s), the "
        f"strongest {events.strongest:.0%} of the detected onsets counted as notes, but for those at phrase "
        f"boundaries.{aligned} "
        f"Up to {events.references_per_minute:g} reference windows a minute were placed where they overlapped the "
        "others least. "
        f"Windows ran from {milliseconds(epoch.tmin)} to {milliseconds(epoch.tmax)} ms, were averaged over the "
        f"{sensors.noun} of each region or group, and were {low_passed}resampled to {epoch.sfreq} Hz."
    )
    found = tables["discharges"]["score"].notna()
    sources = {
        f"by matching a {milliseconds(TEMPLATE)} ms triangle (threshold {recipe.discharges.threshold:g} SD)": found,
        "by the user's marks": ~found,
    }
    if ways := [way for way, rows in sources.items() if rows.any()]:
        yield f"Windows with an interictal discharge in any channel, found {' or '.join(ways)}, were rejected."
    yield f"Each session kept {prose.kept_trials(tables['trial_counts'])} windows."


def _tests(results: Results, recipe: PhrasesRecipe) -> Iterator[str]:
    settings = recipe.statistics
    if settings.resample:
        yield f"{settings.resample} windows of each kind were drawn with replacement, which inflates false positives."
    yield (
        "Within each session and region, a two-sided Mann-Whitney z was computed at each time point. Adjacent points "
        f"with p < {settings.cluster_alpha:g} formed clusters, which were scored by their largest z and tested against "
        f"{settings.permutations:,} permutations of the windows (alpha = {settings.alpha:g})."
    )
    if len(results.tables["participants"]) > 1:
        yield (
            "The number of significant sessions in each region was compared with chance by a binomial test, with "
            "Bonferroni's correction over regions."
        )


def _middle_of_the_peak(counts: pd.Series) -> float:
    times = counts.index.get_level_values("time")[counts == counts.max()]
    return float(times[len(times) // 2])
