"""Our quick ways of saving a figure, held against Matplotlib's own."""

import io
import re
import zlib

import numpy as np
import pytest
from fontTools import subset
from fontTools.ttLib import TTFont
from PIL import Image

from stimsys.pipeline.figures import FigureSettings
from stimsys.report.journal import journal_figure, journal_style
from stimsys.report.saving.formats import to_print, to_svg
from stimsys.report.saving.rulers import use_rulers

SETTINGS = FigureSettings(width=127)


def figure_of_many_kinds_of_axis():
    figure = journal_figure(SETTINGS, 76.2)
    wave, names, tiny, image = figure.subplots(2, 2).ravel()
    wave.plot([-200, 800], [-3, 7])
    wave.set(title="Cz", xlabel="Time (ms)", ylabel="Amplitude (µV)", ylim=(8, -4))
    names.plot([0, 1], [1, 900])
    names.set_xticks([0, 1], ["tonic", "neapolitan"], rotation=45, ha="right", rotation_mode="anchor")
    names.set_yscale("log")
    tiny.plot([0, 1], [0, 3e-7])
    tiny.tick_params(labelbottom=False)
    figure.colorbar(image.imshow([[0, 1], [2, 3]]), label="t")
    return figure


def pixels(png):
    return np.asarray(Image.open(io.BytesIO(png)), int)


def texts(svg):
    return sorted(re.findall(r">([^<>]+)</text>", svg))


def test_rulers_and_our_png_give_the_picture_that_matplotlib_gives():
    with journal_style(SETTINGS):
        ours, theirs = figure_of_many_kinds_of_axis(), figure_of_many_kinds_of_axis()
        use_rulers(ours)
        written = texts(to_svg(ours))
        assert written == texts(to_svg(theirs))
        png, expected = to_print(ours, "png", 100), io.BytesIO()
        theirs.savefig(expected, format="png", dpi=100)
    assert {"neapolitan", "1e−7", "Amplitude (µV)"} <= set(written)
    assert [axis.get_visible() for axes in ours.axes for axis in (axes.xaxis, axes.yaxis)].count(True) == 2
    for mine, other in zip(ours.axes, theirs.axes, strict=True):
        np.testing.assert_allclose(mine.bbox.extents, other.bbox.extents, atol=0.01)
    assert np.abs(pixels(png) - pixels(expected.getvalue())).max() <= 8
    assert Image.open(io.BytesIO(png)).info["dpi"] == pytest.approx((100, 100), abs=0.02)


def test_a_pdf_embeds_its_font_once_and_without_rules_for_typesetting():
    usual = subset.Options
    with journal_style(SETTINGS):
        figure = journal_figure(SETTINGS, 20, managed=False)
        figure.text(0.1, 0.5, "−5 µV AVATAR")
        pdf = to_print(figure, "pdf", 100)
    (stream,) = re.findall(rb"/Length1 .*?stream\n(.*?)endstream", pdf, re.DOTALL)
    font = TTFont(io.BytesIO(zlib.decompress(stream)))
    assert {"minus", "five", "A", "V", "T", "R"} <= set(font.getGlyphOrder())
    assert "GPOS" not in font
    assert subset.Options is usual
