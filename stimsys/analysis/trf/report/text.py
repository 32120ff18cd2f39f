"""The sentences of a TRF report, written from its tables and settings."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from stimsys.analysis.trf.recipe import BANDED, SHUFFLED, SOUNDEST_FIRST, STIMULUS, TONAL, TRIAL, TrfRecipe
from stimsys.analysis.trf.report import kernel_text
from stimsys.analysis.trf.report.kernel_text import spaced
from stimsys.pipeline.results import Results
from stimsys.preprocessing.sensors import SENSORS
from stimsys.report import cleaning_text, text
from stimsys.report.style import correlation, milliseconds, p_value

METHODS = {
    TRIAL: "holding out a trial",
    STIMULUS: "holding out a stimulus",
    BANDED: "banded ridge",
    SHUFFLED: "shuffling among the beats",
}

_GAINS_MISLEAD = (
    "A gain in r holds only for this music, and a feature can gain by the response to the notes that go with it."
)
_HELD_OUT = {
    TRIAL: "Trials were held out",
    STIMULUS: "All repeats of a stimulus were held out together",
    BANDED: "With a lambda for each feature (banded ridge), stimuli were held out",
}
_FEATURES = {
    "envelope": "the magnitude of the Hilbert transform",
    "onsets": "impulses as high as the detected onsets were strong",
    "beat": "an impulse on every beat",
    "meter": "separate impulses on strong, middle and weak beats",
    "key_strengths": "the correlations of each {}'s chroma with 24 key profiles",
    "key_clarity": "the largest correlation of each {}'s chroma with 24 key profiles",
    "tonal_stability": "the angular similarity of each {}'s key strengths to the mean of those before",
    "surprise": "an impulse at each note of the melody, as high as its pitch's information content, minus the mean",
    "entropy": "an impulse at each note of the melody, as high as the entropy before it, minus the mean",
}


def soundest(comparisons: pd.DataFrame) -> pd.DataFrame:
    """Keep each comparison's row of the soundest method that was run."""
    ranks = comparisons["method"].map(SOUNDEST_FIRST.index)
    return comparisons.loc[ranks.groupby(comparisons["comparison"], sort=False).idxmin()]


def headline(results: Results, recipe: TrfRecipe) -> str:
    """Say which features are found by the kernel tests or, without those, by the soundest gain in r."""
    rows = results.tables["comparisons"]
    count = len(results.tables["participants"])
    if count < 2:
        return f"With one participant, nothing is tested. {_best_model(results, recipe)}"
    if rows.empty:
        return f"With no comparison in the recipe, nothing is tested. {_best_model(results, recipe)}"
    if len(kernel_tests := results.tables["kernel_tests"]):
        signal = SENSORS[results.summary["sensors"]].signal
        return kernel_text.headline(kernel_tests, count, signal, recipe.statistics.alpha)
    helps = soundest(rows).set_index("comparison")["p"] < recipe.statistics.alpha
    helpful = [spaced(name) for name in helps.index[helps]]
    others = [spaced(name) for name in helps.index[~helps]]
    predicted = "the EEG" if recipe.ridge.methods == (TRIAL,) else "the EEG of held-out stimuli"
    if not helpful:
        return f"No feature significantly improves the prediction of {predicted} in {count} participants."
    sentence = f"In {count} participants, {predicted} is predicted better with {text.listed(helpful)}"
    if others:
        sentence += f", but not with {text.listed(others)}"
    return f"{sentence}. {_GAINS_MISLEAD}"


def findings(results: Results, recipe: TrfRecipe) -> Iterator[str]:
    """Give what the headline rests on, any disagreement between the methods, and the backward model."""
    if len(results.tables["kernel_tests"]):
        yield from _kernels_and_gains(results, recipe.statistics.alpha)
    else:
        yield from _gains(results, recipe.statistics.alpha)
    for (feature, part), own in results.tables["backward"].groupby(["feature", "part"], sort=False):
        name = spaced(feature)
        if part != feature:
            name += f" ({part})"
        yield (
            f"From all channels, the {name} is reconstructed with "
            f"r = {correlation(own['r'].mean())}, against {correlation(own['chance'].mean())} by chance. "
            "The two are not tested against each other."
        )


def methods(results: Results, recipe: TrfRecipe) -> list[str]:
    """Write the methods of the analysis."""
    return [" ".join(_data(results, recipe)), " ".join([*_models(results, recipe), text.software()])]


def _kernels_and_gains(results: Results, alpha: float) -> Iterator[str]:
    """Give each significant kernel with its gain, and name the gains that no kernel bears out."""
    rows = results.tables["comparisons"]
    gains = {row.comparison: row for row in soundest(rows).itertuples()}
    unconfirmed = []
    for test in results.tables["kernel_tests"].itertuples():
        helping = rows.loc[rows["comparison"].eq(test.comparison) & rows["p"].lt(alpha), "method"]
        if test.p < alpha:
            sentence = kernel_text.finding(test)
            if gains[test.comparison].p < alpha:
                sentence += f" {_gain(gains[test.comparison], len(results.tables['channels']))}"
            yield sentence
        elif len(helping):
            unconfirmed.append(f"{spaced(test.comparison)} (by {text.listed(helping.map(METHODS))})")
    if unconfirmed:
        yield f"The kernel test does not confirm the gain in r with {text.listed(unconfirmed)}. {_GAINS_MISLEAD}"


