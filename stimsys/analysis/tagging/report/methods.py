"""The methods of frequency tagging, written from the tables."""

from collections.abc import Iterator

from stimsys.analysis.tagging.detection import BEND_DB, NO_PEAK
from stimsys.analysis.tagging.report.text import hertz
from stimsys.analysis.tagging.report.view import TaggingView
from stimsys.report import cleaning_text, epoch_text
from stimsys.report.design.methods import design_methods, measure_methods
from stimsys.report.text import dropped_trials, kept_trials, listed, software, span

_AVERAGED = {
    "waveforms": "The trials were averaged before their amplitude spectrum was taken",
    "spectra": "The trials' power spectra were averaged, and the square root of that was taken as the amplitude",
}


def methods(view: TaggingView) -> list[str]:
    """Give the paragraphs on the data, the spectra and the tests."""
    tables = view.results.tables
    data = [*cleaning_text.methods(tables, view.sensors), *cleaning_text.left_out(tables["left_out"])]
    design = design_methods(view.design, view.recipe, view.subjects)
    paragraphs = [[*data, *design], _spectra(view), [*_detection(view), *_meter(view), *_comparisons(view), software()]]
    return [" ".join(sentences) for sentences in paragraphs]


def _spectra(view: TaggingView) -> Iterator[str]:
    recipe, responses, counts = view.recipe, view.table("responses"), view.table("trial_counts")
    nearest, farthest = recipe.neighbours
    frequencies = listed(map(hertz, sorted(set(responses["frequency"]))))
    start = f"{recipe.epoch.tmin:g} s after" if recipe.epoch.tmin else "at"
    yield (
        f"Epochs began {start} {_time_zero(view)}, and held a whole number of cycles "
        f"({span(responses['cycles'])}, or {span(responses['seconds'].round(3))} s)."
    )
    yield from epoch_text.rejection(recipe.rejection, view.sensors, counts)
    yield f"{dropped_trials(counts, 'trials')} That left {kept_trials(counts)} trials per participant."
    yield (f"Spectra were taken without a taper, and read at {frequencies} Hz. {_AVERAGED[recipe.average]}.")
    yield (
        f"The noise at a frequency was that of bins {nearest} to {farthest} on each side, without any pair of which "
        "one lay on a tagged frequency, on the mains or outside the spectrum. Amplitudes are given minus these bins' "
        "mean, the signal-to-noise ratio is that of power, and z is the amplitude in these bins' standard deviations."
    )


def _time_zero(view: TaggingView) -> str:
    epoch = view.recipe.epoch
    if epoch.lock == "response":
        return "the response"
    if epoch.offset == "plan":
        return "the target sound"
    return f"a point {epoch.offset:g} s from the trigger" if epoch.offset else "the trigger"


def _detection(view: TaggingView) -> Iterator[str]:
    yield (
        f"Responses were tested at {view.channels}, in both kinds of average. In averaged waveforms, a bin's power was "
        "tested by F against the neighbours' mean power or, if larger, the power expected from the scatter between "
        "trials. For averaged spectra, each trial's power was tested by F against its own neighbours, and the trials "
        f"were combined by Fisher's method. In such a test the bin also had to lie {BEND_DB:g} dB above its flanks, "
        "which were one or two bins away."
    )
    if view.is_group:
        yield (
            "Each participant's p-values were turned into normal scores and averaged over the channels, and these "
            "means were tested by a one-sided t test against 0. In averaged waveforms, each score was first lowered "
            f"by up to {NO_PEAK:g}, as far as the neighbours held phase-locked power, such as the response to an onset."
        )
    channels = "" if view.is_group else "channels, "
    yield (
        f"Holm's method corrected for all {channels}frequencies, conditions and kinds of average together, at an "
        f"alpha of {view.alpha:g}."
    )


def _meter(view: TaggingView) -> Iterator[str]:
    spectra = view.table("meter_spectra")
    if spectra.empty:
        return
    of_the_meter = listed(map(hertz, sorted(set(spectra["frequency"][spectra["is_meter"]]))))
    yield (
        "As in Lenc et al. (2018), the amplitudes at a rhythm's harmonics were standardized within each participant "
        f"and condition, and the z-scores of the meter's frequencies ({of_the_meter} Hz) were averaged."
    )
    if spectra["sound_z"].notna().any():
        yield (
            "The same was done with the Hilbert envelope of the sound. The response's power at the meter's "
            "frequencies, minus the share that these have in the envelope's power, was tested against 0 by a two-sided "
            "t test, with Holm's correction for the conditions."
        )


def _comparisons(view: TaggingView) -> Iterator[str]:
    yield (
        "For comparisons, a response was measured as its power minus the neighbours' mean power, summed over its "
        "harmonics and averaged over the channels, and is given as the signed square root of that."
    )
    if view.is_group:
        yield from measure_methods(view.results.tables, view.design, view.alpha)
    elif len(view.table("trial_contrasts")):
        yield (
            "Conditions were compared across trials in both kinds of average, by Welch's t test of the power with "
            "jackknife standard errors, and with Holm's correction for all comparisons."
        )
