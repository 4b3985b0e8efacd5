import tracemalloc

import numpy as np
import pytest
from scipy import sparse

import bbqp
from bbqp._core import Deadline
from bbqp.presolve import Presolved, elimination
from bbqp.problem.graphs import biadjacency
from bbqp.relaxation import bucket_bound
from bbqp.relaxation.buckets import InteractionGraph
from tests.oracles import all_vectors, torus


def cylinder(around, length, seed, whole):
    """Max cut on a grid whose short way closes up, and its optimum by a transfer matrix."""
    rng, grid = np.random.default_rng(seed), np.arange(around * length).reshape(length, around)
    weights = rng.normal(0, 100, (2, length, around))
    rings, rungs = np.rint(weights) if whole else weights
    states, best = all_vectors(around), np.zeros(2**around)
    for k in range(length):
        best += (states != np.roll(states, 1, 1)) @ rings[k]
        if k + 1 < length:
            best = (best[:, None] + (states[:, None] != states) @ rungs[k]).max(0)
    heads = np.r_[grid.ravel(), grid[:-1].ravel()]
    tails = np.r_[np.roll(grid, 1, 1).ravel(), grid[1:].ravel()]
    W = biadjacency(grid.size, heads, tails, np.r_[rings.ravel(), rungs[:-1].ravel()])[0]
    return bbqp.Problem(-2 * W, W.sum(1), W.sum(0)), best.max()


@pytest.mark.parametrize("whole", [True, False])
@pytest.mark.parametrize("sense", ["max", "min"])
def test_a_long_cylinder_is_proven_by_default(whole, sense):
    p, best = cylinder(6, 300, 0, whole)
    if sense == "min":
        p, best = bbqp.Problem(-p.Q, -p.c, -p.d, sense="min"), -best
    result = bbqp.solve(p, rng=0)
    assert result.optimal and result.value == pytest.approx(best, rel=1e-12)
    assert bbqp.bound(p) == pytest.approx(best, rel=1e-9)


def test_thin_components_go_and_a_wide_one_stays():
    thin, best = cylinder(4, 40, 1, True)
    wide = torus(40, 0)
    parts = thin, wide, thin
    p = bbqp.Problem(
        sparse.block_diag([part.Q for part in parts]),
        np.concatenate([part.c for part in parts]),
        np.concatenate([part.d for part in parts]),
    )
    presolved = Presolved(p._model, Deadline())
    assert (presolved.model.m, presolved.model.n) == wide.shape
    assert presolved.constant == 2 * best


def test_the_memory_limit_is_kept(monkeypatch):
    model = torus(8, 0)._model
    needed = elimination._best_plan(InteractionGraph.of(model), Deadline()).memory()
    tracemalloc.start()
    assert elimination.eliminate(model, Deadline()) is not None
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < needed + 2**16
    monkeypatch.setattr(elimination, "MEMORY", 2**14)
    assert elimination.eliminate(model, Deadline()) is None


def test_an_ended_watch_leaves_a_valid_bound():
    p, best = cylinder(6, 50, 2, True)
    assert elimination.eliminate(p._model, Deadline(0)) is None
    assert bucket_bound(p._model, Deadline(0), 10**9) == 10**9
    assert Presolved(p._model, Deadline(0)).bound >= best


def test_the_released_call_for_a_bound_on_a_wide_torus_still_works():
    p = torus(40, 1)
    value = bbqp.solve(p, method="search", max_rounds=30, rng=0).value
    assert value <= bucket_bound(p._model, Deadline(), widths=(8,)) < 1.03 * value


@pytest.mark.parametrize(
    ("name", "form", "best"),
    [
        ("chimera/droplet128_001.txt", "ising", -210.933333),
        ("torus/t2g10_5555", "gset", 6049461),
        ("gset/G11.txt", "gset", 564),
    ],
)
def test_public_thin_graphs_are_proven(data, name, form, best):
    p = bbqp.read(data / name, form)
    assert bbqp.bound(p) == pytest.approx(best, abs=1e-3)
