"""The findings of frequency tagging, in words and tables."""

from collections.abc import Iterator

import pandas as pd

from stimsys.analysis.tagging.measures import METER_EXCESS, METER_Z, OVER_SOUND, OWN_FREQUENCY, RHYTHM
from stimsys.analysis.tagging.recipe import AVERAGES, Average
from stimsys.analysis.tagging.report.view import TaggingView
from stimsys.report.design import apa
from stimsys.report.design.headline import Claim
from stimsys.report.design.outcome import Outcome
from stimsys.report.design.phrases import contrast_label
from stimsys.report.design.tables import Row, Table
from stimsys.report.text import listed

_FREQUENCIES_NAMED = 4
_CONDITIONS_NAMED = 6
_TEST_HEADS = ("Difference", "t", "df", "Corrected p")
_WHY_ONLY = {
    "spectra": "Its phase seems to differ from trial to trial, so that it cancels when waveforms are averaged.",
    "waveforms": "It seems to be phase-locked, and too weak to stand out in single trials.",
}


def hertz(frequency: float) -> str:
    """Write a frequency, without its unit."""
    return f"{round(frequency, 3):g}"


def first_sentence(view: TaggingView) -> str:
    """Say where there is a response, by the recipe's kind of average and by the other."""
    average, other = view.recipe.average, view.other_average
    among = f" across the {len(view.subjects)} participants" if view.is_group else ""
    found, only_other = view.found(average), view.found_only_by(other)
    if len(found) and len(only_other):
        return f"There is a response{among} {_places(found)}. Only averaging {other} finds one {_places(only_other)}."
    if len(found):
        return f"There is a response{among} {_places(found)}."
    if len(only_other):
        return f"Averaging {other} finds a response{among} {_places(only_other)}. Averaging {average} finds none."
    nothing = f"No response is significant{among}, whether waveforms or spectra are averaged."
    if view.is_group and _count_singly(view) > len(view.subjects) / 2:
        return f"{nothing} Tested individually, most of them show one."
    return nothing


def response_sentences(view: TaggingView) -> Iterator[str]:
    """Give the size of each response, and say where the two kinds of average disagree."""
    for average, found in _reported(view).items():
        for _, rows in found.groupby(["condition", "response"], sort=False):
            yield _size(view, rows.loc[rows["p"].idxmin()], average)
    for average in AVERAGES:
        if len(only := view.found_only_by(average)):
            other = next(each for each in AVERAGES if each != average)
            sentence = f"Only averaging {average} finds the response {_places(only)}; averaging {other} does not."
            advice = f' To measure it, set average = "{average}".' if average != view.recipe.average else ""
            yield f"{sentence} {_WHY_ONLY[average]}{advice}"
    if view.is_group:
        yield _singly(view)
    if view.is_group and not _reported(view) and not view.recipe.channels:
        yield (
            f"The test averages over {view.channels}, which can hide a response at only a few. Naming the expected "
            'sites in advance, as in channels = ["Fz", "Cz"], gives more statistical power. So do more trials.'
        )


def meter_sentences(view: TaggingView) -> Iterator[str]:
    """Compare the meter's frequencies with the others, in the EEG and in the sound."""
    meter = view.table("meter")
    if meter.empty:
        return
    tests = view.table("meter_tests").set_index(["measure", "condition"])
    for condition, z in meter.groupby("condition", sort=False)[["eeg_z", "sound_z"]].mean().iterrows():
        sentence = f"In {condition}, the meter's frequencies have a mean z-score of {apa.number(z['eeg_z'])} in the EEG"
        if not pd.isna(z["sound_z"]):
            sentence += f" and {apa.number(z['sound_z'])} in the sound's envelope"
        if (METER_EXCESS, condition) not in tests.index:
            yield f"{sentence}."
            continue
        test = tests.loc[METER_EXCESS, condition]
        verdict = "does not differ significantly between the two"
        if test["p_corrected"] < view.alpha:
            verdict = f"is {'larger' if test['difference'] > 0 else 'smaller'} in the EEG"
        statistics = apa.t_test(test["t"], test["df"], test["p_corrected"])
        sentence += f". Their share of the power {verdict}, {statistics}."
        if (OVER_SOUND, condition) in tests.index:
            published = tests.loc[OVER_SOUND, condition]
            statistics = apa.t_test(published["t"], published["df"], published["p_corrected"])
            sentence += f" The z-scores give {statistics}, but noise biases that test."
        yield sentence


def trial_claims(view: TaggingView) -> Iterator[Claim]:
    """Offer a lone participant's comparisons to the sentence that sums them up."""
    for row in view.table("trial_contrasts").itertuples():
        contrast = apa.crossed(contrast_label(row.contrast, view.design))
        yield Claim(f"{contrast} in {_noun(row.measure)} (averaged {row.average})", row.p, "contrast")


def outcomes(view: TaggingView) -> Iterator[Outcome]:
    """Name the measures by which conditions are compared."""
    for name in view.table("measures")["measure"].unique():
        noun, unit = _noun(name).removeprefix("the "), view.sensors.symbol
        if name == METER_Z:
            yield Outcome(name, noun, reference=0, headline_name=_noun(name))
        elif name == METER_EXCESS:
            detail = "at the meter's frequencies"
            yield Outcome(name, "excess power", f"{unit}²", detail=detail, reference=0, headline_name=_noun(name))
        elif name != OVER_SOUND:
            detail = noun.removeprefix("response ")
            yield Outcome(
                name,
                "response",
                unit,
                detail=detail,
                more="larger",
                less="smaller",
                reference=0,
                headline_name=_noun(name),
            )


