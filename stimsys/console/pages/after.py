"""The last page: how a session went, its analysis, and the review of its components."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from PyQt6.QtCore import QUrl
from PyQt6.QtGui import QDesktopServices
from PyQt6.QtWidgets import QLabel, QWidget

from stimsys.base.settings import Overrides
from stimsys.console.analysing import Analysed, analyse
from stimsys.console.background import Tasks, in_process
from stimsys.console.forms.saving import save_components
from stimsys.console.forms.source_picker import SourcePicker
from stimsys.console.forms.study_panel import state_of
from stimsys.console.pages.ica_review import IcaReview
from stimsys.console.parts import Choice, Sheet, button, card, column, label, row, set_role
from stimsys.storage.study.performance import performance_sentences
from stimsys.storage.study.recipe import STUDY_RECIPE, StudyRecipe
from stimsys.storage.study.session import Session
from stimsys.storage.study.timing_summary import timing_sentences

_SIDE_WIDTH = 430
_HOW_TO_REVIEW = (
    "Ticked components are removed. Blinks are strongest at the forehead, with rare, large peaks. "
    "Eye movements have opposite colours at the two temples, and steps. The percentage is of the EEG's variance."
)


class AfterPage(QWidget):
    """Reads the session's folder, and needs no running session."""

    def __init__(
        self, session: Session, tasks: Tasks, next_one: Callable[[], None], resume: Callable[[], None]
    ) -> None:
        super().__init__()
        self._session = session
        self._tasks = tasks
        self._study = session.folder.parents[1]
        self.analysed: Analysed | None = None
        description = session.description()
        is_complete = description["status"] == "complete"
        verb = "is" if is_complete else "was"
        self.headline = label(f"The session {verb} {state_of(description)}", wrap=True)
        set_role(self.headline, "headline" if description["status"] in ("complete", "stopped") else "alarm")
        self.summary = Sheet()
        self.summary.fill(*self._facts())
        left = card(self.headline, (self.summary, 1))
        left.setFixedWidth(_SIDE_WIDTH)

        self._recipe = SourcePicker("recipe")
        self._whom = Choice({"This participant": False, "The whole study": True})
        own = self._study / STUDY_RECIPE
        self._asked_for = StudyRecipe.of_session(session)
        self._recipe.choose(own if own.exists() else self._asked_for.name)
        self._analyse = button("Analyse and open the report", self._start, "primary")
        self.findings = label("The report opens in your browser.", "hint", wrap=True)
        choices = row(label("Recipe"), (self._recipe, 1), self._whom, self._analyse)
        analysis = card(label("Analysis", "heading"), choices, self.findings)

        self.review = IcaReview()
        self._about = label("They are shown here after the analysis.", "hint", wrap=True)
        self._save = button("Save the ticks and analyse again", self._save_ticks)
        self._save.setEnabled(False)
        self.review.ticks_changed.connect(partial(self._save.setEnabled, True))
        components = card(row(label("ICA components", "heading"), None, self._save), self._about, (self.review, 1))
        actions = row(None, button("Next participant", next_one))
        if not is_complete:
            actions.insertWidget(0, button("Resume this session", resume))
        right = column(analysis, (components, 1))
        panels = row(left, (right, 1))
        self.setLayout(column((panels, 1), actions))

    def _facts(self) -> Iterator[QLabel]:
        session = self._session
        description = self._session.description()
        yield label(f"Saved in {session.folder}", "hint", wrap=True)
        if error := description.get("error"):
            yield label(error, "problem", wrap=True)
        timing = description.get("timing") if description["status"] != "running" else None
        counted = [f"{session.events()['trial'].nunique()} of {len(session.plan())} trials were played."]
        bad = session.bad_channels()
        sections = {
            "Timing": list(timing_sentences(timing)) if timing else counted,
            "Warnings": timing["warnings"] if timing else [],
            "Marked as bad": [", ".join(bad)] if bad else [],
            "Notes": session.notes(),
            "Responses": list(performance_sentences(session)),
        }
        for title, sentences in sections.items():
            if sentences:
                yield label(title, "heading")
                yield from (label(sentence, wrap=True) for sentence in sentences)

    def _changes(self, recipe: str | Path) -> Overrides:
        return self._asked_for.overrides if recipe == self._asked_for.name else {}

    def _start(self) -> None:
        self._set_busy(True, "Analysing. This takes some seconds for each participant.")
        recipe = self._recipe.source
        work = partial(in_process, "analysis", analyse, self._session, recipe, self._changes(recipe), self._whom.value)
        self._tasks.run(work, self._show, self._fail)

    def _show(self, analysed: Analysed) -> None:
        self.analysed = analysed
        first_finding = analysed.findings[0] if analysed.findings else ""
        self._set_busy(False, f"{first_finding}\nThe report is {analysed.report}")
        self.review.show_tables(analysed.ica)
        self._about.setText(_HOW_TO_REVIEW if analysed.ica else "This analysis used no ICA. The report says why.")
        if not QDesktopServices.openUrl(QUrl.fromLocalFile(str(analysed.report))):
            self._tasks.failed.emit(f"No browser could be started. Open {analysed.report} yourself.")

    def _fail(self, why: str) -> None:
        self._set_busy(False, "The analysis failed. The recording is untouched.")
        self._tasks.failed.emit(why)

    def _set_busy(self, busy: bool, words: str) -> None:
        self.findings.setText(words)
        self._save.setEnabled(False)
        for widget in (self._analyse, self.review):
            widget.setEnabled(not busy)

    def _save_ticks(self) -> None:
        if self.analysed:
            recipe = self.analysed.recipe
            subject = self._session.subject
            saved = save_components(recipe, self._study, subject, self.review.ticked, self._changes(recipe))
            self._recipe.choose(saved)
            self._start()
