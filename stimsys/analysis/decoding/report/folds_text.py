"""How the folds were made, and what the design leaves open. All of it comes from folds.tsv."""

from collections.abc import Callable, Iterator
from typing import Any

from stimsys.analysis.decoding.report.view import DecodingView
from stimsys.base.wording import counted
from stimsys.report import text
from stimsys.report.design import apa
from stimsys.report.design.tables import Row, Table

_PARTS = {
    "runs": "made of whole runs",
    "blocks": "made of whole blocks",
    "stretches": "made of whole stretches of one class",
    "time": "at the same places for both classes",
}
_STIMULI = {
    "held out": "no stimulus that was tested had been trained on, as the parts were crossed with groups of stimuli",
    "not repeated": "no stimulus occurred in two parts",
    "one in a class": "a class had only one stimulus, so none could be held out",
}
_RELABELLED = {
    "order": (
        "orders like the true one: within each part and block, the stretches of each class were shuffled and the "
        "sequence rotated, which keeps the counts, the longest run and the smallest gap"
    ),
    "stretches": "shuffles of the labels among whole stretches of one class, within each part",
    "stimuli": "shuffles of the labels among whole stimuli, within each group",
    "twin stimuli": "swaps of the labels between paired stimuli",
    "within stimuli": "shuffles of the labels among the trials of each stimulus",
}


def description(view: DecodingView) -> list[str]:
    """Say how the folds were made."""
    return [*_sentences(view, _parts), *_sentences(view, _stimuli), *_sentences(view, _trends)]


def relabelling(view: DecodingView) -> list[str]:
    """Say with what one participant's ROC areas were compared."""
    return list(_sentences(view, _relabelled))


def warnings(view: DecodingView) -> list[str]:
    """Say where a reader must not take the ROC areas at their word."""
    said = [*_sentences(view, _time_warning), *_sentences(view, _stimulus_warning)]
    for row in view.tables["folds"].itertuples():
        if row.smallest_p * len(view.tests) >= view.alpha:
            said.append(
                f"The design and statistics.permutations allow no p-value below {row.smallest_p:.2g} for "
                f"{apa.with_minus(row.contrast)}, so its test cannot be significant. One participant needs a dozen "
                "blocks or more, if each has a single condition."
            )
    return said


def table(view: DecodingView) -> Table:
    """Tabulate each participant's classes and folds."""
    rows = []
    for row in view.tables["folds"].itertuples():
        numbers = [row.trials_added, row.trials_subtracted, row.runs, row.blocks, row.stimuli or "–", row.parts]
        texts = [row.subject, apa.with_minus(row.contrast), row.parts_of]
        rows.append(Row(texts, list(map(str, [*numbers, row.stimulus_groups or "–", row.folds, row.overlapping]))))
    heads = ["Trials", "Against", "Runs", "Blocks", "Stimuli", "Parts", "Groups of stimuli", "Folds", "Overlapping"]
    note = "Overlapping trials lay too near a part to be trained on while it was tested."
    return Table("Each participant's folds", ["Participant", "Contrast", "Cut by"], heads, rows, note, len(rows) <= 4)


def _sentences(view: DecodingView, clause_of: Callable[[Any], str]) -> Iterator[str]:
    """Say once what holds for all contrasts, and name the contrast otherwise."""
    by_contrast = {name: list(text.by_participant(view.of("folds", name), clause_of)) for name in view.contrasts}
    first, *others = by_contrast.values()
    if all(own == first for own in others):
        yield from first
        return
    for contrast, sentences in by_contrast.items():
        yield from (f"{apa.with_minus(contrast)}: {sentence}" for sentence in sentences)


def _parts(row: Any) -> str:
    if row.parts_of == "trials":
        return f"the trials were divided into {row.parts} stratified folds, without shuffling"
    return (
        f"the trials were cut into {row.parts} consecutive parts, {_PARTS[row.parts_of]}, and each part was tested by "
        "classifiers that were trained on the others, without any trial that overlapped it"
    )


def _stimuli(row: Any) -> str:
    clause = _STIMULI.get(row.stimuli_are, "")
    if row.stimuli_are == "held out":
        return f'{clause} (by the column "{row.stimulus_column}")'
    return clause


def _trends(row: Any) -> str:
    if not row.detrended:
        return ""
    return (
        "the classes were spread unevenly over time, so each feature's mean and linear trend across trials were "
        "removed within each part, run or block, without regard to the labels"
    )


def _relabelled(row: Any) -> str:
    if not row.relabelled:
        return ""
    schemes = [_RELABELLED[scheme] for scheme in row.relabelled.split(",")]
    larger = ", and the larger of the two p-values was taken" if len(schemes) > 1 else ""
    return f"the permutations were {'; and as many '.join(schemes)}{larger}"


def _time_warning(row: Any) -> str:
    if not row.can_be_tested:
        return (
            'the classes follow the time of the recording, and folds.by = "trials" does not guard against that. Drift '
            "alone can give a high ROC area, so it is not tested"
        )
    if row.parts_of == "trials":
        return 'with folds.by = "trials", training and test may share runs, blocks, stimuli and samples'
    if row.stretches:
        return (
            f"the classes come in {row.stretches} stretches, and those are the independent observations, however many "
            "trials they hold. Trends were removed, which can lower a true ROC area. Anything else that changes with "
            "the stretches, such as attention, is decoded too"
        )
    if row.parts_of == "time" and row.blocks > 1:
        return f"the {counted(row.blocks, 'run')} or blocks were too uneven to be left out whole, and were cut by time"
    return ""


def _stimulus_warning(row: Any) -> str:
    if row.stimuli_are == "too few trials":
        return (
            "the trials were too few to hold stimuli out, so the classifier may recognise single stimuli and not their "
            "class"
        )
    if row.stimuli_are == "held out" and row.relabelled and "stimuli" not in row.relabelled:
        return (
            f"the {row.stimuli} stimuli are too few to permute, so the test shows only that these stimuli can be told "
            "apart, and not that their classes can"
        )
    return ""
