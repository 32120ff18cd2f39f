"""The sentences of a phrases report, written from its tables and settings."""

from collections.abc import Iterator

import pandas as pd

from stimsys.analysis.phrases.discharges import TEMPLATE
from stimsys.analysis.phrases.recipe import COMPARISONS, PhrasesRecipe
from stimsys.analysis.phrases.statistics import is_significant
from stimsys.analysis.phrases.windows import PASSED
from stimsys.pipeline.results import Results
from stimsys.preprocessing.sensors import SENSORS
from stimsys.report import cleaning_text, cluster_text, text
from stimsys.report.style import milliseconds

_REGIONS_NAMED = 4


def consistent(results: Results, recipe: PhrasesRecipe) -> pd.DataFrame:
    """Pick the regions that differ, after correction for their number."""
    summary = results.tables["summary"]
    return summary[is_significant(summary["p_corrected"], recipe.statistics.alpha)]


def headline(results: Results, recipe: PhrasesRecipe) -> str:
    """Say where phrases differ from notes or, if that was not tested, notes from the reference."""
    summary = results.tables["summary"]
    tested = set(summary["comparison"])
    comparison = next(name for name in reversed(COMPARISONS) if name in tested)
    first, second = COMPARISONS[comparison]
    differing = consistent(results, recipe)["comparison"].eq(comparison).sum()
    regions = summary["comparison"].eq(comparison).sum()
    where = f"{differing} of {regions}" if differing else "none of the"
    sessions = len(results.tables["participants"])
    whose = f"Across {sessions} sessions" if sessions > 1 else "In this session"
    sentence = f"{whose}, responses to {second} differ from those to {first} in {where} regions and groups"
    if recipe.statistics.resample:
        sentence += ", by a resampled test that is not valid"
    elif recipe.statistics.is_published:
        sentence += ", by the published test, which can mistake ongoing rhythms for responses"
    return f"{sentence}."


def findings(results: Results, recipe: PhrasesRecipe) -> Iterator[str]:
    """Name the clearest regions of each comparison, and the time at which most sessions agree there."""
    found = consistent(results, recipe)
    counts = results.tables["counts"].set_index(["comparison", "region", "time"])["significant"]
    peaks = counts.groupby(level=["comparison", "region"]).apply(_middle_of_the_peak)
    for comparison in results.tables["summary"]["comparison"].unique():
        rows = found[found["comparison"] == comparison].sort_values(["is_group", "p"], kind="stable")
        yield f"{comparison.capitalize()}: {_clearest_regions(rows, peaks[comparison])}."
    task = results.tables["task"]
    if len(task):
        missed = task["omissions"].sum() / max(1, task["go"].sum())
        pressed = task["commissions"].sum() / max(1, task["no_go"].sum())
        yield (
            f"In the attention task, {missed:.0%} of the presses were missed, and {pressed:.0%} of the no-go digits "
            "were answered with a press."
        )


def extent_caveats(results: Results, recipe: PhrasesRecipe) -> Iterator[str]:
    """Say what a cluster does not show, and how many are cut short by the window."""
    yield cluster_text.extent_caveat(cluster_text.TIMES)
    clusters = results.tables["clusters"]
    significant = clusters[is_significant(clusters["p"], recipe.statistics.alpha)]
    tested = results.tables["significance"]["time"].unique()
    if count := sum(bool(cluster_text.cut_short(row.tmin, row.tmax, tested)) for row in significant.itertuples()):
        share = f"{count} of {len(significant)}"
        yield f"Significant clusters that begin or end only because the tested window does: {share}."


def methods(results: Results, recipe: PhrasesRecipe) -> list[str]:
    """Write the methods of the analysis."""
    return [" ".join(_data(results, recipe)), " ".join([*_tests(results, recipe), text.software()])]


def _data(results: Results, recipe: PhrasesRecipe) -> Iterator[str]:
    tables = results.tables
    for name in tables["preprocessing"]["sensors"].unique():
        yield from cleaning_text.methods(tables, SENSORS[name], noun="session")
    yield from cleaning_text.left_out(tables["left_out"], "session")
    yield from _moments(results, recipe)
    yield from _windows(results, recipe)


