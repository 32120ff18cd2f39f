"""The methods of a decoding analysis, written from its settings and tables."""

from collections.abc import Iterator
from importlib.metadata import version

from stimsys.analysis.decoding.report import folds_text
from stimsys.analysis.decoding.report.view import DecodingView
from stimsys.report import cleaning_text, epoch_text, text
from stimsys.report.design.methods import cluster_methods, design_methods
from stimsys.report.style import milliseconds

_CLASSIFIERS = {
    "ridge": "a ridge classifier whose penalty followed from Ledoit and Wolf's shrinkage of the training covariance",
    "logistic": "logistic regression (L2 penalty, C = 1)",
    "lda": "a linear discriminant with Ledoit and Wolf's shrinkage",
}


def methods(view: DecodingView) -> list[str]:
    """Write a paragraph each on the trials, the decoding and the tests."""
    tables = view.tables
    counts = tables["trial_counts"]
    trials = [
        *design_methods(view.design, view.recipe, view.subjects),
        *cleaning_text.methods(tables, view.sensors),
        *epoch_text.epochs(tables["participants"], view.recipe.epoch.lock),
        *epoch_text.rejection(view.recipe.rejection, view.sensors, counts),
        text.dropped_trials(counts, "epochs"),
        f"That left {text.kept_trials(counts)} epochs{' per participant' if view.is_group else ''}.",
        *cleaning_text.left_out(tables["left_out"]),
    ]
    software = text.software()
    if view.recipe.decoder.classifier != "ridge" or view.recipe.folds.by == "trials":
        software += f" It also used scikit-learn {version('scikit-learn')}."
    return [" ".join(trials), " ".join(_decoding(view)), " ".join([*_tests(view), software])]


def _decoding(view: DecodingView) -> Iterator[str]:
    recipe = view.recipe
    people = view.tables["participants"]
    channels = f"{text.span(people['decoded_channels'])} {view.sensors.noun}"
    if recipe.decoder.channels:
        channels = text.listed(recipe.decoder.channels)
    features = f"the amplitudes at {channels}"
    if recipe.frequencies:
        frequencies = text.listed(f"{each:g}" for each in recipe.frequencies)
        window = milliseconds(recipe.power_window)
        features = f"log power at {frequencies} Hz, in a Hann window of {window} ms, at {channels}"
    yield (
        f"Every {text.span((1000 * people['step']).round(1))} ms, the conditions that a contrast adds were told from "
        f"those that it subtracts by {_CLASSIFIERS[recipe.decoder.classifier]}. Its features were {features}, "
        "standardized by the training trials alone."
    )
    yield from folds_text.description(view)
    yield "The area under the ROC curve was taken within each fold, and averaged by the folds' numbers of trials."
    span = (
        f"from {milliseconds(people['whole_epoch_tmin'].min())} to {milliseconds(people['whole_epoch_tmax'].max())} ms"
    )
    if recipe.frequencies:
        yield f"A classifier of the whole epoch saw log power in the Fourier transform {span}, without a taper."
    else:
        yield f"A classifier of the whole epoch saw {text.span(people['whole_epoch_samples'])} times {span} at once."
    if len(view.tables["generalization_mean"]):
        yield "For generalization across time, classifiers were also tested at the other times of the held-out trials."
    yield (
        "Patterns (Haufe et al., 2014) were each feature's covariance with the standardized decision value in the "
        "training trials, averaged over the folds."
    )


def _tests(view: DecodingView) -> Iterator[str]:
    settings = view.recipe.statistics
    if view.tests.empty:
        return
    if view.is_group:
        yield "The participants' ROC areas were compared with 0.5."
        yield from cluster_methods(view.tests, settings, view.design, over="times")
        if len(view.tables["generalization_mean"]):
            yield "Generalization was tested likewise, over training and test times, as a family of its own."
        yield "The areas from the whole epoch were compared with 0.5 by two-sided t tests, uncorrected."
        return
    yield (
        f"The whole cross-validation was repeated for {settings.permutations:,} permutations of the labels, the "
        "true order among them."
    )
    yield from folds_text.relabelling(view)
    if view.recipe.decoder.classifier != "ridge":
        yield "These tests were of the ridge classifier, in the same folds, since the other is too slow to refit."
    yield (
        f"Neighbouring times whose ROC area lay in the top {100 * settings.cluster_alpha:g}% of all permutations' "
        "areas formed clusters. A cluster's summed excess over 0.5 was compared with each permutation's largest, "
        "one-sided, which controls the error rate over times. The area from the whole epoch was compared with its "
        "own permutations."
    )
    if len(view.tests) > 1:
        yield f"The clusters' p-values are also given with Bonferroni's correction for the {len(view.tests)} tests."
