"""The findings and methods of an onsets analysis, in words."""

from collections.abc import Iterator

import pandas as pd

from stimsys.analysis.onsets.components import POLARITIES
from stimsys.analysis.onsets.moments import AVERAGING, DECONVOLUTION, SLOWEST
from stimsys.analysis.onsets.report.view import OnsetsView
from stimsys.analysis.onsets.statistics import MEASURE
from stimsys.preprocessing.sensors import SENSORS
from stimsys.report import text as prose
from stimsys.report.style import milliseconds, p_value, signed


def headline(view: OnsetsView) -> str:
    """Say whether the responses depend on event rate."""
    if (tests := rate_effects(view, AVERAGING)).empty:
        why = "Comparing rates needs two or more participants, and a section with onsets in each of two or more bins"
        return f"The responses to the onsets were averaged. {why}."
    return _verdict(view, tests)


def findings(view: OnsetsView) -> Iterator[str]:
    """Give the other main results."""
    bins, alpha = view.recipe.onsets.bins, view.recipe.statistics.alpha
    for kind in view.kinds:
        rows = view.rows("t_tests", sensors=kind.name, method=AVERAGING, section=view.overall)
        means, count = rows.groupby(["component", "rate"])["mean"].mean(), rows["participants"].max()
        latencies = view.rows("peaks", sensors=kind.name, method=AVERAGING).groupby("component")["latency"].median()
        sizes = [
            f"{name} ({milliseconds(latencies[name])} ms) went from {signed(means[name, bins[0]])} to "
            f"{signed(means[name, bins[-1]])} {kind.symbol}"
            for name in POLARITIES
            if {(name, bins[0]), (name, bins[-1])} <= set(means.index)
        ]
        if sizes and len(bins) > 1:
            whose = f" ({count} of the {view.count} participants{', so untested' * int(count < 2)})" * int(
                count < view.count
            )
            yield f"At the {kind.noun}{whose}, from the slowest bin to the fastest, {prose.listed(sizes)}."
    if len(slowest := view.rows("t_tests", rate=SLOWEST).dropna(subset="p")):
        counts = (slowest["p_corrected"] < alpha).groupby(slowest["component"], sort=False)
        each = prose.listed(f"{name} in {found.sum()} of {len(found)}" for name, found in counts)
        yield f"After the slowest onsets, the amplitude differed from the baseline for {each} tests (Bonferroni)."
    if len(deconvolved := rate_effects(view, DECONVOLUTION)):
        yield f"With overlapping responses separated, {_verdict(view, deconvolved).replace('No comp', 'no comp')}"
    if len(sources := view.tables["sources"]):
        places = (
            f"{row.x_mm:z.0f}, {row.y_mm:z.0f}, {row.z_mm:z.0f} on the {row.hemisphere}".replace("-", "−")
            for row in sources.drop_duplicates("hemisphere").itertuples()
        )
        yield f"The strongest sources of {sources['component'].iloc[0]} lie at MNI {prose.listed(places)}."


def rate_effects(view: OnsetsView, method: str) -> pd.DataFrame:
    """List the effects of rate over all sections: if each is `significant`, and if the response `shrinks`."""
    tests = view.rows("anova", method=method, section=view.overall, effect="rate")
    if tests.empty:
        return tests
    # Of the pairs that begin with the slowest bin, the last is the one with the fastest.
    pairs = view.rows("post_hoc", method=method)
    ends = pairs[pairs["first"] == pairs.groupby(MEASURE)["first"].transform("first")].drop_duplicates(
        MEASURE, keep="last"
    )
    tests = tests.merge(ends[[*MEASURE, "difference"]], on=MEASURE)
    polarity = tests["component"].map(POLARITIES).mask(tests["sensors"] == "grad", 1)
    p = tests["p_reported"] * len(tests)
    return tests.assign(
        p_corrected=p, significant=p < view.recipe.statistics.alpha, shrinks=polarity * tests["difference"] < 0
    )


def methods(view: OnsetsView) -> list[str]:
    """Describe the analysis as a paper's methods section would."""
    return [" ".join(part) for part in (_music(view), _cleaning(view), _measuring(view))]


def _verdict(view: OnsetsView, tests: pd.DataFrame) -> str:
    if (found := tests[tests["significant"]]).empty:
        return f"No component differed significantly with the event rate, corrected for {len(tests)} tests."
    clauses = []
    for shrinks, rows in found.sort_values("shrinks", ascending=False, kind="stable").groupby("shrinks", sort=False):
        at = rows.groupby("sensors", sort=False)["component"].agg(prose.listed)
        names = [f"{names}{f' at the {SENSORS[kind].noun}' * (len(view.kinds) > 1)}" for kind, names in at.items()]
        clauses.append(f"{', '.join(names)} {'shrank' if shrinks else 'grew'} as the event rate rose")
    return f"{'; '.join(clauses)} (p ≤ {p_value(found['p_corrected'].max())}, corrected for {len(tests)} tests)."