def _moments(results: Results, recipe: PhrasesRecipe) -> Iterator[str]:
    pieces = results.tables["pieces"]
    yield (
        f"In {text.span(pieces['until'].round())} s of each of {len(pieces)} piece(s), the strongest "
        f"{recipe.events.strongest:.0%} of the detected onsets counted as notes, except those at phrase boundaries."
    )
    if len(results.tables["alignment_marks"]):
        yield "Boundaries marked on a score were aligned with the sound by dynamic time warping."
    yield (
        f"Up to {recipe.events.references_per_minute:g} reference windows a minute were placed where they overlapped "
        "the others least."
    )


def _windows(results: Results, recipe: PhrasesRecipe) -> Iterator[str]:
    tables = results.tables
    epoch = recipe.epoch
    baseline = "No baseline was subtracted."
    if epoch.baseline:
        baseline = f"The mean from {' to '.join(map(milliseconds, epoch.baseline))} ms was subtracted."
    yield (
        f"Windows ran from {milliseconds(epoch.tmin)} to {milliseconds(epoch.tmax)} ms, were averaged over the "
        f"{SENSORS[results.summary['sensors']].noun} of each region or group, and were resampled to {epoch.sfreq} Hz."
    )
    low_pass = f"the signals were low-passed at {PASSED * epoch.sfreq:.0f} Hz before that"
    yield from text.by_participant(
        tables["participants"], lambda row: low_pass if row.sfreq > epoch.sfreq else "", "session"
    )
    yield baseline
    is_detected = tables["discharges"]["score"].notna()
    ways = []
    if is_detected.any():
        ways.append(
            f"by matching a {milliseconds(TEMPLATE)} ms triangle (threshold {recipe.discharges.threshold:g} SD)"
        )
    if not is_detected.all():
        ways.append("by the user's marks")
    if ways:
        yield f"Windows with an interictal discharge in any channel, found {' or '.join(ways)}, were rejected."
    yield text.dropped_trials(tables["trial_counts"], "windows")
    yield f"Each session kept {text.kept_trials(tables['trial_counts'])} windows."


def _tests(results: Results, recipe: PhrasesRecipe) -> Iterator[str]:
    settings = recipe.statistics
    if settings.resample:
        yield f"{settings.resample} windows of each kind were drawn with replacement, which inflates false positives."
    clusters = (
        f"Adjacent points with p < {settings.cluster_alpha:g} formed clusters, which were scored by their largest z"
    )
    if settings.is_published:
        yield (
            f"Within each session and region, a two-sided Mann-Whitney z was computed at each time point. {clusters} "
            f"and tested against {settings.permutations:,} permutations of the windows (alpha = {settings.alpha:g})."
        )
    else:
        yield (
            "Within each session and region, the signal of each presentation was turned into normal scores. At each "
            "time point, z was the difference between the mean windows of two kinds, over its spread across "
            f"{settings.permutations:,} circular shifts of all the events of each presentation. {clusters} and tested "
            f"two-sided against the same shifts (alpha = {settings.alpha:g})."
        )
    if len(results.tables["participants"]) > 1:
        yield (
            "The number of sessions with a significant cluster, at any time and of either sign, was compared with "
            "chance in each region by a binomial test, with Bonferroni's correction over the regions of a comparison."
        )
    elif settings.is_published:
        yield "Bonferroni's correction was applied over the regions of a comparison."
    else:
        yield "To correct over the regions of a comparison, clusters were tested against each shift's largest z in any."


def _clearest_regions(rows: pd.DataFrame, peaks: pd.Series) -> str:
    if rows.empty:
        return "no region differs significantly"
    named = []
    for row in rows.head(_REGIONS_NAMED).itertuples():
        details = f"clusters around {milliseconds(peaks[row.region])} ms"
        if row.sessions > 1:
            details = f"{row.significant} of {row.sessions}, {details}"
        named.append(f"{row.region} ({details})")
    if len(rows) > _REGIONS_NAMED:
        named.append(f"{len(rows) - _REGIONS_NAMED} more")
    return text.listed(named)


def _middle_of_the_peak(counts: pd.Series) -> float:
    times = counts.index.get_level_values("time")[counts == counts.max()]
    return float(times[len(times) // 2])