def response_table(view: TaggingView, average: Average) -> Table:
    """Tabulate the test of each condition and frequency."""
    heads = ["Hz", f"Amplitude ({view.sensors.symbol})", "SNR (dB)", "z", "Corrected p"]
    if view.is_group:
        heads.append("Significant in")
    rows = []
    for _, test in view.tests(average).iterrows():
        numbers = [hertz(test["frequency"]), apa.number(test[view.amplitude], 3), apa.number(test["snr_db"], 1)]
        numbers += [apa.number(test["z"], 1), apa.p_number(test["p_corrected"])]
        if view.is_group:
            numbers.append(f"{test['found_in']} of {test['participants']}")
        condition = test["condition"] if test["is_own"] else f"{test['condition']} (control)"
        rows.append(Row([condition, test["channel"]], numbers, test["found"]))
    note = f"The values are from the mean spectrum of {view.channels}. The noise is subtracted from the amplitude."
    if average == "waveforms":
        note += " A large z need not be significant, since trials of random phase also leave a peak in their average."
    is_open = average in _reported(view) or average == view.recipe.average
    return Table(f"Averaging {average}", ["Condition", "Clearest at"], heads, rows, note, is_open)


def trial_table(view: TaggingView) -> Table:
    """Tabulate a lone participant's comparisons."""
    rows = []
    for test in view.table("trial_contrasts").itertuples():
        contrast = apa.crossed(contrast_label(test.contrast, view.design))
        texts = [test.average, apa.capitalized(_noun(test.measure)), contrast]
        rows.append(Row(texts, _test_cells(test), test.p_corrected < view.alpha))
    note = f"A response is compared by its power, in {view.sensors.symbol}²."
    return Table("Across trials", ["Averaged", "Measure", "Contrast"], _TEST_HEADS, rows, note, is_open=True)


def meter_table(view: TaggingView) -> Table:
    """Tabulate both tests of the EEG against the sound."""
    names = {
        METER_EXCESS: f"Meter excess: power beyond the sound's share ({view.sensors.symbol}²)",
        OVER_SOUND: "Mean z-score, minus the sound's (after Lenc et al.)",
    }
    rows = [
        Row([names[test.measure], test.condition], _test_cells(test), test.p_corrected < view.alpha)
        for test in view.table("meter_tests").itertuples()
    ]
    note = "Noise pulls the EEG's z-scores towards 0, and so away from the sound's. It does not bias the power."
    return Table("The EEG against the sound", ["Measure", "Condition"], _TEST_HEADS, rows, note, is_open=True)


def caveats(view: TaggingView) -> Iterator[str]:
    """Say what the tests cannot show."""
    if not view.is_group:
        yield "These tests hold for this participant alone."
    if len(view.found_only_by("spectra")):
        yield (
            "Averaged spectra would also show a narrow peak that is there without the stimulus, so compare with a "
            "condition that lacks the frequency."
        )
    if len(view.table("meter_tests")):
        yield (
            "A response to each note need not copy the envelope, so a difference from the sound does not by "
            "itself show that a beat was felt."
        )


def _reported(view: TaggingView) -> dict[Average, pd.DataFrame]:
    """Give the responses of the recipe's kind of average, and those that only the other finds."""
    found = {
        view.recipe.average: view.found(view.recipe.average),
        view.other_average: view.found_only_by(view.other_average),
    }
    return {average: rows for average, rows in found.items() if len(rows)}


def _places(found: pd.DataFrame) -> str:
    """Name frequencies and conditions, as in ``at 40 and 80 Hz in a, and at 27 Hz in b``."""
    conditions: dict[str, list[str]] = {}
    for condition, frequencies in found.groupby("condition", sort=False)["frequency"]:
        named = f"{listed(map(hertz, frequencies))} Hz"
        if len(frequencies) > _FREQUENCIES_NAMED:
            named = f"{len(frequencies)} frequencies from {hertz(frequencies.min())} to {hertz(frequencies.max())} Hz"
        conditions.setdefault(named, []).append(str(condition))
    if len(conditions) > _CONDITIONS_NAMED:
        return f"in {found['condition'].nunique()} conditions"
    *first, last = (f"at {named} in {listed(own)}" for named, own in conditions.items())
    return f"{', '.join(first)}, and {last}" if first else last


def _size(view: TaggingView, test: pd.Series, average: Average) -> str:
    """Describe a response at the channel where it is clearest."""
    peaks = view.table("both_averages")
    key = ["condition", "average", "frequency", "channel"]
    means = peaks[(peaks[key] == test[key]).all(axis=1)][[view.amplitude, "snr_db"]].mean()
    return (
        f"In {test['condition']}, the response at {hertz(test['frequency'])} Hz is clearest at {test['channel']}: "
        f"{apa.number(means[view.amplitude])} {view.sensors.symbol} above its neighbours, or "
        f"{apa.number(means['snr_db'], 1)} dB (averaged {average}, corrected {apa.p_is(test['p_corrected'])})."
    )


def _count_singly(view: TaggingView) -> int:
    peaks = view.table("both_averages")
    return peaks["subject"][peaks["p_corrected"] < view.alpha].nunique()


def _singly(view: TaggingView) -> str:
    count = _count_singly(view)
    return (
        f"Tested individually, {count} of the {len(view.subjects)} participants show some response. By chance alone, "
        f"at most {apa.percent(view.alpha)} of participants would."
    )


def _noun(measure: str) -> str:
    nouns = {
        RHYTHM: "the response to the rhythm",
        OWN_FREQUENCY: "the response at each condition's own frequency",
        METER_Z: "the meter's z-score",
        METER_EXCESS: "the meter's excess power",
    }
    return nouns.get(measure, f"the response at {measure}")


def _test_cells(test: pd.Series) -> list[str]:
    return [apa.number(test.difference, 3), apa.number(test.t), apa.degrees(test.df), apa.p_number(test.p_corrected)]
