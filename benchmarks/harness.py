"""What the benchmarks share."""

import argparse
import json
from typing import Any

from stimsys.hardware.lsl import use_scope


def start(description: str | None) -> bool:
    """Keep LSL on this computer, for peers and child processes too, and say whether ``--quick`` was given."""
    use_scope("machine")
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--quick", action="store_true", help="a shorter run, of under two minutes")
    return bool(parser.parse_args().quick)


def finish(**figures: Any) -> None:
    """Print the figures as the last line."""
    print(json.dumps(figures, default=lambda number: number.item()))
