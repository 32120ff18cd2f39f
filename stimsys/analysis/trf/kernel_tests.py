"""Whether the EEG varies with each comparison's added features: tests of their partial kernels, and their tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stimsys.analysis.trf.cohort import Cohort
from stimsys.analysis.trf.partial import PartialKernel, Passage
from stimsys.analysis.trf.recipe import TrfRecipe
from stimsys.pipeline.results import stack
from stimsys.pipeline.tables import long_table
from stimsys.stats.corrections import holm
from stimsys.stats.crossed import CrossedTest, crossed_test

_OF_A_TEST = [
    *("comparison", "covariates", "passages", "p", "p_holm", "p_participants", "p_stimuli", "p_min_f"),
    *("feature", "part", "channel", "lag", "sign", "channels"),
]
_OF_A_POINT = ["channel", "lag", "weight", "se", "z", "p_corrected"]


@dataclass(frozen=True)
class KernelTest:
    """One comparison's test."""

    parts: tuple[tuple[str, str], ...]
    passages: int
    kernels: np.ndarray
    """Of shape (participants, channels, parts, lags)."""
    test: CrossedTest

    @property
    def p(self) -> float:
        """That of the best point."""
        return float(self.test.p.min())


def run_kernel_tests(cohort: Cohort, recipe: TrfRecipe) -> dict[str, KernelTest]:
    """Test each comparison, unless there is only one participant."""
    if len(cohort.subjects) < 2:
        return {}
    rng = np.random.default_rng(recipe.seed)
    permutations = recipe.statistics.permutations
    return {
        name: kernel_test(cohort.partial_kernels(name), rng, permutations=permutations) for name in recipe.kernel_tests
    }


def kernel_test(people: Sequence[PartialKernel], rng: np.random.Generator, *, permutations: int) -> KernelTest:
    """Test the participants' kernels against 0, across them and across the passages that they heard."""
    kernels = np.array([one.shares.sum(axis=0, dtype=float) for one in people])
    by_passage: dict[Passage, np.ndarray] = {}
    for one in people:
        for passage, share in zip(one.passages, one.shares.astype(float), strict=True):
            by_passage[passage] = by_passage.get(passage, 0) + share
    test = crossed_test(kernels, np.array(list(by_passage.values())), rng, permutations=permutations)
    return KernelTest(people[0].parts, len(by_passage), kernels, test)


def kernel_test_tables(
    tests: Mapping[str, KernelTest], channels: Sequence[str], recipe: TrfRecipe
) -> dict[str, pd.DataFrame]:
    """Tabulate each test at its best point, and the mean kernels."""
    lags = recipe.kernel_lags * recipe.lag_step / recipe.trials.sfreq
    corrected = holm(np.array([each.p for each in tests.values()]))
    rows = []
    maps = {}
    for (name, each), p_holm in zip(tests.items(), corrected, strict=True):
        is_significant = (each.test.p < recipe.statistics.alpha).any(axis=(1, 2))
        row = {
            "comparison": name,
            "covariates": ",".join(recipe.kernel_tests[name].covariates),
            "passages": each.passages,
            "p": each.p,
            "p_holm": p_holm,
            "channels": ",".join(np.array(channels)[is_significant]),
        }
        rows.append(row | _best_point(each, channels, lags))
        columns = _maps(each)
        for number, (feature, part) in enumerate(each.parts):
            own = {column: values[:, number] for column, values in columns.items()}
            maps[name, feature, part] = long_table({"channel": channels, "lag": lags}, **own)
    return {
        "kernel_tests": pd.DataFrame(rows, columns=_OF_A_TEST).round({"lag": 7}),
        "partial_kernels": stack(maps, ["comparison", "feature", "part"], others=_OF_A_POINT).round(7),
    }


def kernel_test_summary(tests: Mapping[str, KernelTest]) -> dict[str, Any]:
    """Give the numbers of permutations, which all tests share, for results.json."""
    if not tests:
        return {}
    test = next(iter(tests.values())).test
    return {
        "kernel_permutations": {"participants": test.participants.permutations, "stimuli": test.stimuli.permutations}
    }


def kernel_test_notes(tests: Mapping[str, KernelTest], recipe: TrfRecipe) -> list[str]:
    """Name the comparisons whose features have nothing of their own."""
    return [
        f'What the comparison "{name}" adds is fully predicted by {", ".join(recipe.kernel_tests[name].covariates)}. '
        "In this music it cannot be separated from those, so its effect cannot be found."
        for name, each in tests.items()
        if not each.kernels.any()
    ]


def _maps(tested: KernelTest) -> dict[str, np.ndarray]:
    kernels = tested.kernels
    return {
        "weight": kernels.mean(axis=0),
        "se": kernels.std(axis=0, ddof=1) / np.sqrt(len(kernels)),
        "z": tested.test.participants.z,
        "p_corrected": tested.test.p,
    }


def _best_point(tested: KernelTest, channels: Sequence[str], lags: np.ndarray) -> dict[str, Any]:
    """Describe the point with the smallest p or, of several, the one with the largest statistic."""
    test = tested.test
    sizes = np.where(test.p == tested.p, np.abs(test.participants.z), -1)
    channel, part, lag = point = np.unravel_index(sizes.argmax(), sizes.shape)
    return {
        "p_participants": test.participants.p[point],
        "p_stimuli": test.stimuli.p[point],
        "p_min_f": test.p_min_f[point],
        "feature": tested.parts[part][0],
        "part": tested.parts[part][1],
        "channel": channels[int(channel)],
        "lag": lags[lag],
        "sign": int(np.sign(test.participants.z[point])),
    }
