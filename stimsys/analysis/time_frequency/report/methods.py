"""The methods of a time-frequency analysis."""

from collections.abc import Iterator

from stimsys.analysis.time_frequency.report.view import NOUNS, TimeFrequencyView
from stimsys.base.wording import counted
from stimsys.report import cleaning_text, epoch_text, text
from stimsys.report.design.methods import cluster_methods, design_methods, measure_methods
from stimsys.report.style import milliseconds

_MODES = {
    "db": "in decibels relative to",
    "percent": "as the percent change from",
    "ratio": "as a multiple of",
    "zscore": "in standard deviations over the baseline's times from",
    "subtract": "as the difference from",
}


def methods(view: TimeFrequencyView) -> list[str]:
    """Write a paragraph each on the data, the transform and the tests."""
    tables, recipe = view.results.tables, view.recipe
    data = [
        *cleaning_text.methods(tables, view.sensors, shared=len(view.channels)),
        *design_methods(view.design, recipe, view.subjects),
        *epoch_text.epochs(tables["participants"], recipe.epoch.lock),
        *_trials(view),
        *cleaning_text.left_out(tables["left_out"]),
    ]
    transform = [*_wavelets(view), *_quantities(view), *_matching(view)]
    return [" ".join(sentences) for sentences in (data, transform, [*_tests(view), text.software()])]


def _trials(view: TimeFrequencyView) -> Iterator[str]:
    stages, counts = set(view.table("participants")["stage"]), view.table("trial_counts")
    margin = milliseconds(view.recipe.reach)
    if stages != {"averages"}:
        yield from epoch_text.rejection(view.recipe.rejection, view.sensors, counts)
    if "continuous" in stages:
        yield (
            f"Epochs were padded with the recorded data around them. Artifacts and breaks within {margin} ms of an "
            "epoch counted as within it."
        )
    if stages != {"continuous"}:
        yield "Where a wavelet would have reached beyond a file's own epochs, no value was computed."
    if stages != {"averages"}:
        yield text.dropped_trials(counts, "epochs")
    yield f"The data held {text.kept_trials(counts)} epochs{' per participant' if len(view.subjects) > 1 else ''}."


def _wavelets(view: TimeFrequencyView) -> Iterator[str]:
    wavelets, settings = view.table("wavelets"), view.recipe.wavelets
    times = view.table("spectrograms")["time"].unique()
    hertz = f"{text.span(wavelets['frequency'].round(2))} Hz"
    if len(wavelets) > 1:
        hertz = f"{len(wavelets)} frequencies from {hertz}"
    where = f"at {hertz}, every {1000 * (times[1] - times[0]):.3g} ms"
    cycles = f"{text.span(wavelets['cycles'].round(1))} cycles"
    seconds = f"{text.span((1000 * wavelets['width_s']).round())} ms"
    bandwidth = f"{text.span(wavelets['width_hz'].round(1))} Hz"
    if settings.method == "morlet":
        yield (
            f"Epochs were convolved with complex Morlet wavelets of {cycles} {where}. Their full widths at half "
            f"maximum were {seconds} and {bandwidth}."
        )
    else:
        yield (
            f"Spectra were estimated {where}, with {counted(int(settings.time_bandwidth - 1), 'Slepian taper')} of "
            f"{cycles} ({seconds}) and a full bandwidth of {bandwidth}."
        )


def _quantities(view: TimeFrequencyView) -> Iterator[str]:
    if "total" in view.quantities:
        yield (
            "Total power was the mean of the trials' power, evoked power that of their average, and induced power "
            "the difference. Inter-trial coherence was the length of the mean of the trials' unit phase vectors."
        )
    else:
        yield "Evoked power was the power of each average."
    baseline = view.recipe.epoch.baseline
    if not (view.has_baseline and baseline):
        yield f"Power had no baseline, and was expressed in {view.unit('total')}."
        return
    whose = "all of a participant's conditions" if view.recipe.common_baseline else "each condition"
    yield (
        f"After averaging over trials, each kind of power was expressed {_MODES[view.recipe.baseline_mode]} its mean "
        f"from {milliseconds(baseline[0])} to {milliseconds(baseline[1])} ms in {whose}."
    )


def _matching(view: TimeFrequencyView) -> Iterator[str]:
    matched = view.table("participants")["matched_trials"].dropna()
    if len(matched) and view.table("trial_counts").query("fate == 'kept'")["trials"].nunique() > 1:
        yield (
            "Since coherence and power depend on the number of trials, comparisons took equally many of each "
            f"condition, drawn at random ({text.span(matched)}{' per participant' if len(matched) > 1 else ''})."
        )
    if view.sets:
        yield (
            f"For the tests, each condition's trials were divided at random into {counted(view.sets['count'], 'set')} "
            f"of {view.sets['trials']}, which took the place of participants."
        )


def _tests(view: TimeFrequencyView) -> Iterator[str]:
    settings, tests = view.recipe.statistics, view.table("cluster_tests")
    if len(tests):
        first, last = map(milliseconds, view.results.summary["tested_times"])
        quantities = text.listed(NOUNS[quantity] for quantity in tests["quantity"].unique())
        yield f"Maps of {quantities} were tested from {first} to {last} ms."
        has_contrasts_of_power = (tests["kind"].ne("baseline") & tests["quantity"].ne("itc")).any()
        if has_contrasts_of_power and view.has_baseline and settings.baseline == "common":
            yield "To compare their power, the conditions were all corrected by the mean of their baselines."
        across = "sets of trials" if view.sets else "participants"
        over = f"{view.sensors.noun}, frequencies and times"
        yield from cluster_methods(tests, settings, view.design, over, across=across)
    if len(view.table("baseline_tests")):
        yield "Band means were compared with the baseline by two-sided t tests, with Holm's correction over regions."
    if tests["kind"].eq("baseline").any() or len(view.table("baseline_tests")):
        yield (
            "The change from the baseline was that of the conditions' mean, with power in decibels before its "
            "baseline was averaged."
        )
    if len(view.table("bands")):
        yield "For a band measure, power was averaged over channels and frequencies before the baseline was applied."
        yield from measure_methods(view.results.tables, view.design, settings.alpha)
