"""The sentences of an ERP report, written from its tables and settings."""

from collections.abc import Iterable

from stimsys.analysis.ica import FIT_BAND
from stimsys.analysis.results import Origin
from stimsys.report.erp_view import ErpView
from stimsys.report.style import milliseconds, p_value, signed

_CHANNELS_NAMED = 6


def headline(view: ErpView) -> str:
    """Say in a sentence whether the conditions differ."""
    first, second = view.conditions
    among = f"{len(view.subjects)} participants" if len(view.subjects) > 1 else "the trials of one participant"
    if len(view.found):
        count = f"{len(view.found)} significant cluster{'s' * (len(view.found) > 1)}"
        return f"The responses to {second} and {first} differ: {count} across {among}."
    clusters = view.tables["clusters"]
    best = f" (smallest cluster p = {p_value(clusters['p'].min())})" if len(clusters) else ""
    return f"The cluster test found no significant difference between {second} and {first} across {among}{best}."


def cluster_sentences(view: ErpView) -> dict[int, str]:
    """Describe each significant cluster, in order of time."""
    sentences = {}
    for cluster in view.found.itertuples():
        names = cluster.channels.split(",")
        where = ", ".join(names) if len(names) <= _CHANNELS_NAMED else f"{len(names)} of {len(view.channels)} channels"
        peaks = _listed(_peak(peak) for peak in view.peaks(cluster.cluster).itertuples())
        sentences[cluster.cluster] = (
            f"The response to {view.conditions[1]} is more {'positive' if cluster.sign > 0 else 'negative'} from "
            f"{milliseconds(cluster.tmin)} to {milliseconds(cluster.tmax)} ms at {where} (p = {p_value(cluster.p)}). "
            f"The difference peaks at {peaks}."
        )
    return sentences


def response_sentences(view: ErpView) -> list[str]:
    """Give the extremes of each condition's response."""
    return [
        f"The response to {condition} ranges from {' to '.join(_peak(peak) for peak in peaks.itertuples())}."
        for condition, peaks in view.tables["response_peaks"].groupby("condition", sort=False)
    ]


def caveats(view: ErpView) -> list[str]:
    """Say what the statistics cannot show."""
    count, alpha = len(view.subjects), view.recipe.statistics.alpha
    if count == 1:
        said = ["With one participant the tests run across trials. They hold for this person, not for a population."]
    elif (smallest := 2.0 ** (1 - count)) >= alpha:
        said = [f"With {count} participants no p-value can be below {smallest:g}, so neither test can reach {alpha:g}."]
    else:
        said = []
    if len(view.found):
        said.append("A cluster shows that the conditions differ. Its edges and peaks describe it, and are not tested.")
    return said


def methods(view: ErpView, origins: Iterable[Origin], versions: dict[str, str]) -> list[str]:
    """Write the methods, as paragraphs."""
    stimulation = [text for text in dict.fromkeys(origin.stimulation for origin in origins) if text]
    software = "The analysis used stimsys {stimsys} with MNE-Python {mne} and SciPy {scipy}.".format(**versions)
    return [*stimulation, " ".join([*_preprocessing(view), *_epoching(view), *_statistics(view), software])]


