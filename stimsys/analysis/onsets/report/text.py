"""The findings and methods of an onsets analysis, in words."""

from collections.abc import Iterator

import pandas as pd

from stimsys.analysis.onsets.components import POLARITIES, choosers_for
from stimsys.analysis.onsets.moments import AVERAGING, DECONVOLUTION, SLOWEST
from stimsys.analysis.onsets.participant import SFREQ
from stimsys.analysis.onsets.report.view import OnsetsView
from stimsys.base.wording import counted
from stimsys.preprocessing.sensors import SENSORS, Sensors
from stimsys.report import cleaning_text, text
from stimsys.report.style import milliseconds, p_value, signed


def headline(view: OnsetsView) -> str:
    """Say whether the responses depend on event rate."""
    tests = view.rows("rate_effects", method=view.leading)
    if tests.empty:
        why = "Comparing rates needs two or more participants, and a section with onsets in each of two or more bins"
        return f"The responses to the onsets were averaged. {why}."
    verdict = _verdict(view, tests)
    if view.recipe.is_published:
        return f"By the published method, which gives too many false positives, {_continued(verdict)}"
    if view.leading == AVERAGING:
        return f"In plain averages, which can differ through overlap alone, {_continued(verdict)}"
    return verdict


def findings(view: OnsetsView) -> Iterator[str]:
    """Give the other main results."""
    for kind in view.kinds:
        yield from _change_with_rate(view, kind)
    yield from _slowest_against_baseline(view)
    deconvolved = view.rows("rate_effects", method=DECONVOLUTION)
    if len(deconvolved) and view.leading != DECONVOLUTION:
        yield f"With overlapping responses separated, {_continued(_verdict(view, deconvolved))}"
    yield from _strongest_sources(view)


def methods(view: OnsetsView) -> list[str]:
    """Describe the analysis as a paper's methods section would."""
    return [" ".join(part) for part in (_music(view), _cleaning(view), _measuring(view))]


def _verdict(view: OnsetsView, tests: pd.DataFrame) -> str:
    found = tests[tests["significant"]]
    if found.empty:
        return f"No component differed significantly with the event rate, corrected for {len(tests)} tests."
    clauses = []
    for verb, rows in (("shrank", found[found["shrinks"]]), ("grew", found[~found["shrinks"]])):
        if len(rows):
            clauses.append(f"{_components_by_sensors(view, rows)} {verb} as the event rate rose")
    return f"{'; '.join(clauses)} (p ≤ {p_value(found['p_corrected'].max())}, corrected for {len(tests)} tests)."


def _continued(verdict: str) -> str:
    return verdict.replace("No component", "no component")


def _components_by_sensors(view: OnsetsView, tests: pd.DataFrame) -> str:
    parts = []
    for kind, components in tests.groupby("sensors", sort=False)["component"]:
        where = f" at the {SENSORS[kind].noun}" if len(view.kinds) > 1 else ""
        parts.append(text.listed(components) + where)
    return ", ".join(parts)


def _change_with_rate(view: OnsetsView, kind: Sensors) -> Iterator[str]:
    bins = view.recipe.onsets.bins
    if len(bins) < 2:
        return
    rows = view.rows("t_tests", sensors=kind.name, method=view.leading, section=view.overall)
    means = rows.groupby(["component", "rate"])["mean"].mean().to_dict()
    latencies = view.rows("peaks", sensors=kind.name, method=AVERAGING).groupby("component")["latency"].median()
    changes = []
    for name in POLARITIES:
        slow = means.get((name, bins[0]))
        fast = means.get((name, bins[-1]))
        if slow is not None and fast is not None:
            latency = milliseconds(latencies[name])
            changes.append(f"{name} ({latency} ms) went from {signed(slow)} to {signed(fast)} {kind.symbol}")
    if not changes:
        return
    where = f"At the {kind.noun}"
    count = rows["participants"].max()
    if count < view.count:
        untested = ", so untested" if count < 2 else ""
        where += f" ({count} of the {view.count} participants{untested})"
    yield f"{where}, from the slowest bin to the fastest, {text.listed(changes)}."


