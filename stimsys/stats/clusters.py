"""Cluster-based permutation tests (Maris and Oostenveld, 2007) over channels and one ordered axis, such as time.

They give the answers of `mne.stats`, but label the clusters of many permutations in one pass; see
benchmarks/clusters.py. All tests are two-sided. Those of t score a cluster by its sum, and that of ranks by its peak.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse, stats
from scipy.sparse.csgraph import connected_components

_VALUES_AT_ONCE = 300_000  # keeps a batch in the processor's cache
_MOST_VALUES_HELD = 2**23
_BATCH_FOR_PARTS = 64  # permutations that share the cost of making the parts
_SAME_MASS = 1e-9  # a permutation that reproduces the data must count, whatever its rounding

Neighbours = np.ndarray
"""Pairs of neighbouring channels, of shape (pairs, 2)."""


@dataclass(frozen=True)
class Cluster:
    """Adjacent points beyond the threshold, all of one sign."""

    points: np.ndarray
    """Indices into a flattened map. A large map has thousands of clusters, whose masks would fill the memory."""
    shape: tuple[int, ...]
    mass: float
    p: float

    @property
    def mask(self) -> np.ndarray:
        """Of shape (channels, times)."""
        mask = np.zeros(self.shape, bool)
        mask.flat[self.points] = True
        return mask


@dataclass(frozen=True)
class ClusterTest:
    """The outcome of a test."""

    t: np.ndarray
    """Of shape (channels, times)."""
    clusters: tuple[Cluster, ...]
    """The heaviest first."""
    threshold: float
    permutations: int
    """Including the data as observed."""
    exhaustive: bool

    @property
    def p(self) -> np.ndarray:
        """For each point, the p-value of its cluster, or 1."""
        p = np.ones(self.t.shape)
        for cluster in self.clusters:
            p.flat[cluster.points] = cluster.p
        return p


def paired_cluster_test(
    differences: np.ndarray, neighbours: Neighbours, rng: np.random.Generator, *, alpha: float, permutations: int
) -> ClusterTest:
    """Test `differences` of shape (participants, channels, times) against 0 by flipping participants' signs.

    Points whose own p-value is below `alpha` form clusters. If there are no more than `permutations` sign patterns,
    all are tried.
    """
    count = len(differences)
    columns = differences.reshape(count, -1)
    scaled = columns / np.maximum(np.sqrt(count * (columns**2).sum(axis=0)), np.finfo(float).tiny)
    signs = sign_patterns(count, permutations, rng)
    exhaustive = len(signs) == 2 ** (count - 1)

    # Flipping signs leaves the sum of squares alone, so t rises steadily with the scaled sum. That sum is one matrix
    # product, and needs turning into t only where it passes the threshold.
    def to_t(sums: np.ndarray) -> np.ndarray:
        return sums * np.sqrt((count - 1) / np.maximum(1 - sums**2, 1e-12))

    threshold = stats.t.isf(alpha / 2, count - 1)
    maps = Maps(lambda rows: rows @ scaled, threshold / np.sqrt(count - 1 + threshold**2), to_t)
    return run_permutations(maps, signs, differences.shape[1:], neighbours, threshold, exhaustive=exhaustive)


def sign_patterns(count: int, permutations: int, rng: np.random.Generator) -> np.ndarray:
    """Give rows of signs, of which the first leaves the data as they are. If there are few enough, give them all."""
    patterns = 2 ** (count - 1)  # flipping every sign changes nothing in a two-sided test
    if patterns <= permutations:
        bits = (np.arange(patterns)[:, None] >> np.arange(count)) & 1
        return np.where(bits, -1.0, 1.0)
    return np.vstack([np.ones(count), rng.choice((-1.0, 1.0), (permutations - 1, count))])


def independent_cluster_test(
    first: np.ndarray,
    second: np.ndarray,
    neighbours: Neighbours,
    rng: np.random.Generator,
    *,
    alpha: float,
    permutations: int,
) -> ClusterTest:
    """Test `second` minus `first`, each of shape (trials, channels, times), with Welch's t by shuffling the labels."""
    n1, n2 = len(first), len(second)
    pooled = _PooledColumns(first.reshape(n1, -1), second.reshape(n2, -1))
    total = pooled.sums(np.ones((1, n1 + n2)))[1]
    labels = shuffled_labels(n1, n2, permutations, rng, np.int8)

    def welch(rows: np.ndarray) -> np.ndarray:
        sums, sums_of_squares = pooled.sums(rows.astype(float))  # of the second group; the first has the rest
        variances = (sums_of_squares - sums**2 / n2) / (n2 * (n2 - 1))
        variances += (total - sums_of_squares - sums**2 / n1) / (n1 * (n1 - 1))
        return sums * (1 / n1 + 1 / n2) / np.sqrt(np.maximum(variances, 1e-12 * total / (n1 + n2) ** 2 + 1e-300))

    threshold = stats.t.isf(alpha / 2, n1 + n2 - 2)
    maps = Maps(welch, threshold, lambda t: t, least_batch=pooled.least_batch)
    return run_permutations(maps, labels, first.shape[1:], neighbours, threshold, exhaustive=False)


