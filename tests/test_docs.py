import re
import subprocess
import sys
from pathlib import Path
from typing import get_args

import pytest

from stimsys.analysis.decoding.recipe import DecodingRecipe
from stimsys.analysis.entrainment.recipe import EntrainmentRecipe
from stimsys.analysis.erp.recipe import ErpRecipe
from stimsys.analysis.onsets.recipe import OnsetsRecipe
from stimsys.analysis.phrases.recipe import PhrasesRecipe
from stimsys.analysis.tagging.recipe import TaggingRecipe
from stimsys.analysis.tapping.recipe import TappingRecipe
from stimsys.analysis.time_frequency.recipe import TimeFrequencyRecipe
from stimsys.analysis.trf.recipe import TrfRecipe
from stimsys.base.settings import Settings
from stimsys.hardware.rig.settings import Rig
from stimsys.hardware.triggers.boxes import BOXES
from stimsys.protocols.design.paradigm import TableProtocol
from stimsys.protocols.paradigms.cadence import CadenceProtocol
from stimsys.protocols.paradigms.excerpts import ExcerptProtocol
from stimsys.protocols.paradigms.exposure import ExposureProtocol
from stimsys.protocols.paradigms.listening import ListeningProtocol
from stimsys.protocols.paradigms.melodies import MelodyProtocol

ROOT = Path(__file__).parent.parent
PAGES = {path: path.read_text(encoding="utf-8") for path in (ROOT / "README.md", *ROOT.glob("docs/**/*.md"))}


def keys_of(kind):
    if isinstance(kind, type) and issubclass(kind, Settings):
        return {*kind.model_fields, *(key for field in kind.model_fields.values() for key in keys_of(field.annotation))}
    return {key for argument in get_args(kind) for key in keys_of(argument)}


@pytest.mark.parametrize(
    ("names", "pages"),
    [
        (keys_of(CadenceProtocol) | keys_of(MelodyProtocol), "protocols melodies screen"),
        (keys_of(EntrainmentRecipe), "analysis entrainment recordings"),
        (keys_of(ListeningProtocol), "protocols listening screen"),
        (keys_of(OnsetsRecipe), "analysis onsets recordings"),
        (keys_of(ExcerptProtocol), "protocols excerpts screen"),
        (keys_of(TrfRecipe), "analysis trf recordings"),
        (keys_of(ExposureProtocol), "protocols exposure screen"),
        (keys_of(PhrasesRecipe), "analysis phrases recordings"),
        (keys_of(TimeFrequencyRecipe), "analysis designs time-frequency figures recordings"),
        (keys_of(TaggingRecipe), "analysis designs tagging figures recordings"),
        (keys_of(TappingRecipe), "analysis designs tapping figures recordings"),
        (keys_of(DecodingRecipe), "analysis decoding figures recordings"),
        (keys_of(TableProtocol), "protocols design-table screen"),
        (keys_of(ErpRecipe), "analysis designs measures statistics figures recordings"),
        (keys_of(Rig), "rigs amplifiers channels timing simulation mock-amplifier screen"),
        (set(BOXES), "wiring"),
    ],
)
def test_every_setting_is_documented(names, pages):
    text = "".join(PAGES[ROOT / "docs" / f"{page}.md"] for page in pages.split())
    documented = set(re.findall(r"[\w-]+", " ".join(re.findall(r"```.*?```|`[^`]+`", text, re.DOTALL))))
    assert names - {"format_version", "description"} - documented == set()


def test_links_lead_somewhere():
    for path, text in PAGES.items():
        for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
            page = (path.parent / target).resolve() if target else path
            assert page.exists(), (path, target)
            headings = re.findall(r"^#+ (.*)", PAGES.get(page, ""), re.MULTILINE)
            assert not anchor or anchor in {re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings}


def test_the_python_example_runs(tmp_path):
    (tmp_path / "example.py").write_text(
        re.search(r"```python\n(.*?)```", PAGES[ROOT / "docs/how-to/python.md"], re.DOTALL)[1]
    )
    subprocess.run([sys.executable, "example.py"], cwd=tmp_path, check=True, capture_output=True)
    assert (tmp_path / "results" / "report.html").exists()
