import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import bbqp
from tests import oracles
from tests.solver.test_solver import interrupt


def stack(k, m, n, storage="float64", seed=0):
    rng = np.random.default_rng(seed)
    return [oracles.STORAGE[storage](rng, shape) for shape in ((k, m, n), (k, m), (k, n))]


def agrees(batch, problems):
    assert len(batch.value) == len(problems)
    for p, x, y, value, bound, optimal, room in zip(problems, *batch, batch.tolerance, strict=True):
        assert optimal and value == bound
        assert abs(value.item() - oracles.optimum(p)) <= room
        assert abs(value.item() - oracles.value(p, x, y)) <= room


@pytest.mark.parametrize("spins", [False, True])
@pytest.mark.parametrize("sense", ["max", "min"])
@pytest.mark.parametrize("storage", oracles.STORAGE)
def test_each_row_is_that_problems_optimum(storage, sense, spins):
    arrays = stack(6, 9, 7, storage)
    batch = bbqp.solve_many(*arrays, spins=spins, sense=sense)
    make = bbqp.Problem.from_spins if spins else bbqp.Problem
    agrees(batch, [make(*each, sense=sense) for each in zip(*arrays, strict=True)])
    assert batch.value.dtype == (np.float64 if "float" in storage else np.int64)
    assert np.array_equal(batch.s, 2 * batch.x - 1) and np.array_equal(batch.t, 2 * batch.y - 1)


@pytest.mark.parametrize("form", [np.asarray, np.ndarray.tolist, sparse.coo_array, pd.DataFrame])
@pytest.mark.parametrize("n", [5, 20000])
def test_one_matrix_under_many_prices(form, n):
    (Q, *_), c, (d, *_) = stack(3, 4, n, "int8")
    agrees(bbqp.solve_many(form(Q), c, d), [bbqp.Problem(Q, each, d) for each in c])
    agrees(bbqp.solve_many(form(Q)), [bbqp.Problem(Q)])


@pytest.mark.parametrize("dtype", ["e", "g", ">f8", ">i4", "u1", object])
def test_types_and_strides(dtype):
    Q, c, _ = (np.abs(part) for part in stack(4, 6, 5, "int8"))
    batch = bbqp.solve_many(
        np.asfortranarray(Q.astype(dtype)), c.astype(dtype), sense="min", spins=True
    )
    agrees(batch, [bbqp.Problem.from_spins(*each, sense="min") for each in zip(Q, c, strict=True)])


@pytest.mark.parametrize("shape", [(0, 3, 3), (2, 0, 3), (2, 3, 0), (2, 1, 1)])
def test_empty_and_tiny_shapes(shape):
    arrays = stack(*shape, "int8")
    batch = bbqp.solve_many(*arrays)
    assert (batch.x.shape, batch.y.shape) == (shape[:2], shape[::2])
    agrees(batch, [bbqp.Problem(*each) for each in zip(*arrays, strict=True)])


def test_what_the_kernel_declines_is_solved_exactly():
    Q = stack(3, 6, 6, "int8")[0]
    Q[1] = Q[1] * 2**52 + 1
    batch = bbqp.solve_many(Q)
    assert batch.value.tolist() == [oracles.optimum(bbqp.Problem(each)) for each in Q]
    J = stack(3, 6, 6)[0]
    J[0, 0, 0], J[2] = -1e15, J[2] * 1e-310
    alone = [bbqp.local_bound(each) for each in J]
    batch = bbqp.solve_many(J, spins=True)
    assert batch.value.tolist() == [each.value for each in alone] and batch.optimal.all()
    assert batch.tolerance.tolist() == pytest.approx([r.tolerance for r in alone], 1e-3, 0)


def test_sizes_and_problems_too_large_to_enumerate():
    Q = stack(2, 26, 26, "int8")[0]
    for sizes in ({}, {"n_rows": 3, "n_cols": (1, 4)}):
        batch = bbqp.solve_many(Q, method="exact", **sizes)
        alone = [bbqp.solve(bbqp.Problem(each), method="exact", **sizes).value for each in Q]
        assert batch.value.tolist() == alone and batch.optimal.all()


@pytest.mark.parametrize("options", [{"time_limit": 0}, {"method": "search", "time_limit": 0.01}])
@pytest.mark.parametrize("size", [16, 40])
def test_every_problem_gets_an_answer_in_any_time(options, size):
    Q = stack(20, size, size, "int16")[0]
    batch, good = bbqp.solve_many(Q, **options), bbqp.solve_many(Q, method="search", rng=0)
    assert (np.einsum("ki,kij,kj->k", batch.x, Q, batch.y) == batch.value).all()
    assert (batch.value >= Q.sum((1, 2)) / 4).all() and (batch.bound >= good.value).all()
    assert not batch.optimal.any()


@pytest.mark.long
def test_a_search_repeats_whatever_the_workers():
    Q = stack(1, 60, 60)[0].repeat(9, 0)

    def search(workers, rng=3):
        options = {"method": "search", "max_rounds": 1, "spins": True}
        return bbqp.solve_many(Q, rng=rng, workers=workers, **options).x.tolist()

    spawn = multiprocessing.get_context("spawn")
    with ThreadPoolExecutor(2) as threads, ProcessPoolExecutor(1, spawn) as processes:
        assert [search(workers) for workers in (2, 4, threads, processes)] == [search(1)] * 4
    assert search(1, 4) != search(1) and len(set(map(tuple, search(1)))) > 1


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_keeps_what_is_done(workers):
    (Q,), c = stack(1, 20, 20)[0], np.zeros((10**5, 20))
    stop = interrupt(lambda: bbqp.solve_many(Q, c, workers=workers))
    batch = pickle.loads(pickle.dumps(stop)).result
    assert np.isnan(batch.value[-1]) and np.array_equal(batch.optimal, ~np.isnan(batch.value))
    assert (batch.value[batch.optimal] == bbqp.solve(bbqp.Problem(Q)).value).all()


@pytest.mark.parametrize(
    ("arrays", "options", "message"),
    [
        ((np.ones(3),), {}, r"shape \(k, m, n\)"),
        ((np.ones((2, 3, 4)), np.ones((3, 3))), {}, "2 in Q and 3 in c"),
        ((np.ones((2, 3, 4)), None, np.ones((2, 3))), {}, r"d must have shape \(4,\) or \(k, 4\)"),
        (([[[1, 2]], [[3, np.nan]]],), {}, r"Q\[1, 0, 1\] is nan"),
        (([[1]], [[1], [np.inf]]), {}, r"c\[1, 0\] is inf"),
        (([[[1, 1]], [[2**60, 1]]],), {}, r"problem 1, .* 2\^60"),
        ((pd.DataFrame([[1, 2]]), None, pd.DataFrame([{1: 0, 0: 5}])), {}, "same order"),
        (([[1]],), {"method": "exat"}, "'exact'"),
        (([[1]],), {"sense": "most"}, "'max'"),
        (([[1]],), {"workers": 0}, "workers"),
        (([[1]],), {"time_limit": -1}, "time_limit"),
    ],
)
def test_bad_input_is_named(arrays, options, message):
    with pytest.raises(ValueError, match=message):
        bbqp.solve_many(*arrays, **options)
