"""Hunts false proofs of bicliques, against an enumeration and by relations that need no oracle.

On small graphs the search finds the optimum, and the tree has only to agree. So the tree is also
run alone, with a threshold just below the optimum: any step that discards too much then loses it.
"""

import math
import os
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

import bbqp
from bbqp._core import Deadline
from bbqp.biclique import Limits, frontier, graph, relaxation, search
from bbqp.biclique._tree import prove
from bbqp.biclique.frontier import BicliqueFrontier
from bbqp.biclique.model import BicliqueModel
from bbqp.biclique.parameters import TreeParameters
from bbqp.biclique.penalties import with_penalties
from bbqp.problem import model_of
from tests import oracles

HUNT = int(os.environ.get("BBQP_HUNT", 1))
FIRST = 10**7 * int(os.environ.get("BBQP_HUNT_SEED", 0))


def seeds(count):
    return range(FIRST, FIRST + count * HUNT)


def draw_edges(rng, m, n):
    kind = rng.integers(6)
    edges = rng.random((m, n)) < rng.choice([0.1, 0.3, 0.5, 0.7, 0.9, 0.97])
    if kind == 0:  # twins
        return edges[rng.integers(m, size=m) // 2][:, rng.integers(n, size=n) // 2]
    if kind == 1:  # hubs
        return rng.random((m, n)) < np.outer(rng.random(m), rng.random(n)) ** rng.uniform(0.2, 1)
    if kind == 2:  # blocks of nearly one area
        edges &= rng.random((m, n)) < 0.3
        area = rng.integers(1, m * n // 2 + 2)
        for k in rng.integers(1, m + 1, 3):
            edges[np.ix_(rng.permutation(m)[:k], rng.permutation(n)[: area // k + 1])] = True
    if kind == 3:  # one missing edge in a column
        return rng.integers(m + rng.integers(3), size=n) != np.arange(m)[:, None]
    return edges


def draw_whole(rng, shape):
    return [
        lambda: np.full(shape, rng.choice([1, 1, 1, 7, -2])),
        lambda: np.ones(shape, int),
        lambda: np.ones(shape, int),
        lambda: rng.integers(1, 3, shape),
        lambda: rng.integers(1, 100, shape),
        lambda: rng.choice([-3, -1, 1, 2, 5], shape),
        lambda: rng.choice([-1, 1], shape),
        lambda: -rng.integers(1, 9, shape),
        lambda: np.where(rng.random(shape) < 0.05, 10**12, rng.integers(1, 4, shape)),
        lambda: np.where(rng.random(shape) < 0.1, -(10**14), rng.integers(1, 9, shape)),
        lambda: 2**60 // math.prod(shape) - rng.integers(1, 4, shape),  # at the limit
    ][rng.integers(11)]()


def draw_floats(rng, shape):
    return [
        lambda: rng.normal(0.5, 1, shape) * rng.choice([1, 1e-309, 1e-200, 1e290]),
        lambda: rng.random(shape) * rng.choice([1, 5e-322, 1e298]),
        lambda: np.where(rng.random(shape) < 0.3, -1e15, 1) * rng.random(shape),
        lambda: np.where(rng.random(shape) < 0.1, -1e280, rng.random(shape) * 1e-30),
        lambda: rng.normal(size=shape) * 10.0 ** rng.integers(-20, 20, shape),
        lambda: 1 + rng.integers(4, size=shape) * 2.0**-40,
        lambda: np.full(shape, 0.1),
        lambda: -rng.random(shape) * 10.0 ** rng.integers(-20, 20, shape),
        lambda: np.where(rng.random(shape) < 0.45, -(10.0 ** rng.uniform(9, 30, shape)), 0.5),
        lambda: rng.random(shape).astype(np.float32),
        lambda: rng.integers(1, 9, shape) * 2.0**70,
    ][rng.integers(11)]()


def draw_limits(rng, shape):
    def size(length):
        low, high = sorted(rng.integers(1, min(length, rng.choice([4, 8, 99])) + 1, 2).tolist())
        return [None, (low, None), (None, high), (low, high), low][rng.integers(5)]

    kind = rng.integers(7)
    if kind == 6:  # so many that penalties must be paid
        return {"n_rows": int(max(shape[0] - rng.integers(2), 1)), "n_cols": size(shape[1])}
    if kind == 0:
        return {"balanced": True, "n_rows": size(min(shape))}
    return {} if kind < 3 else {"n_rows": size(shape[0]), "n_cols": size(shape[1])}


def draw(seed, weights, longest):
    rng = np.random.default_rng(seed)
    shape = rng.integers(1, 11), rng.integers(1, rng.choice([8, 16, longest]))
    W = draw_edges(rng, *shape) * weights(rng, shape)
    W = W.T if rng.integers(2) else W
    return rng, W, draw_limits(rng, W.shape)


def allows(size, count):
    low, high = size if isinstance(size, tuple) else (size, size)
    return (low or 0) <= count and (high is None or count <= high)


def exactly(W):
    """Integers in Python's own type, and their unit."""
    if W.dtype.kind != "f":
        return W.astype(object), 1
    unit = Fraction(2) ** max(int(np.frexp(W[W != 0])[1].min(initial=0)) - 53, -1074)
    return np.array([[int(Fraction(w) / unit) for w in row] for row in W.tolist()], object), unit


def optimum(W, n_rows=None, n_cols=None, balanced=False, stars=False):
    """By enumerating the shorter side. None if there is no such biclique."""
    if W.shape[0] > W.shape[1]:
        return optimum(W.T, n_cols, n_rows, balanced, stars)
    cells, unit = exactly(W)
    values = [0] if allows(n_rows, 0) and allows(n_cols, 0) else []

    def extend(first, k, columns):
        totals = np.cumsum(np.array(sorted(columns.values(), reverse=True), object))
        for count in [k] * (k <= len(totals)) if balanced else range(1, len(totals) + 1):
            if k and allows(n_rows, k) and allows(n_cols, count) and (not stars or 1 in (k, count)):
                values.append(totals[count - 1])
        for i in range(first, len(cells) if columns else 0):
            extend(i + 1, k + 1, {j: w + cells[i, j] for j, w in columns.items() if cells[i, j]})

    extend(0, 0, dict.fromkeys(range(W.shape[1]), 0))
    return max(values) * unit if values else None


def weight(W, found, n_rows=None, n_cols=None, balanced=False):
    """Of an allowed biclique, exactly."""
    block = W[np.ix_(found.x > 0, found.y > 0)]
    k, columns = block.shape
    assert block.all() and allows(n_rows, k) and allows(n_cols, columns)
    assert k == columns or not balanced
    return sum(map(Fraction, block.ravel().tolist()))


def check(W, result, best, limits, finished=True):
    if not result.feasible:
        assert not (result.x.any() or result.y.any() or result.solutions or result.optimal)
        assert (result.status == "infeasible") == (best is None) or not finished
        assert best is None or (result.status != "infeasible" and result.bound >= best)
        return
    tolerance, found = Fraction(result.tolerance), weight(W, result, **limits)
    assert abs(Fraction(result.value) - found) <= tolerance + Fraction(math.ulp(result.value))
    assert Fraction(result.bound) + tolerance >= best
    assert not result.optimal or found + tolerance >= best
    assert result.optimal or not finished or result.status == "precision"
    forced = not Limits.of(W.shape, **limits).empty  # and so not posed with penalties
    assert W.dtype.kind == "f" or tolerance == 0
    assert result.status != "precision" or (tolerance and forced)
    slack = 0 if forced else tolerance
    assert all(Fraction(bound) + slack >= best for _, bound in result.bounds)
    for each in result.solutions:
        weight(W, each, **limits)


def lay_out(W, limits, rng, monkeypatch):
    monkeypatch.setattr(frontier, "ROOTS", rng.choice([3, 4096]))
    monkeypatch.setattr(graph, "BITS_FROM", rng.choice([0, 2]))
    model = BicliqueModel(model_of(bbqp.Problem(W)).matrix, Limits.of(W.shape, **limits))
    return graph.Layout(model)


def tree_alone(layout, threshold, budget, best):
    """The most that the tree finds above the threshold. Its bound never falls below the best."""
    tree, top = BicliqueFrontier.whole(layout, threshold), threshold
    while not tree.finished:
        assert tree.bound(top) * layout.unit >= best
        bundle = tree.lend(budget % 2)
        found, left, work = prove(layout.graph, Deadline(), bundle, top, 1, budget)
        tree.settle(bundle, left, work)
        for value, side, members in found:
            pair = layout.model.completed(side, layout.names[side][members])
            assert layout.model.value(*pair) >= value * layout.unit
            top = max(top, value)
        if budget == 1:
            tree = BicliqueFrontier.from_arrays(tree.arrays())
    return top * layout.unit


def test_the_tree_alone_finds_the_optimum(monkeypatch):
    for seed in seeds(400):
        rng, W, limits = draw(seed, draw_whole, 80)
        if not W.any():
            continue
        layout, best = lay_out(W, limits, rng, monkeypatch), optimum(W, **limits)
        nothing = layout.model.nothing
        best = nothing if best is None else best
        assert max(nothing, *map(layout.side_bound, layout.bounds)) >= best, seed
        for threshold in {nothing, max(best // layout.unit - 1, nothing)}:
            assert tree_alone(layout, threshold, int(rng.choice([1, 10**9])), best) == best, seed


def test_the_tree_alone_on_wide_weighted_windows(monkeypatch):
    """They shrink after some rows have been taken, and others killed."""
    for seed in seeds(12):
        rng = np.random.default_rng(seed)
        W = (rng.random((11, 300)) < 0.8) * rng.integers(-9, 20, (11, 300))
        X = oracles.all_vectors(11)
        best = (np.maximum(X @ W, 0) * (X @ (W == 0) == 0))[X.sum(axis=1) >= 6].sum(axis=1).max()
        layout = lay_out(W, {"n_rows": (6, None)}, rng, monkeypatch)
        assert tree_alone(layout, 0, 10**9, best) == best, seed


def test_the_tree_alone_agrees_with_itself_on_larger_graphs(monkeypatch):
    """Windows of several words, which shrink. Shuffling changes every branch."""
    for seed in seeds(12):
        rng = np.random.default_rng(seed)
        shape = rng.integers(66, 200, 2)
        W = rng.random(shape) < np.outer(*(rng.random(size) for size in shape)) * 0.6
        W = W * (rng.integers(-1, 6, shape) if seed % 2 else 1)
        W[rng.integers(shape[0]), :] = 1
        limits = [{"n_rows": (3, None), "n_cols": (3, None)}, {"balanced": True}][seed % 3 == 0]
        found = bbqp.max_biclique(W, method="search", max_rounds=3, rng=seed, **limits)
        best = tree_alone(lay_out(W, limits, rng, monkeypatch), 0, 10**9, found.value)
        W = W[rng.permutation(shape[0])][:, rng.permutation(shape[1])].T
        again = tree_alone(lay_out(W, limits, rng, monkeypatch), best - 1, 20001, best)
        assert again == best >= found.value, seed


@pytest.mark.parametrize("weights", [draw_whole, draw_floats])
def test_max_biclique_against_enumeration(weights):
    impatient = search.TabuParameters(stall_range=(0, 10**9))
    for seed in seeds(150):
        rng, W, limits = draw(10**6 + seed, weights, 30)
        given = sparse.csr_array(W) if rng.integers(2) else W
        best, keep = optimum(W, **limits), int(rng.choice([1, 1, 3]))
        method = ["auto", "exact", "search"][seed % 3]
        options = {"method": method, "keep": keep, "rng": seed, "parameters": impatient}
        result = bbqp.max_biclique(given, **options, **limits)
        check(W, result, best, limits, method != "search")
        first = bbqp.max_biclique(given, time_limit=0, **limits)
        check(W, first, best, limits, False)
        star = optimum(W, **limits, stars=True)
        if star is not None:
            slack = Fraction(np.abs(W).sum().item()) / 2**50 if W.dtype.kind == "f" else 0
            assert first.feasible and weight(W, first, **limits) >= star - slack, seed


# No search, no spectral bound and no penalties; the shortest tasks; and many trials.
TREE_ONLY = TreeParameters(alone=True, penalties_from=1, warm_up=4, first_task=1, trial_share=30)


def test_trials_keep_the_bound_true():
    """Small weights, so that the optimum often lies just above a star, or on a threshold."""
    for seed in seeds(60):
        rng = np.random.default_rng(seed)
        W = (rng.random((6, 7)) < 0.6) * rng.integers(1, rng.integers(2, 4), (6, 7))
        check(W, bbqp.max_biclique(W, method="exact", parameters=TREE_ONLY), optimum(W), {})


def test_checkpoints_keep_the_bound_true(tmp_path):
    for seed in seeds(12):
        rng = np.random.default_rng(seed)
        W = draw_edges(rng, 9, 16) * np.abs(draw_whole(rng, (9, 16)))
        limits, path = draw_limits(rng, W.shape), tmp_path / f"{seed}.npz"
        best = optimum(W, **limits)
        for rounds in 3, 6, 15, None:
            options = {
                "parameters": TREE_ONLY,
                "max_rounds": rounds,
                "keep": int(rng.choice([1, 1, 1, 2])),
            }
            result = bbqp.max_biclique(W, method="exact", checkpoint=path, **options, **limits)
            check(W, result, best, limits, rounds is None)
        path.unlink()


def test_no_penalty_is_worth_paying():
    for seed in seeds(150):
        rng = np.random.default_rng(seed)
        W = (rng.random((3, 12)) < 0.95) * rng.choice([-1, 1, 2, 2], (3, 12))
        W[:, 0] = rng.permutation([0, *rng.integers(1, 6, 2)])  # often the heaviest column
        W = W * [1, 0.25][seed % 2]
        assert bbqp.solve(with_penalties(bbqp.Problem(W))).value == optimum(W), seed


def test_sizes_that_force_losses():
    """From penalties that were cut, down to all the negative weight that there is."""
    for seed in seeds(100):
        rng = np.random.default_rng(seed)
        shape = rng.integers(1, 5, 2)
        W = np.where(rng.random(shape) < 0.3, -1e15, -1) * rng.random(shape)
        W = W if seed % 2 else -rng.integers(1, 4, shape)
        limits = {"n_rows": int(shape[0]), "n_cols": int(rng.integers(1, shape[1] + 1))}
        check(W, bbqp.max_biclique(W, **limits), optimum(W, **limits), limits)


def test_the_spectral_bound_holds():
    for seed in seeds(40):
        _, W, limits = draw(2 * 10**6 + seed, draw_whole, 40)
        if (best := optimum(W, **limits)) is not None and W.any():
            model = BicliqueModel(model_of(bbqp.Problem(W)).matrix, Limits.of(W.shape, **limits))
            assert relaxation.relaxed_bound(model, Deadline(0.02), 2**61) >= best, seed
