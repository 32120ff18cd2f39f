"""The sentences of an ERP report, written from its tables and settings."""

from collections.abc import Iterable

from stimsys.analysis.erp.report.view import ErpView
from stimsys.base.wording import counted
from stimsys.report import text
from stimsys.report.style import milliseconds, p_value, signed

_EXCURSIONS = {"pooled": "over all electrodes", "channel": "at the worst electrode"}


def headline(view: ErpView) -> str:
    """Say in a sentence whether the conditions differ."""
    first, second = view.conditions
    if not view.tested:
        return f"These are one participant's averages of {first} and {second}, which leave nothing to test."
    among = f"{len(view.subjects)} participants" if len(view.subjects) > 1 else "the trials of one participant"
    if len(view.found):
        count = counted(len(view.found), "significant cluster")
        return f"The responses to {second} and {first} differ: {count} across {among}."
    clusters = view.tables["clusters"]
    best = f" (smallest cluster p = {p_value(clusters['p'].min())})" if len(clusters) else ""
    return f"The cluster test found no significant difference between {second} and {first} across {among}{best}."


def cluster_sentences(view: ErpView) -> dict[int, str]:
    """Describe each significant cluster, in order of time."""
    sentences = {}
    for cluster in view.found.itertuples():
        where = text.where(cluster.channels, len(view.channels))
        peaks = text.listed(_peak(view, peak) for peak in view.peaks(cluster.cluster).itertuples())
        direction = "positive" if cluster.sign > 0 else "negative"
        sentences[cluster.cluster] = (
            f"The response to {view.conditions[1]} is more {direction} from "
            f"{milliseconds(cluster.tmin)} to {milliseconds(cluster.tmax)} ms at {where} (p = {p_value(cluster.p)}). "
            f"The difference peaks at {peaks}."
        )
    return sentences


def response_sentences(view: ErpView) -> list[str]:
    """Give the extremes of each condition's response."""
    sentences = []
    for condition, peaks in view.tables["response_peaks"].groupby("condition", sort=False):
        extremes = " to ".join(_peak(view, peak) for peak in peaks.itertuples())
        sentences.append(f"The response to {condition} ranges from {extremes}.")
    return sentences


def caveats(view: ErpView) -> list[str]:
    """Say what the statistics cannot show."""
    said = text.too_few(len(view.subjects), view.recipe.statistics.alpha)
    if view.tested == "trials":
        said.append(
            "With one participant the tests run across trials. They hold for this person, not for a population."
        )
    if len(view.found):
        said.append("A cluster shows that the conditions differ. Its edges and peaks describe it, and are not tested.")
    return said


def methods(view: ErpView) -> str:
    """Write the methods of the analysis."""
    recipe = view.recipe
    people = view.tables["participants"]
    sentences = [
        *text.recording(people, view.tables, recipe, view.sensors),
        *text.decomposition(view.tables["ica_components"], len(people), recipe),
        *text.reference(recipe, view.origins, view.sensors),
        *_epoching(view),
    ]
    if view.tested:
        sentences.extend(_statistics(view))
    sentences.append(text.software())
    return " ".join(sentences)


def _epoching(view: ErpView) -> Iterable[str]:
    epoch = view.recipe.epoch
    people = view.tables["participants"]
    offsets = sorted(set(people["epoch_offset"]))
    zero = "the trigger"
    if any(offsets):
        zero = f"a time 0 that lay {text.listed(map(milliseconds, offsets))} ms after the trigger"
    baseline = "no baseline was subtracted"
    if epoch.baseline and people["baselined"].any():
        baseline = f"the mean from {' to '.join(map(milliseconds, epoch.baseline))} ms was subtracted"
        if not people["baselined"].all():
            baseline += " where the files reached it"
    if people["stage"].eq("continuous").all():
        start, end = epoch.tmin, epoch.tmax
    else:  # files of epochs may have had less than the recipe asks for
        start, end = view.difference.index[[0, -1]]
    yield f"Epochs ran from {milliseconds(start)} to {milliseconds(end)} ms relative to {zero}, and {baseline}."
    if people["stage"].ne("averages").any():
        yield from _rejection(view)
    each = " per participant" if len(view.subjects) > 1 else ""
    yield f"The averages hold {text.kept_trials(view.tables['trial_counts'])} epochs{each}."


def _rejection(view: ErpView) -> Iterable[str]:
    rejection = view.recipe.rejection
    if limit := rejection.peak_to_peak(view.sensors):
        yield f"Epochs in which any channel spanned more than {limit:g} {view.sensors.symbol} were rejected."
    if rejection.equalize:
        yield "Epochs of the commoner condition were drawn at random to match the number of the rarer."
    if rejection.worst_fraction:
        yield (
            f"In each condition, the {100 * rejection.worst_fraction:g}% of epochs with the largest ratio of peak "
            f"excursion to mean absolute amplitude ({_EXCURSIONS[rejection.excursion]}) were dropped."
        )


def _statistics(view: ErpView) -> Iterable[str]:
    settings = view.recipe.statistics
    test = view.summary["cluster_test"]
    paired = len(view.subjects) > 1
    tested = f"means over sliding {milliseconds(settings.window)} ms windows" if settings.window else "single samples"
    wilcoxon = "signed-rank test across participants" if paired else "rank-sum (Mann-Whitney) test across trials"
    yield f"The conditions were compared on {tested} by the two-sided Wilcoxon {wilcoxon}, uncorrected."
    yield (
        "The error rate over electrodes and times was controlled by a two-sided cluster permutation test on the same "
        f"values ({text.cluster_test(test, settings.cluster_alpha, settings.alpha, paired=paired)})."
    )


def _peak(view: ErpView, peak: tuple) -> str:
    *_, channel, time, amplitude = peak
    return f"{signed(amplitude)} {view.sensors.symbol} at {milliseconds(time)} ms ({channel})"
