import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage, sparse, stats

from stimsys.stats.clusters import independent_cluster_test, paired_cluster_test, rank_cluster_test

RING = np.array([(channel, (channel + 1) % 6) for channel in range(6)])
ADJACENCY = sparse.coo_array((np.ones(len(RING)), RING.T), (6, 6))


def noise(rng, rows):
    """Smooth in time and across channels, as EEG is."""
    return ndimage.gaussian_filter(rng.normal(size=(rows, 6, 30)), (0, 0.7, 2), mode="wrap")


@settings(max_examples=15)
@given(st.integers(5, 9), st.integers(0, 10**6))
def test_the_paired_test_equals_mne_when_both_are_exhaustive(participants, seed):
    data = noise(np.random.default_rng(seed), participants)
    data[:, :2, 10:15] += 0.3
    ours = paired_cluster_test(data, RING, np.random.default_rng(0), alpha=0.05, permutations=1000)
    t, masks, p, _ = mne.stats.spatio_temporal_cluster_1samp_test(
        data.swapaxes(1, 2), ours.threshold, 1000, adjacency=ADJACENCY, out_type="mask", verbose="error"
    )
    assert ours.exhaustive
    np.testing.assert_allclose(ours.t, t.T)
    theirs = {mask.T.tobytes(): value for mask, value in zip(masks, p, strict=True)}
    assert {cluster.mask.tobytes(): cluster.p for cluster in ours.clusters} == pytest.approx(theirs)


def test_the_independent_test_is_welchs_and_finds_what_mne_finds():
    rng = np.random.default_rng(0)
    first, second = noise(rng, 40), 1.5 * noise(rng, 15)
    second[:, 2:4, 10:15] -= 0.4
    ours = independent_cluster_test(first, second, RING, rng, alpha=0.05, permutations=3000)
    np.testing.assert_allclose(ours.t, stats.ttest_ind(second, first, equal_var=False).statistic)
    _, masks, p, _ = mne.stats.spatio_temporal_cluster_test(
        [second.swapaxes(1, 2), first.swapaxes(1, 2)],
        ours.threshold,
        3000,
        tail=1,  # with two tails, MNE's two-sample test leaves negative clusters out of its null distribution
        stat_fun=lambda a, b: np.abs(mne.stats.ttest_ind_no_p(a, b, equal_var=False)),
        adjacency=ADJACENCY,
        out_type="mask",
        rng=0,
        verbose="error",
    )
    theirs = {mask.T.tobytes(): value for mask, value in zip(masks, p, strict=True)}
    assert {cluster.mask.tobytes(): cluster.p for cluster in ours.clusters} == pytest.approx(theirs, abs=0.05)
    assert [cluster.mass < 0 for cluster in ours.clusters if cluster.mask[2:4, 12].all()] == [True]


@pytest.mark.parametrize("design", ["8 participants", "16 participants", "trials"])
def test_one_null_data_set_in_twenty_gives_a_false_positive(design):
    rng, sets, hits = np.random.default_rng(0), 1000, 0
    for _ in range(sets):
        if design == "trials":
            test = independent_cluster_test(noise(rng, 40), noise(rng, 10), RING, rng, alpha=0.05, permutations=200)
        else:
            test = paired_cluster_test(noise(rng, int(design.split()[0])), RING, rng, alpha=0.05, permutations=200)
        hits += test.p.min() < 0.05
    print(f"{design}: {hits} of {sets}")
    assert stats.binomtest(int(hits), sets, 0.05).pvalue > 0.01


def test_flat_data_and_no_neighbours_give_no_cluster():
    flat, none, rng = np.zeros((6, 2, 5)), np.empty((0, 2), int), np.random.default_rng(0)
    assert not paired_cluster_test(flat, none, rng, alpha=0.05, permutations=100).clusters
    assert not independent_cluster_test(flat, flat, none, rng, alpha=0.05, permutations=100).clusters


@given(st.integers(3, 30), st.integers(3, 30), st.integers(0, 99))
def test_the_rank_tests_z_is_scipys_with_ties(first, second, seed):
    rng = np.random.default_rng(seed)
    one, other = (rng.normal(size=(count, 6)).round(1) for count in (first, second))
    u, p = stats.mannwhitneyu(other, one, use_continuity=False, method="asymptotic")
    z = rank_cluster_test(one, other, rng, alpha=0.05, permutations=100).t[0]
    np.testing.assert_allclose(z, np.sign(u - first * second / 2) * stats.norm.isf(p / 2), atol=1e-6)


def test_many_trials_are_tested_part_by_part_with_the_same_result(monkeypatch):
    first, second = np.random.default_rng(0).normal(5, 1, (2, 15, 3, 20)).astype(np.float32)
    second[..., 5:10] += 1

    def tested():
        rng = np.random.default_rng(0)
        return independent_cluster_test(first, second, np.array([[0, 1]]), rng, alpha=0.05, permutations=200)

    whole = tested()
    monkeypatch.setattr("stimsys.stats.clusters._MOST_VALUES_HELD", 0)
    monkeypatch.setattr("stimsys.stats.clusters._VALUES_AT_ONCE", 210)
    in_parts = tested()
    np.testing.assert_allclose(in_parts.t, whole.t)
    assert [each.p for each in in_parts.clusters] == [each.p for each in whole.clusters] != []