def _slowest_against_baseline(view: OnsetsView) -> Iterator[str]:
    tests = view.rows("t_tests", rate=SLOWEST).dropna(subset="p")
    if tests.empty:
        return
    is_significant = tests["p_corrected"] < view.recipe.statistics.alpha
    by_component = is_significant.groupby(tests["component"], sort=False)
    counts = text.listed(f"{name} in {found.sum()} of {len(found)}" for name, found in by_component)
    yield f"After the slowest onsets, the amplitude differed from the baseline for {counts} tests (Bonferroni)."


def _strongest_sources(view: OnsetsView) -> Iterator[str]:
    sources = view.tables["sources"]
    if sources.empty:
        return
    places = (
        f"{row.x_mm:z.0f}, {row.y_mm:z.0f}, {row.z_mm:z.0f} on the {row.hemisphere}".replace("-", "−")
        for row in sources.drop_duplicates("hemisphere").itertuples()
    )
    yield f"The strongest sources of {sources['component'].iloc[0]} lie at MNI {text.listed(places)}."


def _music(view: OnsetsView) -> Iterator[str]:
    pieces = view.tables["pieces"]
    onsets = view.recipe.onsets
    triggers = view.recipe.triggers
    detected = pieces[~pieces["given"]]
    if len(detected):
        threshold = "" if onsets.threshold == 1 else f", at a threshold of {onsets.threshold:g}"
        yield f"{detected['onsets'].sum():,} onsets were detected from the spectral flux of the sound{threshold}."
    given = pieces[pieces["given"]]
    if len(given):
        yield f"For {text.listed(given['piece'])}, {given['onsets'].sum():,} onsets were read from a file."
    has_fewer = view.rows("bins", bin=SLOWEST)["onsets"].lt(onsets.slowest).any()
    or_all = " (or all, if it had fewer)" if has_fewer else ""
    edges = text.listed(f"{edge:g}" for edge in onsets.percentiles)
    yield (
        "An onset's event rate was the inverse of the time since the one before. Within each section, the "
        f"{onsets.slowest} slowest were averaged{or_all}, and onsets were binned "
        f"between the percentiles {edges} of event rate."
    )
    if view.picked:
        yield (
            f"Up to {triggers.count} triggers per set were also picked from increases of RMS and spectral flux within "
            f"{1000 * triggers.rise:g} ms (25 ms frames, 50% overlap) above their percentile {triggers.percentile:g} "
            f"({triggers.slow_percentile:g} for the slow set), after {triggers.low_phase:g} s with no such increase."
        )


def _rejection(view: OnsetsView, kind: Sensors) -> Iterator[str]:
    """Count the onsets that were dropped, and the participants who were excluded for that."""
    rejection = view.recipe.rejection
    people = view.rows("participants", sensors=kind.name)
    counts = view.tables["trial_counts"]
    if limit := rejection.limit(kind):
        yield f"An epoch was to be rejected if it went beyond ±{limit:g} {kind.symbol}."
    yield text.dropped_trials(counts[counts["subject"].isin(people["name"])], "onsets")
    if excluded := (~people["included"]).sum():
        yield (
            f"Excluded for having lost over {rejection.most_rejected:.0%} of their epochs to that limit, or for having "
            f"none: {excluded} of the {len(people)} participants."
        )


def _cleaning(view: OnsetsView) -> Iterator[str]:
    recipe = view.recipe
    everybody = view.tables["participants"]
    if tsss := everybody["subject"][everybody["tsss"]].nunique():
        maxwell = recipe.maxwell
        yield (
            f"The MEG of {counted(tsss, 'participant')} was cleaned by temporal signal space separation (orders "
            f"{maxwell.inside} and {maxwell.outside}, buffers of {maxwell.buffer:g} s, "
            f"correlation limit {maxwell.correlation:g})."
        )
    with_meg = everybody["subject"][everybody["sensors"] != "eeg"].nunique()
    if with_meg > tsss:
        yield f"Signal space separation was not applied here to the MEG of {counted(with_meg - tsss, 'participant')}."
    for kind in view.kinds:
        yield from cleaning_text.methods(view.tables, kind)
        yield from _rejection(view, kind)
    yield from cleaning_text.left_out(view.tables["left_out"])
    epoch = recipe.epoch
    baseline = f"the mean from {' to '.join(map(milliseconds, epoch.baseline))} ms" if epoch.baseline else "no baseline"
    yield f"Epochs ran from {milliseconds(epoch.tmin)} to {milliseconds(epoch.tmax)} ms, with {baseline} subtracted."
    yield f"The averages were resampled to {SFREQ:g} Hz."


