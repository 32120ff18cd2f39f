"""The findings of an ERP report, written from its tables."""

from collections.abc import Sequence

from stimsys.analysis.erp.report.figures.curves import has_bands
from stimsys.analysis.erp.report.view import ErpView
from stimsys.base.wording import counted
from stimsys.pipeline.design.design import CONDITION
from stimsys.pipeline.results import Results
from stimsys.report import cluster_text, text
from stimsys.report.design import apa
from stimsys.report.design import headline as claims
from stimsys.report.design.bands import band_words
from stimsys.report.design.clusters import cluster_claims
from stimsys.report.design.measures import MeasureSection, measure_claims
from stimsys.report.design.phrases import contrast_title
from stimsys.report.style import milliseconds, p_value, signed

_MOST_RESPONSES = 4


def facts(results: Results) -> str:
    """Give the line below the title: who, how many channels, and the design."""
    design = results.design
    assert design is not None
    subjects = list(results.tables["participants"]["subject"])
    parts = [counted(len(subjects), "participant") + (f" ({subjects[0]})" if len(subjects) == 1 else "")]
    if "channels" in results.tables:
        parts.append(counted(len(results.tables["channels"]), "channel"))
    factors = design.crossed_factors()
    if len(design.conditions) == 2 and results.summary.get("contrast"):
        parts.append(" minus ".join(results.summary["contrast"]))
    elif CONDITION in factors or not factors:
        parts.append(counted(len(design.conditions), "condition"))
    else:
        sizes = [f"{apa.as_typed(name)} ({len(set(levels.values()))})" for name, levels in factors.items()]
        parts.append(" × ".join(sizes))
    if design.groups.between:
        parts.append(f"between participants: {', '.join(design.groups.between)}")
    return " · ".join(parts)


def is_plain_comparison(view: ErpView) -> bool:
    """Whether the EEG has a single test, of two conditions' whole waves. That then leads the report."""
    return bool(view.pair) and bool(view.tables["measure_definitions"]["channels"].isna().all())


def headline(view: ErpView) -> str:
    """Say in a sentence whether the two conditions of a plain comparison differ."""
    first, second = view.pair or view.conditions
    if not view.tests:
        return f"These are one participant's averages of {first} and {second}, which leave nothing to test."
    among = f"{len(view.subjects)} participants" if len(view.subjects) > 1 else "the trials of one participant"
    (test,) = view.tests.values()
    if len(test.found):
        count = counted(len(test.found), "significant cluster")
        return f"The responses to {second} and {first} differ: {count} across {among}."
    best = f" (smallest cluster p = {p_value(test.row.p)})" if len(view.tables["effect_clusters"]) else ""
    return f"The cluster test found no significant difference between {second} and {first} across {among}{best}."


def headline_of_tests(results: Results, sections: Sequence[MeasureSection], alpha: float) -> str:
    """Count all tests of a design, and name those that hold after correction for their number."""
    count = len(results.tables["participants"])
    tests = measure_claims(sections)
    if "cluster_tests" in results.tables:
        tests += cluster_claims(results.tables["cluster_tests"])
    among = f"across {count} participants" if count > 1 else "across the trials of one participant"
    whose = "one participant's averages" if count == 1 else f"the averages of {count} participants"
    return claims.headline(tests, alpha, among) or f"These are {whose}, which leave nothing to test."


def cluster_sentences(view: ErpView, contrast: str) -> dict[int, str]:
    """Describe each significant cluster of a contrast, in order of time."""
    subject = f"The response to {contrast} is"
    if view.pair:
        subject = f"The response to {view.pair[1]} is more"
    elif contrast in view.contrasts:
        subject = f"The contrast {contrast_title(contrast, view.design)} is"
    sentences = {}
    for cluster in view.tests[contrast].found.itertuples():
        where = text.where(cluster.channels, len(view.channels))
        peaks = view.peaks(contrast, cluster.cluster).itertuples()
        heights = text.listed(_peak(view, peak.channel, peak.time, peak.amplitude) for peak in peaks)
        direction = "positive" if cluster.sign > 0 else "negative"
        corrected = f"; for all {len(view.tests)} tests, {p_value(cluster.p_all_tests)}" if len(view.tests) > 1 else ""
        parts = (
            f"{subject} {direction} (p = {p_value(cluster.p)}{corrected}), in a cluster at {where} that spans "
            f"{milliseconds(cluster.tmin)} to {milliseconds(cluster.tmax)} ms.",
            cluster_text.cut_short(cluster.tmin, cluster.tmax, view.tested_times),
            f"Within it, the {'difference' if contrast in view.contrasts else 'response'} peaks at {heights}.",
        )
        sentences[cluster.cluster] = " ".join(filter(None, parts))
    return sentences


def response_sentences(view: ErpView) -> list[str]:
    """Give the extremes of each condition's response, if there are few."""
    if len(view.conditions) > _MOST_RESPONSES:
        return []
    sentences = []
    for condition, peaks in view.tables["response_peaks"].groupby("condition", sort=False):
        extremes = " to ".join(_peak(view, *peak[1:]) for peak in peaks.itertuples(index=False))
        sentences.append(f"The response to {condition} ranges from {extremes}.")
    return sentences


def bands(view: ErpView) -> str:
    """Say what the bands in the figures of the clusters' peaks are."""
    if not has_bands(view, 1):
        return ""
    words = band_words(view.settings.error_bands, view.tested)
    if view.settings.error_bands == "within" and view.tested == "participants":
        words += ", and ordinary ones for a difference"
    return f"Bands are {words}."


def limits(view: ErpView) -> list[str]:
    """Say what so few participants cannot show."""
    said = text.too_few(len(view.subjects), view.alpha)
    smallest = 2.0 ** (1 - len(view.subjects)) * len(view.tests)
    if view.tested == "participants" and not said and smallest >= view.alpha:
        said.append(
            f"With {len(view.subjects)} participants, no cluster test within them can be significant after correction "
            f"for {len(view.tests)} tests."
        )
    if view.tested == "trials":
        said.append(
            "With one participant the tests run across trials. They hold for this person, not for a population."
        )
    return said


def caveats(view: ErpView, *, is_plain: bool = True) -> list[str]:
    """Say what the statistics cannot show."""
    said = limits(view)
    if not is_plain and view.tested and len(view.tables["measure_definitions"]):
        said.append(
            "The headline corrects for all these tests together, by Holm's method. In the paragraphs, as is usual in a "
            "paper, an ANOVA's effects are not corrected for one another or for the other measures."
        )
    if view.tests:
        said.append(cluster_text.extent_caveat(cluster_text.TIMES, cluster_text.CHANNELS))
    if is_plain and any(len(test.found) for test in view.tests.values()):
        said.append("A cluster's peaks describe it, and are not tested.")
    return said


def _peak(view: ErpView, channel: str, time: float, amplitude: float) -> str:
    return f"{signed(amplitude)} {view.sensors.symbol} at {milliseconds(time)} ms ({channel})"
