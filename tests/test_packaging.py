import re
import tomllib
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder

from stimsys.base.settings import FOLDERS, builtin_files

ROOT = Path(__file__).parent.parent


def test_the_wheel_holds_every_built_in_file_template_and_page():
    shipped = {Path(each.distribution_path).as_posix() for each in WheelBuilder(str(ROOT)).recurse_included_files()}
    builtins = {f"stimsys/builtin/{FOLDERS[kind]}/{name}.toml" for kind in FOLDERS for name in builtin_files(kind)}
    builtins |= {f"stimsys/builtin/protocols/{path.name}" for path in (ROOT / "protocols").glob("*.csv")}
    builtins |= {f"stimsys/{path.relative_to(ROOT).as_posix()}" for path in ROOT.glob("docs/**/*.*")}
    files = (path for path in (ROOT / "stimsys").rglob("*.*") if path.suffix != ".pyc" and path.name[0] != ".")
    assert shipped == builtins | {path.relative_to(ROOT).as_posix() for path in files}
    assert "stimsys/builtin/protocols/tones.csv" in shipped
    assert {"stimsys/builtin/hardware/simulated.toml", "stimsys/analysis/erp/report/template.html"} < shipped


def test_every_dependency_has_its_licence_listed():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    groups = settings["project"]["dependencies"], *settings["project"]["optional-dependencies"].values()
    needed = {
        re.match(r"[\w.-]+", each)[0] for group in (*groups, settings["build-system"]["requires"]) for each in group
    }
    rows = re.findall(r"^\| (`.*`) \| \S.*\|$", (ROOT / "docs/reference/licences.md").read_text("utf-8"), re.MULTILINE)
    assert set(re.findall(r"`(.*?)`", "".join(rows))) == needed - {"stimsys"}
