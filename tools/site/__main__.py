"""Build the site, and fail on a broken link or anchor, or on a page that docs/index.md leaves out."""

import argparse
import gc
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from sphinx.cmd.build import build_main

HERE = Path(__file__).parent
ROOT = HERE.parents[1]

parser = argparse.ArgumentParser(prog="python -m tools.site", description=__doc__)
parser.add_argument("--pages", type=Path, default=ROOT / "docs", help="the folder of Markdown pages")
parser.add_argument("--out", type=Path, default=ROOT / "site", help="the folder for the site")
arguments = parser.parse_args()

gc.disable()  # the build is short, and would spend much of it searching its document trees for garbage
# With a cache, Sphinx would skip unchanged pages, and so miss their links to a heading that has gone.
with TemporaryDirectory() as cache:
    options = ["--quiet", "--fail-on-warning", "--conf-dir", str(HERE), "--doctree-dir", cache]
    status = build_main([*options, str(arguments.pages), str(arguments.out)])
if status:
    sys.exit("The manual has the faults above. If a page is in no toctree, list it in docs/index.md.")
print(f"Open {arguments.out / 'index.html'}")
