"""The methods of an ERP analysis, written from its tables and settings."""

from collections.abc import Iterable

import pandas as pd

from stimsys.analysis.erp.recipe import ErpRecipe
from stimsys.analysis.erp.report import measures
from stimsys.analysis.erp.report.view import ErpView
from stimsys.pipeline.results import Results
from stimsys.report import cleaning_text, epoch_text, text
from stimsys.report.design.methods import cluster_methods, design_methods
from stimsys.report.style import milliseconds


def paragraphs(view: ErpView) -> list[str]:
    """Give a paragraph each on the way to the averages, on the measures, and on the tests of whole waves."""
    averaging = [
        *cleaning_text.methods(view.tables, view.sensors, shared=len(view.channels)),
        *_epoching(view),
        *_trials(view),
        *cleaning_text.left_out(view.tables["left_out"]),
    ]
    measuring = [*design_methods(view.design, view.recipe, view.subjects), *measures.methods(view.results, view.recipe)]
    testing = [*_statistics(view), text.software()]
    return [" ".join(sentences) for sentences in (averaging, measuring, testing)]


def of_responses(results: Results, recipe: ErpRecipe) -> str:
    """Write the methods of a study without EEG."""
    assert results.design is not None
    sentences = [
        *design_methods(results.design, recipe, list(results.tables["participants"]["subject"])),
        *cleaning_text.left_out(results.tables["left_out"]),
        *measures.methods(results, recipe),
        text.software(),
    ]
    return " ".join(sentences)


def _epoching(view: ErpView) -> Iterable[str]:
    people = view.tables["participants"]
    yield from epoch_text.epochs(people, view.recipe.epoch.lock)
    rates = people["epoch_sfreq"]
    if rates.nunique() > 1:
        yield f"The averages were resampled to the lowest sampling rate, {round(rates.min(), 1):g} Hz."
    if people[["tmin", "tmax"]].map(milliseconds).nunique().max() > 1:
        first, last = map(milliseconds, view.times[[0, -1]])
        yield f"The times that all participants had were analysed, from {first} to {last} ms."


def _trials(view: ErpView) -> Iterable[str]:
    """Describe artifact rejection, and count the trials. A file of averages has only its own word for how many."""
    people = view.tables["participants"]
    counts = view.tables["trial_counts"]
    came_averaged = counts["subject"].isin(people["subject"][people["stage"] == "averages"])
    single, averaged = counts[~came_averaged], counts[came_averaged]
    if len(single):
        if len(averaged):
            yield "Single epochs could be rejected only where the data had not been averaged."
        yield from epoch_text.rejection(view.recipe.rejection, view.sensors, counts)
        yield text.dropped_trials(single, "epochs")
        yield f"The averages hold {_kept(single)}."
    if len(averaged):
        yield f"The data that came as averages hold {_kept(averaged)}, as their files state."


def _kept(counts: pd.DataFrame) -> str:
    each = " per participant" if counts["subject"].nunique() > 1 else ""
    return f"{text.kept_trials(counts)} epochs{each}"


def _statistics(view: ErpView) -> Iterable[str]:
    if not view.tests:
        return
    settings = view.recipe.statistics
    paired = len(view.subjects) > 1
    first, last = map(milliseconds, view.tested_times[[0, -1]])
    tested = f"single samples from {first} to {last} ms"
    if view.window_samples > 1:
        windows = f"{view.window_samples} samples ({milliseconds(view.window)} ms)"
        tested = f"means over sliding windows of {windows}, centred from {first} to {last} ms"
    over = f"{view.sensors.noun} and times"
    if not view.pair:
        yield f"The whole waveforms were tested on {tested}."
        yield from cluster_methods(view.tables["cluster_tests"], settings, view.design, over, across=view.tested)
        return
    wilcoxon = "signed-rank test across participants" if paired else "rank-sum (Mann-Whitney) test across trials"
    yield f"The conditions were compared by the two-sided Wilcoxon {wilcoxon}, uncorrected, on {tested}."
    details = text.cluster_test(view.summary["cluster_test"], settings.cluster_alpha, settings.alpha, paired=paired)
    yield (
        f"The family-wise error rate over {over} was controlled by a two-sided cluster permutation test on the same "
        f"values ({details})."
    )
