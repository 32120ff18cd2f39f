"""How often each test that can reach a headline finds something in a harsh null study, and how often a planted effect.

There is no peer. `agrees` says whether every default test keeps its level of 5% within the count's error, and finds its
planted effect clearly more often than that. Each analysis has a module in `null_studies/`, which describes its studies.
Seeds are taken in order from `--seed`, and no study is left out. `--quick` has too few studies to tell 5% from 10%,
and does not judge the power.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib import import_module
from multiprocessing import cpu_count, get_context

import harness
from null_studies.counting import Row, estimate
from threadpoolctl import threadpool_limits

from stimsys.hardware.lsl.scope import use_scope
from stimsys.power_analysis.estimation import Estimate

ANALYSES = (
    "erp",
    "erp-designs",
    "entrainment",
    "onsets",
    "trf",
    "phrases",
    "decoding",
    "time-frequency",
    "tagging",
    "tapping",
)
ALPHA = 0.05
SENSORS = {"eeg": "EEG", "mag": "Magnetometers", "grad": "Gradiometers", "depth": "Depth"}


def count(analysis: str, *, seed: int, quick: bool) -> list[Row]:
    """Run one analysis's studies on one core."""
    module = import_module(f"null_studies.{analysis.replace('-', '_')}")
    with threadpool_limits(1):
        return list(module.rows(seed, quick=quick))


def percent(share: Estimate) -> str:
    return f"{100 * share.value:.1f} ({100 * share.low:.1f} to {100 * share.high:.1f})"


def report(analysis: str, row: Row, *, quick: bool) -> dict[str, object]:
    """Print a row for docs/methods/false-positives.md after its analysis, and give its figures."""
    false_positives = estimate(row.null)
    power = estimate(row.planted)
    test = f"{row.test}, as published" if row.is_published else row.test
    cells = (
        f"`{analysis}`",
        test,
        SENSORS.get(row.sensors, row.sensors),
        row.design,
        percent(false_positives),
        percent(power),
    )
    print(f"| {' | '.join(cells)} |", flush=True)
    keeps_its_level = false_positives.low <= ALPHA
    finds_the_effect = quick or power.low > ALPHA
    return {
        "analysis": analysis,
        "test": test,
        "sensors": row.sensors,
        "false_positives": [round(each, 4) for each in false_positives],
        "power": [round(each, 4) for each in power],
        "passes": row.is_published or row.is_aside or (keeps_its_level and finds_the_effect),
    }


if __name__ == "__main__":
    use_scope("machine")
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--quick", action="store_true", help="a shorter run, of under two minutes")
    parser.add_argument("--only", action="append", choices=ANALYSES, help="one analysis; by default all")
    parser.add_argument("--seed", type=int, default=1, help="the first seed")
    options = parser.parse_args()
    print("| Analysis | Test | Sensors | Studies | False positives, % | Power, % |\n|---|---|---|---|---|---|")
    figures = []
    analyses = options.only or ANALYSES
    with ProcessPoolExecutor(mp_context=get_context("spawn"), max_workers=min(len(analyses), cpu_count())) as pool:
        counted = pool.map(partial(count, seed=options.seed, quick=options.quick), analyses)
        for analysis, rows in zip(analyses, counted, strict=True):
            figures += [report(analysis, row, quick=options.quick) for row in rows]
    harness.finish(agrees=all(each["passes"] for each in figures), tests=figures)
