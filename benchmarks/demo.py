"""The demo's wall time and size, the size of exposure's, and how often the demo finds its planted effect.

Each seed is a whole, independent study. The first is run by the real command. The others are simulated and analysed by
the same code, with no live session and no figures. A study finds the effect if its headline says that the conditions
differ, and a significant positive cluster holds the P3's place and time.

There is no peer: `ratio` is the time that the demo is allowed over the time that it took.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from stimsys.analysis.erp.recipe import ErpRecipe
from stimsys.analysis.erp.report.text import headline
from stimsys.analysis.erp.report.view import ErpView
from stimsys.analysis.table import run_analysis
from stimsys.api.recipes import recipe_for
from stimsys.base.parallel import kept_workers
from stimsys.hardware.lsl.scope import use_scope
from stimsys.pipeline.participants import Execution
from stimsys.pipeline.results import GRAND
from stimsys.power_analysis.targets.clusters import channel_neighbours
from stimsys.simulation.demos import demo_of
from stimsys.stats.clusters import paired_cluster_test
from stimsys.stats.windows import sliding_means
from stimsys.storage.inputs import find_participants

CADENCE = demo_of("cadence")
ALLOWED_SECONDS = 80.0
ALLOWED_MB = {"cadence": 150, "exposure": 300}
WANTED_POWER = 0.99

P3_CHANNELS, P3_LATENCY = ["Cz", "Pz"], 0.36  # the electrodes on either side of its source, CPz
ALPHA, WINDOW = 0.05, 0.1  # the recipe's
CLUSTER_ALPHA = CADENCE.in_recipe["statistics.cluster_alpha"]
RESAMPLED_STUDIES, RESAMPLED_PERMUTATIONS = 1000, 1001


@dataclass(frozen=True)
class Study:
    """What a report says, and its tables."""

    headline: str
    tables: Mapping[str, pd.DataFrame]


def finds_the_effect(study: Study) -> bool:
    """Whether the headline reports a difference, and the difference is where and when the P3 was planted."""
    tests = study.tables["significance"]
    at_p3 = tests[tests["channel"].isin(P3_CHANNELS) & np.isclose(tests["time"], P3_LATENCY)]
    is_found = at_p3["p_corrected"].lt(ALPHA) & at_p3["t"].gt(0)
    return " differ: " in study.headline and bool(is_found.any())


def megabytes(folder: Path) -> float:
    """Add up all files, hidden ones too."""
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 1e6


def run_command(protocol: str, seed: int, out: Path) -> dict[str, float]:
    """Run ``stimsys demo`` as a user would, and give its cost. Windows does not count the CPU time of children."""
    command = [sys.executable, "-m", "stimsys", "demo", protocol, "--seed", str(seed), "--out", str(out)]
    cpu_before, start = sum(os.times()[2:4]), time.perf_counter()
    subprocess.run(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, check=True)
    cost = {"s": time.perf_counter() - start, "cpu_s": sum(os.times()[2:4]) - cpu_before, "mb": megabytes(out)}
    cost = {name: round(value, 1) for name, value in cost.items()}
    print(f"stimsys demo {protocol}: {cost}", flush=True)
    return cost


def study_in(out: Path) -> Study:
    """Read what the command wrote."""
    tables = {name: pd.read_csv(out / f"{name}.tsv", sep="\t") for name in ("significance", "erp", "channels")}
    return Study(json.loads((out / "results.json").read_bytes())["findings"][0], tables)


def simulated_study(seed: int, jobs: int | None) -> Study:
    """Simulate and analyse the study that the demo has for `seed`."""
    with TemporaryDirectory() as scratch:
        folder = Path(scratch) / "study"
        CADENCE.simulate(folder, seed=seed, processes=jobs)
        recipe = recipe_for([folder], None, None)
        assert isinstance(recipe, ErpRecipe)
        results = run_analysis(find_participants([folder], recipe.input), recipe, Execution(jobs))
    return Study(headline(ErpView(results, recipe)), results.tables)


def differences(study: Study) -> pd.DataFrame:
    """Give deviant minus standard, with a row for each participant and a column for each channel and time."""
    erp = study.tables["erp"]
    erp = erp[erp["subject"] != GRAND]
    waves = erp.pivot(index="subject", columns=["condition", "channel", "time"], values="amplitude_uv")
    return waves["deviant"] - waves["standard"]


def resampled_power(pool: pd.DataFrame, layout: pd.DataFrame) -> float:
    """Test subsets of a pool of `differences`. They overlap, and share its chance mean: this is no count of studies."""
    channels, times = list(pool.columns.unique("channel")), pool.columns.unique("time").to_numpy()
    means, centres = sliding_means(pool.to_numpy().reshape(len(pool), len(channels), -1), times, WINDOW)
    neighbours = channel_neighbours(channels, layout)
    at_p3 = np.outer(np.isin(channels, P3_CHANNELS), np.isclose(centres, P3_LATENCY))
    rng = np.random.default_rng(0)
    found = 0
    for _ in range(RESAMPLED_STUDIES):
        subset = rng.choice(means, CADENCE.subjects(), replace=False)
        test = paired_cluster_test(subset, neighbours, rng, alpha=CLUSTER_ALPHA, permutations=RESAMPLED_PERMUTATIONS)
        found += bool((at_p3 & (test.p < ALPHA) & (test.t > 0)).any())
    return found / RESAMPLED_STUDIES


def measure(options: argparse.Namespace, scratch: Path) -> dict[str, Any]:
    """Run the commands and the studies that `options` ask for."""
    seeds = range(options.seed, options.seed + (1 if options.quick else options.seeds))
    costs, found, pool = {}, [], []
    with kept_workers():
        for seed in seeds:
            if seed == seeds[0] and not options.no_commands:
                costs["cadence"] = run_command("cadence", seed, scratch / "cadence")
                study = study_in(scratch / "cadence")
            else:
                study = simulated_study(seed, options.jobs)
            found.append(finds_the_effect(study))
            pool.append(differences(study))
            print(f"Seed {seed}: {'found' if found[-1] else 'MISSED'}. {study.headline}", flush=True)
    if not (options.quick or options.no_commands):
        costs["exposure"] = run_command("exposure", seeds[0], scratch / "exposure")

    interval = stats.binomtest(sum(found), len(found)).proportion_ci()
    figures: dict[str, Any] = {
        "ratio": round(ALLOWED_SECONDS / costs["cadence"]["s"], 2) if costs else None,
        "agrees": interval.high >= WANTED_POWER and all(costs[name]["mb"] <= ALLOWED_MB[name] for name in costs),
        **costs,
        "studies": len(found),
        "found": sum(found),
        "power_95_interval": [round(interval.low, 3), round(interval.high, 3)],
        "next_seed": seeds.stop,
    }
    if len(pool) > 1:
        everybody = pd.concat(pool)
        power = resampled_power(everybody, study.tables["channels"])
        figures["resampled"] = {"pool": len(everybody), "subsets": RESAMPLED_STUDIES, "power": power}
    return figures


if __name__ == "__main__":
    import harness

    use_scope("machine")
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--quick", action="store_true", help="only the default demo, once")
    parser.add_argument("--seeds", type=int, default=100, help="how many studies")
    parser.add_argument("--seed", type=int, default=7, help="the first seed; the design was chosen on 1 to 6")
    parser.add_argument("--no-commands", action="store_true", help="only count studies")
    parser.add_argument("--jobs", type=int, help="participants at a time, in the studies that no command runs")
    arguments = parser.parse_args()
    if arguments.seeds < 1:
        parser.error("--seeds must be at least 1")
    with TemporaryDirectory() as temporary:
        harness.finish(**measure(arguments, Path(temporary)))