def _preprocessing(view: ErpView) -> Iterable[str]:
    recipe, people = view.recipe, view.tables["participants"]
    who = f"{len(people)} {'simulated ' * bool(people['simulated'].all())}participant{'s' * (len(people) > 1)}"
    rates = _listed(f"{rate:g}" for rate in sorted(set(people["sfreq"])))
    yield f"The EEG of {who} was analysed at {len(view.channels)} electrodes, sampled at {rates} Hz."
    low, high = recipe.band.low, recipe.band.high
    band = f"from {low:g} to {high:g} Hz" if low and high else f"above {low:g} Hz" if low else f"below {high:g} Hz"
    yield f"It was filtered {band} with a zero-phase FIR filter." if low or high else "It was not filtered."

    if len(decomposed := people[people["ica_components"] > 0]):
        whose = "" if len(decomposed) == len(people) else f" in {len(decomposed)} of the participants"
        yield (
            f"Independent component analysis (Picard, fitted on a copy high-passed at {FIT_BAND[0]:g} Hz) gave "
            f"{_span(decomposed['ica_components'])} components{whose}, of which {_span(decomposed['ica_removed'])} "
            "were removed."
        )
        if len(by_hand := recipe.ica.exclude) < len(decomposed):
            yield "A component was removed if its map was frontal and its time course followed the signal at the eyes."
        if by_hand:
            yield f"For {_listed(by_hand)}, the components to remove were named in the recipe."
    if recipe.reference == "recorded":
        yield "The recorded reference was kept."
    else:
        channels = "all electrodes" if recipe.reference == "average" else _listed(recipe.reference)
        yield f"The EEG was referred to the mean of {channels}."


def _epoching(view: ErpView) -> Iterable[str]:
    epoch, selection = view.recipe.epoch, view.recipe.selection
    offsets = sorted(set(view.tables["participants"]["epoch_offset"]))
    zero = (
        f"a time 0 that lay {_listed(map(milliseconds, offsets))} ms after the trigger"
        if any(offsets)
        else "the trigger"
    )
    baseline = "no baseline was subtracted"
    if epoch.baseline:
        baseline = f"the mean from {' to '.join(map(milliseconds, epoch.baseline))} ms was subtracted"
    span = f"{milliseconds(epoch.tmin)} to {milliseconds(epoch.tmax)} ms"
    yield f"Epochs ran from {span} relative to {zero}, and {baseline}."
    if selection.peak_to_peak_uv:
        yield f"Epochs in which any electrode spanned more than {selection.peak_to_peak_uv:g} µV were rejected."
    if selection.equalize:
        yield "Epochs of the commoner condition were drawn at random to match the number of the rarer."
    if selection.worst_fraction:
        yield (
            f"In each condition, the {100 * selection.worst_fraction:g}% of epochs with the largest ratio of peak "
            "excursion to mean absolute amplitude were dropped."
        )
    kept = view.tables["trial_counts"].query("fate == 'kept'").groupby("condition", sort=False)["trials"]
    each = " per participant" * (len(view.subjects) > 1)
    yield f"The averages hold {_listed(f'{_span(counts)} {name}' for name, counts in kept)} epochs{each}."


def _statistics(view: ErpView) -> Iterable[str]:
    settings, test = view.recipe.statistics, view.summary["cluster_test"]
    paired = len(view.subjects) > 1
    tested = f"means over sliding {milliseconds(settings.window)} ms windows" if settings.window else "single samples"
    wilcoxon = "signed-rank test across participants" if paired else "rank-sum (Mann-Whitney) test across trials"
    yield f"The conditions were compared on {tested} by the two-sided Wilcoxon {wilcoxon}, uncorrected."
    shuffles = (
        f"{'all ' * test['exhaustive']}{test['permutations']:,} {'sign flips' if paired else 'label permutations'}"
    )
    yield (
        "The error rate over electrodes and times was controlled by a two-sided cluster permutation test on the same "
        f"values ({'paired' if paired else 'Welch'} t, cluster-forming threshold p < {settings.cluster_alpha:g}, "
        f"summed t as the cluster statistic, {shuffles}, alpha = {settings.alpha:g})."
    )


def _peak(peak: tuple) -> str:
    *_, channel, time, amplitude = peak
    return f"{signed(amplitude)} µV at {milliseconds(time)} ms ({channel})"


def _span(counts: Iterable[int]) -> str:
    least, most = min(counts), max(counts)
    return f"{least}" if least == most else f"{least} to {most}"


def _listed(items: Iterable[str]) -> str:
    *rest, last = items
    return f"{', '.join(rest)} and {last}" if rest else last