def _amplitudes(view: OnsetsView) -> Iterator[str]:
    means = f"P1, N1 and P2 were the means over {1000 * view.recipe.components.window:g} ms around the peaks"
    has_gradiometers = SENSORS["grad"] in view.kinds
    if view.is_held_out:
        places = view.tables["amplitudes"].groupby(["sensors", "hemisphere"], sort=False)["channel"]
        most_used = text.listed(channels.mode()[0] for _, channels in places)
        at = "at" if places.nunique().max() == 1 else "most often at"
        yield f"{means} of each section's slowest onsets, {at} {most_used}."
        chosen = "peaks" if view.kinds == [SENSORS["eeg"]] else "peaks, MEG sensors and their polarity"
        yield f"Each participant's {chosen} were chosen from {_choosers(view)}, and not from the data that were tested."
    else:
        sites = text.listed(view.tables["sites"]["channel"])
        yield f"{means} of each section's grand average of the slowest onsets, at {sites}."
        flipped = view.rows("sites", sign=-1)["channel"]
        if len(flipped):
            yield f"The sign of {text.listed(flipped)} was reversed, so that P2 is positive."
    if has_gradiometers and view.recipe.is_published:
        yield "The averages of each pair of gradiometers were combined as the length of their vector."
    elif has_gradiometers:
        yield "Each pair of gradiometers was projected on the direction of its change from N1 to P2 in that average."


def _choosers(view: OnsetsView) -> str:
    counts = sorted({len(choosers_for(0, count)) for count in view.people.groupby("sensors").size()})
    if counts == [1]:
        return "the average of the next participant in the list"
    return f"the average of the next {' or '.join(map(str, counts))} participants in the list"


def _measuring(view: OnsetsView) -> Iterator[str]:
    recipe = view.recipe
    tables = view.tables
    yield from _amplitudes(view)
    if DECONVOLUTION in view.methods:
        yield "Overlapping responses were separated by ridge regression, with one response for each bin."
    if len(tables["anova"]):
        factors = "event rate"
        if any(kind.signal == "MEG" for kind in view.kinds):
            factors += " and hemisphere"
        if view.picked:
            factors += " (and feature, for the picked triggers)"
        unless = " unless Mauchly's test upheld sphericity" if recipe.is_published else ""
        yield (
            "Amplitudes were compared with 0 by one-sample t-tests with Bonferroni's correction, and across "
            f"{factors} by repeated-measures ANOVA, with Greenhouse and Geisser's correction{unless}."
        )
    if tests := len(view.rows("rate_effects", method=view.leading)):
        responses = "separated responses" if view.leading == DECONVOLUTION else "averages"
        if recipe.is_published:
            yield f"The main result was the ANOVA of the {responses}, corrected for {tests} tests (Bonferroni)."
        else:
            yield (
                f"For the main result, a line was fitted to each participant's {responses} over the bins' middle "
                "percentiles, with each bin weighted by its share of the onsets. The slopes were compared with 0 by "
                f"t-tests, corrected for {tests} tests (Bonferroni)."
            )
    if len(tables["chance"]):
        yield f"The chance level came from {recipe.statistics.random_triggers:,} random moments of the music."
    sources = tables["sources"]
    if len(sources):
        yield (
            f"The sources of {sources['component'].iloc[0]} were estimated from the grand average at the "
            f"{SENSORS[sources['sensors'].iloc[0]].noun}, as a few dipoles on the cortex of "
            "the fsaverage template."
        )
    yield text.software()
