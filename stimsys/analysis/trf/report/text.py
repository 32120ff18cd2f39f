"""The sentences of a TRF report, written from its tables and settings."""

from collections.abc import Iterator

import pandas as pd

from stimsys.analysis.trf.recipe import BANDED, SHUFFLED, SOUNDEST_FIRST, STIMULUS, TONAL, TRIAL, TrfRecipe
from stimsys.pipeline.results import Results
from stimsys.preprocessing.sensors import SENSORS
from stimsys.report import text as prose
from stimsys.report.style import correlation, milliseconds, p_value

METHODS = {
    TRIAL: "holding out a trial",
    STIMULUS: "holding out a stimulus",
    BANDED: "banded ridge",
    SHUFFLED: "shuffling among the beats",
}

_FEATURES = {
    "envelope": "the magnitude of the Hilbert transform",
    "onsets": "impulses as high as the detected onsets were strong",
    "beat": "an impulse on every beat",
    "meter": "separate impulses on strong, middle and weak beats",
    "key_strengths": "the correlations of each {}'s chroma with 24 key profiles",
    "key_clarity": "the largest correlation of each {}'s chroma with 24 key profiles",
    "tonal_stability": "the angular similarity of each {}'s key strengths to the mean of those before",
}


def soundest(comparisons: pd.DataFrame) -> pd.DataFrame:
    """Keep each comparison's row of the soundest method that was run."""
    ranks = comparisons["method"].map(SOUNDEST_FIRST.index)
    return comparisons.loc[ranks.groupby(comparisons["comparison"], sort=False).idxmin()]


def headline(results: Results, recipe: TrfRecipe) -> str:
    """Say which features help, by the soundest method that was run."""
    rows, count = results.tables["comparisons"], len(results.tables["participants"])
    if count < 2 or rows.empty:
        accuracy = results.tables["accuracy"].query("method == @recipe.ridge.methods[-1]")
        means = accuracy.groupby("model")["r"].mean()
        why = "With one participant" if count < 2 else "With no comparison in the recipe"
        return f'{why}, nothing is tested. The model "{means.idxmax()}" predicts best: r = {correlation(means.max())}.'
    helps = soundest(rows).set_index("comparison")["p"] < recipe.statistics.alpha
    found, others = (
        prose.listed(_spaced(name) for name in helps.index[which]) if which.any() else "" for which in (helps, ~helps)
    )
    music = "the EEG" if recipe.ridge.methods == (TRIAL,) else "the EEG of unheard music"
    if not found:
        return f"No feature significantly improves the prediction of {music} in {count} participants."
    return (
        f"In {count} participants, {music} is predicted better with {found}{f', but not with {others}' * bool(others)}."
    )


def findings(results: Results, recipe: TrfRecipe) -> Iterator[str]:
    """Give each significant gain, any disagreement between the methods, and the backward model."""
    rows, total = results.tables["comparisons"], len(results.tables["channels"])
    for row in soundest(rows).itertuples():
        name = _spaced(row.comparison)
        helps = rows[rows["comparison"] == row.comparison].set_index("method")["p"] < recipe.statistics.alpha
        if helps[row.method]:
            yield (
                f"With {name}, r rises from {correlation(row.r_reduced)}{' when shuffled' * (row.method == SHUFFLED)} "
                f"to {correlation(row.r_full)} at {prose.where(row.channels, total)} (p = {p_value(row.p)})."
            )
        if len(others := helps.index[helps != helps[row.method]]):
            why = " Holding out a trial tests on music which the model has seen." * (TRIAL in others)
            if helps[row.method]:
                why = " There, its gain must also pay for its added weights." * (row.method == SHUFFLED)
            ways = prose.listed(METHODS[other] for other in others)
            yield f"By {ways}, {name} is {'not ' * bool(helps[row.method])}significant.{why}"
    for (feature, part), own in results.tables["backward"].groupby(["feature", "part"], sort=False):
        yield (
            f"From all channels, the {_spaced(feature)}{f' ({part})' * (part != feature)} is reconstructed with "
            f"r = {correlation(own['r'].mean())}, against {correlation(own['chance'].mean())} by chance."
        )


def methods(results: Results, recipe: TrfRecipe) -> list[str]:
    """Write the methods of the analysis."""
    return [" ".join(_data(results, recipe)), " ".join([*_models(results, recipe), prose.software()])]


def _data(results: Results, recipe: TrfRecipe) -> Iterator[str]:
    tables, sensors = results.tables, SENSORS[results.summary["sensors"]]
    yield from prose.recording(tables["participants"], tables, recipe, sensors)
    yield from prose.decomposition(tables["ica_components"], len(tables["participants"]), recipe, sensors)
    yield from prose.reference(recipe, results.origins, sensors)
    kept, is_cut = (
        tables["trial_counts"].query("fate == 'kept'")["trials"],
        tables["trials"].groupby("piece")["position"].nunique().gt(1).any(),
    )
    yield (
        f"The music was trimmed by {milliseconds(recipe.trials.trim)} ms at each end"
        f"{f' and cut into stretches of at most {recipe.trials.longest:g} s' * bool(is_cut)}, which gave "
        f"{prose.span(kept)} trials for each participant. Signals and features were sampled at "
        f"{recipe.trials.sfreq} Hz and z-scored in each trial."
    )
    yield f"The features were {prose.listed(map(_described, recipe.used))}."


def _models(results: Results, recipe: TrfRecipe) -> Iterator[str]:
    lags, ridge, people = recipe.lags, recipe.ridge, results.tables["participants"]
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
        how = {TRIAL: "Trials were held out", STIMULUS: "All repeats of a stimulus were held out together"}
        banded = "With a lambda for each feature (banded ridge), stimuli were held out"
        yield f"{how.get(method, banded)}, in {prose.span(people[f'{method}_folds'])} folds."
    if recipe.randomised:
        yield (
            f'The model "{recipe.control.model}" was compared with its mean accuracy over {recipe.control.draws} '
            "randomisations of its features' phases."
        )
    if set(recipe.used) & set(TONAL) and set(ridge.methods) - {TRIAL}:
        yield "Where stimuli were held out, tonal impulses were centred on their mean height."
    if recipe.shuffled:
        yield (
            f"For {prose.listed(map(_spaced, recipe.shuffled))}, the full model was also compared with its mean "
            f"accuracy over {recipe.control.shuffles} shuffles of the accents among the beats, both with the "
            "reduced model's lambdas."
        )
    if test := results.summary.get("cluster_test"):
        settings = recipe.statistics
        details = prose.cluster_test(test, settings.cluster_alpha, settings.alpha, paired=True)
        yield (
            f"Models were compared by two-sided cluster permutation tests over channels ({details}), with 95% "
            f"intervals from {settings.draws:,} bootstrap samples of the participants."
        )
    if recipe.backward.features:
        yield (
            f"A backward model reconstructed the {prose.listed(map(_spaced, recipe.backward.features))} of held-out "
            f"stimuli from {milliseconds(recipe.backward.tmin)} to {milliseconds(recipe.backward.tmax)} ms "
            "of all channels."
        )


def _spaced(name: str) -> str:
    return name.replace("_", " ")


def _described(feature: str) -> str:
    what = _FEATURES.get(feature.removesuffix("_bar"), "read from files")
    return f"{_spaced(feature)} ({what.format('bar' if feature.endswith('_bar') else 'beat')})"
