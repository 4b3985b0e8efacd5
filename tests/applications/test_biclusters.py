"""Significant blocks: planted ones are found, noise has none, and scores are what the docs say."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import bbqp


def noise(seed=0, shape=(80, 50)):
    return np.random.default_rng(seed).normal(size=shape)


def members(found):
    return sorted((each.rows.tolist(), each.cols.tolist(), each.sign) for each in found)


def span(*ends):
    return list(range(*ends))


def three_kinds():
    A = noise()
    A[:12, :10] += 4
    A[20:30, 15:25] -= 4
    A[40:52, 30:40] += 4 * np.repeat([1, -1], 6)[:, None]
    truth = [(span(12), span(10), 1), (span(20, 30), span(15, 25), -1)]
    return A, [*truth, (span(40, 52), span(30, 40), 0)]


@pytest.mark.parametrize(("unit", "origin"), [(1, 0), (1e-200, 0), (1e200, 0), (0.01, 1e9)])
def test_raised_lowered_and_mixed_blocks_in_any_unit(unit, origin):
    A, truth = three_kinds()
    found = bbqp.biclusters(A * unit + origin, rng=0)
    assert (members(found), found.status) == (truth, "complete")
    assert [each.score for each in found] == sorted((each.score for each in found), reverse=True)
    mixed = next(each for each in found if not each.sign)
    assert mixed.row_signs.tolist() == [1] * 6 + [-1] * 6
    assert mixed.mean == pytest.approx(A[40:52, 30:40].mean() * unit + origin, rel=1e-9, abs=0)


def test_missing_cells_labels_and_the_summary():
    A, truth = three_kinds()
    A[np.random.default_rng(1).random(A.shape) < 0.15] = A[70] = A[:, 45] = np.nan
    frame = pd.DataFrame(A).rename(index="g{}".format, columns="s{}".format)
    found = pickle.loads(pickle.dumps(bbqp.biclusters(frame, rng=0)))
    assert members(found) == truth
    raised = next(each for each in found if each.sign == 1)
    assert raised.block(frame).equals(frame.iloc[:12, :10])
    line = found.summary().query("sign == 1").iloc[0]
    assert (line.n_rows, line.cols[0]) == (12, "s0")
    assert line["mean"] == pytest.approx(np.nanmean(A[:12, :10]))


def test_the_score_is_a_corrected_gaussian_tail():
    A = noise()
    A[:9, :7] += 3
    (found,) = bbqp.biclusters(A, rng=0)
    k, n = len(found.rows), len(found.cols)
    z = (found.block(A) - A.mean()).sum() / A.std(ddof=1) / math.sqrt(k * n)
    blocks = 3 * 80 * 50 * math.comb(80, k) * math.comb(50, n)
    assert found.score == pytest.approx(-stats.norm.logsf(z) - math.log(blocks))


@pytest.mark.parametrize("level", [0, 0.2])
def test_overlapping_blocks_are_told_apart(level):
    A = level * noise()
    A[:20, :14] += 2
    A[15:35, 10:24] += 2
    truth = [(span(20), span(14), 1), (span(15, 35), span(10, 24), 1)]
    assert members(bbqp.biclusters(A, rng=0)) == truth


def test_noise_of_any_distribution_has_no_block():
    rng, shape = np.random.default_rng(0), (40, 25)
    tables = noise(), rng.standard_t(2, shape), rng.exponential(size=shape), rng.random(shape) < 0.1
    flat = np.full(shape, 0.1), np.full(shape, np.nan), np.zeros((0, 3)), [[1.5]], [[1, 2, 3]]
    for A in (*tables, *flat):
        found = bbqp.biclusters(A, rng=0)
        assert (found, found.status, len(found.summary())) == ([], "complete", 0)


def test_an_outlier_does_not_hide_a_block():
    A = noise()
    A[:12, :10] += 3
    A[60, 40] = 1e9
    assert members(bbqp.biclusters(A, rng=0)) == [(span(12), span(10), 1)]


def test_counts_limits_and_workers():
    A, truth = three_kinds()
    assert len(bbqp.biclusters(A, 2, rng=0)) == 2
    cut = bbqp.biclusters(A, max_rounds=4, rng=0)
    assert (len(cut), cut.status) == (1, "max_rounds") and members(cut)[0] in truth
    assert bbqp.biclusters(A, time_limit=0).status == "time_limit"
    one, two = (bbqp.biclusters(A, rng=3, workers=workers) for workers in (1, 2))
    assert [each.score for each in one] == [each.score for each in two]

    def interrupt(found):
        raise KeyboardInterrupt

    with pytest.raises(bbqp.Interrupted) as stop:
        bbqp.biclusters(A, callback=interrupt)
    assert (len(stop.value.result), stop.value.result.status) == (1, "interrupted")


def popular_graph(ring, shape=(3000, 1000), edges=15_000):
    rng = np.random.default_rng(0)
    i, j = ((n * rng.random(edges) ** 1.7).astype(int) for n in shape)
    a, b = np.nonzero(rng.random((ring, ring)) < 0.7)
    ends = np.r_[i, 2000 + a], np.r_[j, 500 + b]
    return sparse.coo_array((np.ones(len(ends[0]), bool), ends), shape).tocsr()


def test_a_ring_stands_out_and_popular_vertices_do_not():
    assert bbqp.biclusters(popular_graph(0), null="degree", rng=0) == []
    A, rows, cols = popular_graph(20), span(2000, 2020), span(500, 520)
    (found,) = bbqp.biclusters(A, null="degree", rng=0)
    assert members([found]) == [(rows, cols, 1)]
    assert found.mean == pytest.approx(A[rows][:, cols].mean())
    assert members(bbqp.biclusters(A.T * 0.37, null="degree", rng=0)) == [(cols, rows, 1)]


@pytest.mark.parametrize("seed", range(4))
def test_odd_small_graphs_have_no_block(seed):
    rng = np.random.default_rng(seed)
    A = (rng.random(rng.integers(1, 7, 2)) < 0.6) * rng.choice(
        [1, 1e-300, np.nan], p=[0.8, 0.1, 0.1]
    )
    for each in (A, np.ones((3, 4)), np.eye(3) * [1, 1e-200, np.nan]):
        assert bbqp.biclusters(each, null="degree", max_rounds=32, rng=seed) == []


@pytest.mark.parametrize(
    ("A", "options", "message"),
    [
        ([[1, np.inf]], {}, r"A\[0, 1\] is inf"),
        ([[1, -2]], {"null": "degree"}, r"A\[0, 1\] is -2"),
        ([[1]], {"null": "poisson"}, "null"),
        ([[1]], {"count": 0}, "count"),
        ([[1]], {"keep": 2}, "keep"),
        (sparse.identity(10**5), {}, "null='degree'"),
    ],
)
def test_bad_input(A, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        bbqp.biclusters(A, **options)