def _music(view: OnsetsView) -> Iterator[str]:
    pieces, onsets, triggers = view.tables["pieces"], view.recipe.onsets, view.recipe.triggers
    if len(detected := pieces[~pieces["given"]]):
        yield (
            f"{detected['onsets'].sum():,} onsets were detected from the spectral flux of the sound"
            f"{f', at a threshold of {onsets.threshold:g}' * (onsets.threshold != 1)}."
        )
    if len(given := pieces[pieces["given"]]):
        yield f"For {prose.listed(given['piece'])}, {given['onsets'].sum():,} onsets were read from a file."
    has_fewer = bool(view.rows("bins", bin=SLOWEST)["onsets"].lt(onsets.slowest).any())
    edges = prose.listed(f"{edge:g}" for edge in onsets.percentiles)
    yield (
        "An onset's event rate was the inverse of the time since the one before. Within each section, the "
        f"{onsets.slowest} slowest were averaged{' (or all, if it had fewer)' * has_fewer}, and onsets were binned "
        f"between the percentiles {edges} of event rate."
    )
    if view.picked:
        yield (
            f"Up to {triggers.count} triggers per set were also picked from increases of RMS and spectral flux within "
            f"{1000 * triggers.rise:g} ms (25 ms frames, 50% overlap) above their percentile {triggers.percentile:g} "
            f"({triggers.slow_percentile:g} for the slow set), after {triggers.low_phase:g} s with no such increase."
        )


def _cleaning(view: OnsetsView) -> Iterator[str]:
    recipe, tables, everybody = view.recipe, view.tables, view.tables["participants"]
    if tsss := everybody["subject"][everybody["tsss"]].nunique():
        maxwell = recipe.maxwell
        yield (
            f"The MEG of {tsss} participant{'s' * (tsss > 1)} was cleaned by temporal signal space separation (orders "
            f"{maxwell.inside} and {maxwell.outside}, buffers of {maxwell.buffer:g} s, "
            f"correlation limit {maxwell.correlation:g})."
        )
    for kind in view.kinds:
        people = view.rows("participants", sensors=kind.name)
        own = {
            name: tables[name][tables[name]["subject"].isin(people["name"])]
            for name in ("bad_channels", "ica_components")
        }
        yield from prose.recording(people, own, recipe, kind, channels=str(people["channels"].min()))
        yield from prose.decomposition(own["ica_components"], len(people), recipe, kind)
        yield from prose.reference(recipe, view.origins, kind)
        if limit := recipe.rejection.limit(kind):
            yield (
                f"Trials that went beyond ±{limit:g} {kind.symbol} were rejected "
                f"({people['rejected'].mean():.1%}). Participants who lost over {recipe.rejection.most_rejected:.0%} "
                f"were excluded ({(~people['included']).sum()} of {len(people)})."
            )
    epoch = recipe.epoch
    baseline = f"the mean from {' to '.join(map(milliseconds, epoch.baseline))} ms" if epoch.baseline else "no baseline"
    yield f"Epochs ran from {milliseconds(epoch.tmin)} to {milliseconds(epoch.tmax)} ms, with {baseline} subtracted."


def _measuring(view: OnsetsView) -> Iterator[str]:
    recipe, tables = view.recipe, view.tables
    if SENSORS["grad"] in view.kinds:
        yield "The averages of each pair of gradiometers were combined as the length of their vector."
    yield (
        f"P1, N1 and P2 were the means over {1000 * recipe.components.window:g} ms around the peaks of each section's "
        f"grand average of the slowest onsets, at {prose.listed(tables['sites']['channel'])}."
    )
    if (flipped := view.rows("sites", sign=-1)["channel"]).size:
        yield f"The sign of {prose.listed(flipped)} was reversed, so that P2 is positive."
    if DECONVOLUTION in view.methods:
        yield "Overlapping responses were also separated by linear regression, with one response for each bin."
    if len(tables["anova"]):
        factors = "event rate" + " and hemisphere" * any(kind.signal == "MEG" for kind in view.kinds)
        yield (
            "Amplitudes were compared with 0 by one-sample t-tests with Bonferroni's correction, and across "
            f"{factors}{' (and feature, for the picked triggers)' * bool(view.picked)} by "
            "repeated-measures ANOVA, with Greenhouse and Geisser's correction unless Mauchly's test upheld sphericity."
        )
    if len(tables["chance"]):
        yield f"The chance level came from {recipe.statistics.random_triggers:,} random moments of the music."
    if len(sources := tables["sources"]):
        yield (
            f"The sources of {sources['component'].iloc[0]} were estimated from the grand average at the "
            f"{SENSORS[sources['sensors'].iloc[0]].noun}, as a few dipoles on the cortex of "
            "the fsaverage template."
        )
    yield prose.software()