def _gains(results: Results, alpha: float) -> Iterator[str]:
    rows = results.tables["comparisons"]
    for row in soundest(rows).itertuples():
        by_method = rows[rows["comparison"] == row.comparison].set_index("method")
        helps = by_method["p"] < alpha
        if helps[row.method]:
            yield _gain(row, len(results.tables["channels"]))
        if disagreeing := list(helps.index[helps != helps[row.method]]):
            yield _disagreement(row, disagreeing, is_significant=helps[row.method])


def _best_model(results: Results, recipe: TrfRecipe) -> str:
    accuracy = results.tables["accuracy"]
    means = accuracy[accuracy["method"] == recipe.ridge.methods[-1]].groupby("model")["r"].mean()
    return f'The model "{means.idxmax()}" predicts best: r = {correlation(means.max())}.'


def _gain(row: Any, channels: int) -> str:
    before = correlation(row.r_reduced)
    if row.method == SHUFFLED:
        before += " when shuffled"
    return (
        f"With {spaced(row.comparison)}, r rises from {before} to {correlation(row.r_full)} "
        f"at {text.where(row.channels, channels)} (p = {p_value(row.p)})."
    )


def _disagreement(row: Any, disagreeing: list[str], *, is_significant: bool) -> str:
    """Name the methods that disagree with the soundest one, whose `row` this is, and say why they may."""
    verdict = "not significant" if is_significant else "significant"
    sentence = f"By {text.listed(METHODS[each] for each in disagreeing)}, {spaced(row.comparison)} is {verdict}."
    if is_significant and row.method == SHUFFLED:
        sentence += " There, the noise in its added weights counts against its gain."
    if not is_significant and TRIAL in disagreeing:
        sentence += " Holding out a trial tests on music which the model has seen."
    return sentence


def _data(results: Results, recipe: TrfRecipe) -> Iterator[str]:
    tables = results.tables
    sensors = SENSORS[results.summary["sensors"]]
    yield from cleaning_text.methods(tables, sensors, shared=len(tables["channels"]))
    yield from cleaning_text.left_out(tables["left_out"])
    kept = tables["trial_counts"].query("fate == 'kept'")["trials"]
    prepared = f"trimmed by {milliseconds(recipe.trials.trim)} ms at each end"
    stretches = tables["trials"].groupby("piece")["position"].nunique()
    if stretches.max() > 1:
        prepared += f" and cut into segments of at most {recipe.trials.longest:g} s"
    yield (
        f"The music was {prepared}, which gave "
        f"{text.span(kept)} trials for each participant. Signals and features were sampled at "
        f"{recipe.trials.sfreq} Hz and z-scored in each trial."
    )
    yield text.dropped_trials(tables["trial_counts"], "trials")
    yield f"The features were {text.listed(_described(name, recipe) for name in recipe.used)}."
    if recipe.needs_melody:
        yield (
            "Pitches were predicted by the default model of stimsys, which combines a short-term PPM model of the "
            "melody so far with a long-term one of 1,359 songs from OpenScore Lieder."
        )


def _models(results: Results, recipe: TrfRecipe) -> Iterator[str]:
    lags = recipe.lags
    ridge = recipe.ridge
    people = results.tables["participants"]
    edges = (
        "leaving out samples whose lags reached beyond the trial" if lags.boundary == "valid" else "padded with zeros"
    )
    yield (
        f"{len(recipe.fitted)} forward model(s) were fitted by ridge regression with {len(recipe.lag_samples)} lags "
        f"from {milliseconds(lags.tmin)} to {milliseconds(lags.tmax)} ms, {edges}. Accuracy was Pearson's r in a "
        f"held-out fold. Each channel's lambda was chosen among {len(ridge.lambdas)} from {min(ridge.lambdas):.3g} to "
        f"{max(ridge.lambdas):.4g}, by leaving out each of the remaining folds in turn."
    )
    for method in ridge.methods:
        yield f"{_HELD_OUT[method]}, in {text.span(people[f'{method}_folds'])} folds."
    if recipe.randomised:
        yield (
            f'The model "{recipe.control.model}" was compared with its mean accuracy over {recipe.control.draws} '
            "randomisations of its features' phases."
        )
    if set(recipe.used) & set(TONAL) and set(ridge.methods) - {TRIAL}:
        yield "Where stimuli were held out, tonal impulses were centred on their mean height."
    if recipe.shuffled:
        yield (
            f"For {text.listed(map(spaced, recipe.shuffled))}, the full model was also compared with its mean "
            f"accuracy over {recipe.control.shuffles} shuffles of the accents among the beats, both with the "
            "reduced model's lambdas."
        )
    if test := results.summary.get("cluster_test"):
        settings = recipe.statistics
        details = text.cluster_test(test, settings.cluster_alpha, settings.alpha, paired=True)
        yield (
            f"Models were compared by two-sided cluster permutation tests over channels ({details}), with 95% "
            f"intervals from {settings.draws:,} bootstrap samples of the participants."
        )
    yield from kernel_text.methods(results, recipe)
    if recipe.backward.features:
        yield (
            f"A backward model reconstructed the {text.listed(map(spaced, recipe.backward.features))} of held-out "
            f"stimuli from {milliseconds(recipe.backward.tmin)} to {milliseconds(recipe.backward.tmax)} ms "
            "of all channels."
        )


def _described(feature: str, recipe: TrfRecipe) -> str:
    what = "read from files" if feature in recipe.features else _FEATURES[feature.removesuffix("_bar")]
    return f"{spaced(feature)} ({what.format('bar' if feature.endswith('_bar') else 'beat')})"
