"""A section for each measure, which the macro ``measures`` of design.html shows."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from stimsys.pipeline.design.design import Design
from stimsys.pipeline.statistics.measures import headline_p
from stimsys.report.design import apa
from stimsys.report.design.headline import Claim
from stimsys.report.design.looks import colour_notes
from stimsys.report.design.measure_figure import measure_caption, measure_figure
from stimsys.report.design.outcome import Measured, Outcome
from stimsys.report.design.paragraph import results_paragraph
from stimsys.report.design.phrases import contrast_title, effect_name
from stimsys.report.design.tables import Table, measure_tables
from stimsys.report.journal import journal_style
from stimsys.report.sections import Gallery
from stimsys.storage.files import file_stem


@dataclass(frozen=True)
class MeasureSection:
    """All that a report shows of a measure."""

    title: str
    paragraph: str
    figure: str | None
    """Its name in the gallery."""
    caption: str
    tables: Sequence[Table]
    claims: Sequence[Claim]
    name: str = ""
    addenda: Sequence[str] = ()
    """Further paragraphs, such as those of other tests."""


def measure_sections(
    outcomes: Iterable[Outcome],
    measures: pd.DataFrame,
    tables: Mapping[str, pd.DataFrame],
    design: Design,
    gallery: Gallery,
    *,
    alpha: float = 0.05,
    places: Sequence[str] = ("region",),
    designs: Mapping[str, Design] | None = None,
) -> list[MeasureSection]:
    """Write and draw each measure that has rows. The arguments are those of `measure_tests`, and its `tables`."""
    gallery.note(colour_notes(design, gallery.settings))
    sections = []
    for outcome in outcomes:
        own_design = (designs or {}).get(outcome.name, design)
        measured = Measured.of(outcome, measures, tables, own_design, alpha=alpha, places=places)
        if len(measured.values):
            sections.append(measure_section(replace(measured, whole=design), gallery))
    return sections


def measure_section(measured: Measured, gallery: Gallery) -> MeasureSection:
    """Write and draw one measure."""
    outcome = measured.outcome
    with journal_style(gallery.settings):
        figure = gallery.publish(f"measure-{file_stem(outcome.name)}", measure_figure(measured, gallery.settings))
    return MeasureSection(
        title=outcome.title or apa.capitalized(outcome.described),
        paragraph=results_paragraph(measured),
        figure=figure,
        caption=measure_caption(measured, gallery.settings),
        tables=measure_tables(measured),
        claims=list(claims_of(measured)) if outcome.is_in_headline else [],
        name=outcome.name.replace("_", " "),
    )


def measure_claims(sections: Iterable[MeasureSection]) -> list[Claim]:
    """Offer every effect and planned contrast to the headline."""
    return [claim for section in sections for claim in section.claims]


def claims_of(measured: Measured) -> Iterator[Claim]:
    """Give a measure's effects and planned contrasts."""
    name = measured.outcome.headline_name or measured.outcome.name.replace("_", " ")
    for effect, p in zip(measured.anova["effect"], headline_p(measured.anova), strict=True):
        yield Claim(f"the {effect_name(effect, measured.design)} on {name}", p, "ANOVA effect")
    for row in measured.planned[measured.planned["at"] == ""].itertuples():
        if row.contrast in measured.design.levels:
            yield Claim(f"{name} against zero", row.p, "contrast")
            continue
        between = f" between the groups ({apa.with_minus(row.groups)})" if row.groups else ""
        yield Claim(
            f"the contrast {contrast_title(row.contrast, measured.design)} in {name}{between}", row.p, "contrast"
        )