class _PooledColumns:
    """Two samples' columns less their common means, and their squares. If large, they are made anew part by part."""

    def __init__(self, first: np.ndarray, second: np.ndarray) -> None:
        self._samples = first, second
        self._width = max(1, _VALUES_AT_ONCE // (len(first) + len(second)))
        self._whole = None
        self.least_batch = _BATCH_FOR_PARTS
        if first.size + second.size <= _MOST_VALUES_HELD:
            self._whole = self._part(slice(None))
            self.least_batch = 1

    def sums(self, rows: np.ndarray) -> np.ndarray:
        """Weigh and add up the values and their squares, giving (2, rows, columns)."""
        if self._whole is not None:
            return rows @ self._whole
        starts = range(0, self._samples[0].shape[1], self._width)
        return np.concatenate([rows @ self._part(slice(start, start + self._width)) for start in starts], axis=-1)

    def _part(self, columns: slice) -> np.ndarray:
        first, second = (sample[:, columns] for sample in self._samples)
        values, squares = part = np.empty((2, len(first) + len(second), first.shape[1]))
        np.concatenate([first, second], out=values)
        values -= values.mean(axis=0)
        np.square(values, out=squares)
        return part


def rank_cluster_test(
    first: np.ndarray, second: np.ndarray, rng: np.random.Generator, *, alpha: float, permutations: int
) -> ClusterTest:
    """Test `second` against `first`, each (trials, times), with the Mann-Whitney z in the place of t.

    Shuffling the labels leaves the ranks alone, so z is one matrix product. Ties are allowed for; continuity is not.
    """
    n1, n2 = len(first), len(second)
    ranks = stats.rankdata(np.concatenate([first, second]), axis=0) - (n1 + n2 + 1) / 2
    spread = np.sqrt(n1 * n2 / (n1 + n2) / (n1 + n2 - 1) * np.square(ranks).sum(axis=0))
    scaled = ranks / np.where(spread, spread, np.inf)
    threshold = stats.norm.isf(alpha / 2)
    maps = Maps(lambda rows: rows @ scaled, threshold, lambda z: z, by_peak=True)
    labels = shuffled_labels(n1, n2, permutations, rng)
    no_neighbours = np.empty((0, 2), int)
    return run_permutations(maps, labels, (1, ranks.shape[1]), no_neighbours, threshold, exhaustive=False)


def shuffled_labels(n1: int, n2: int, permutations: int, rng: np.random.Generator, dtype: type = float) -> np.ndarray:
    """Give rows of 0 for the first group and 1 for the second. The first row is in order."""
    labels: np.ndarray = np.tile(np.repeat(np.array([0, 1], dtype), [n1, n2]), (permutations, 1))
    rng.permuted(labels[1:], axis=1, out=labels[1:])
    return labels


@dataclass(frozen=True)
class Maps:
    """How to get the maps of a batch of permutations, in whatever measure is the cheapest."""

    compute: Callable[[np.ndarray], np.ndarray]
    threshold: float
    to_t: Callable[[np.ndarray], np.ndarray]
    by_peak: bool = False
    least_batch: int = 1


@dataclass(frozen=True)
class _Labelled:
    """The clusters of flattened maps."""

    points: np.ndarray
    """The indices that are beyond the threshold."""
    labels: np.ndarray
    """The cluster of each point."""
    masses: np.ndarray
    """The mass of each cluster."""


def run_permutations(
    maps: Maps, rows: np.ndarray, shape: tuple[int, ...], neighbours: Neighbours, threshold: float, *, exhaustive: bool
) -> ClusterTest:
    """Run a test whose permutations are `rows`. The first row is the data as observed."""
    size = shape[0] * shape[1]
    steps = _steps_to_neighbours(neighbours, shape)
    heaviest = np.zeros(len(rows))
    batch = max(maps.least_batch, _VALUES_AT_ONCE // size)
    for first in range(0, len(rows), batch):
        found = _label(maps, maps.compute(rows[first : first + batch]).ravel(), shape, steps)
        permutation_of_cluster = np.empty(len(found.masses), int)
        permutation_of_cluster[found.labels] = first + found.points // size
        np.maximum.at(heaviest, permutation_of_cluster, np.abs(found.masses))

    observed = maps.compute(rows[:1]).ravel()
    found = _label(maps, observed, shape, steps)
    clusters = []
    for label in np.argsort(-np.abs(found.masses), kind="stable"):
        mass = found.masses[label]
        p = (heaviest >= abs(mass) * (1 - _SAME_MASS)).mean()
        clusters.append(Cluster(found.points[found.labels == label], shape, float(mass), float(p)))
    return ClusterTest(maps.to_t(observed).reshape(shape), tuple(clusters), float(threshold), len(rows), exhaustive)


def _steps_to_neighbours(neighbours: Neighbours, shape: tuple[int, ...]) -> np.ndarray:
    """Tabulate how far ahead in a flattened map each channel's later neighbours lie. Rows are padded with 0."""
    ahead: list[list[int]] = [[] for _ in range(shape[0])]
    for lower, higher in np.sort(np.reshape(neighbours, (-1, 2)), axis=1).tolist():
        ahead[lower].append((higher - lower) * shape[1])
    width = max(map(len, ahead))
    return np.array([steps + [0] * (width - len(steps)) for steps in ahead], int)


def _label(maps: Maps, values: np.ndarray, shape: tuple[int, ...], steps: np.ndarray) -> _Labelled:
    """Find the clusters in flattened maps."""
    points = np.flatnonzero(np.abs(values) > maps.threshold)
    if not len(points):
        return _Labelled(points, points, np.empty(0))
    beyond = values[points]
    positive = beyond > 0
    lines, times = np.divmod(points, shape[1])

    # Points that follow one another in time form runs. Only runs then have to be joined across channels.
    starts = times == 0
    starts[0] = True
    starts[1:] |= (np.diff(points) > 1) | (positive[1:] != positive[:-1])
    runs = np.cumsum(starts, dtype=np.int32)
    own = np.where(positive, runs, -runs)
    signed_runs = np.zeros(len(values), np.int32)
    signed_runs[points] = own
    across = signed_runs[points[:, None] + steps[lines % shape[0]]]
    joined = (across != own[:, None]) & (np.sign(across) == np.sign(own)[:, None])
    joined[1:] &= starts[1:, None] | (across[1:] != across[:-1])  # once per pair of runs is enough
    point, neighbour = np.nonzero(joined)

    # The runs are the nodes of a graph, and its components are the clusters.
    from_run = runs[point] - 1
    to_run = np.abs(across[point, neighbour]) - 1
    graph = sparse.csr_array((np.ones(len(point), bool), (from_run, to_run)), shape=(runs[-1], runs[-1]))
    _, cluster_of_run = connected_components(graph, directed=False)
    labels = cluster_of_run[runs - 1]

    t = maps.to_t(beyond)
    masses = np.bincount(labels, t)
    if maps.by_peak:
        peaks = np.zeros(len(masses))
        np.maximum.at(peaks, labels, np.abs(t))
        masses = np.sign(masses) * peaks
    return _Labelled(points, labels, masses)
