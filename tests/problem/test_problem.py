"""Building a Problem: the number rules, layouts, labels, conversions and refusals."""

import os
import pickle
import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import bbqp
from tests import oracles

METHODS = ["auto", "search", "exact"]
HEURISTICS = [
    bbqp.rxoy, bbqp.ryox, bbqp.best_corner, bbqp.alternate, bbqp.alternate_from_corners,
    bbqp.flip_search, bbqp.float_search, bbqp.solve,
]  # fmt: skip


@pytest.mark.parametrize("find", HEURISTICS)
def test_narrow_integers_do_not_wrap(find):
    p = bbqp.Problem(np.full((20, 20), 127, np.int8))
    assert find(p).value == 50800 and type(find(p).value) is int
    assert (p.Q @ p.Q.T).max() == 20 * 127**2


@pytest.mark.parametrize(
    "Q", [np.full((2, 2), 2**62), [[2**70]], [[2**59, -(2**59)]], [[2**63, -1]], [[-(2**63)]]]
)
@pytest.mark.parametrize("build", [bbqp.Problem, bbqp.Problem.from_spins, bbqp.cut_norm])
def test_integers_past_the_limit_are_refused(build, Q):
    with pytest.raises(ValueError, match=r"2\^60.*floats"):
        build(Q)


def test_the_top_of_the_range_is_exact():
    p = bbqp.Problem([[2**59 + 1, -3], [2**58, 1]])
    assert bbqp.solve(p).value == 2**59 + 2**58 + 1
    assert bbqp.solve(bbqp.Problem(np.full((2, 2), 2.0**62))).value == 2.0**64


@pytest.mark.parametrize("find", HEURISTICS)
def test_fractions_are_not_truncated(find):
    assert find(bbqp.Problem([[0.4]])).value == 0.4


@pytest.mark.long
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scale", [2.0**-40, 2.0**40, 2.0**-600, 2.0**600])
def test_scale_changes_nothing(method, scale):
    p = oracles.random_problem(0, 18, 30, "int16")
    scaled = bbqp.Problem(p.Q * scale, p.c * scale, p.d * scale)
    assert bbqp.solve(scaled, method=method, rng=0).value == oracles.optimum(p) * scale


@pytest.mark.parametrize("method", METHODS)
def test_huge_beside_tiny(method):
    rng = np.random.default_rng(1)
    p = bbqp.Problem(rng.integers(-3, 4, (17, 25)) * 10 ** rng.choice([0, 0, 0, 10], (17, 25)))
    assert bbqp.solve(p, method=method, rng=0).value == oracles.optimum(p)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
@pytest.mark.parametrize(
    ("Q", "d", "best"),
    [
        (np.zeros((0, 0)), None, 0),
        (np.zeros((0, 3)), [1, -1, 2], 3),
        (np.zeros((3, 0)), None, 0),
        (np.ones((1, 1)), None, 1),
        (np.zeros((40, 50)), None, 0),
        (-np.ones((40, 50)), None, 0),
    ],
)
def test_empty_and_degenerate(method, layout, Q, d, best):
    p = bbqp.Problem(layout(Q), d=d)
    result = bbqp.solve(p, method=method)
    assert (result.value, result.bound, result.gap, result.optimal) == (best, best, 0, True)
    assert bbqp.bound(p) == bbqp.float_search(p).value == bbqp.alternate(p, "lp").value == best


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"Q": [[1, np.nan]]}, r"Q\[0, 1\] is nan"),
        ({"Q": sparse.csr_array([[0, 0], [np.inf, 1]])}, r"Q\[1, 0\] is inf"),
        ({"Q": [[1, 2j]]}, r"Q\[0, 1\] is complex"),
        ({"Q": [[1, "2"]]}, r"Q\[0, 1\] is '2'"),
        ({"Q": [[1, None]]}, r"Q\[0, 1\] is None"),
        ({"Q": [[1, 2], [3]]}, "Q is ragged: row 1"),
        ({"Q": [1, 2]}, "Q must be two-dimensional"),
        ({"Q": np.ma.array([[1, 2]], mask=[[0, 1]])}, r"Q\[0, 1\] is masked"),
        ({"Q": [[1]], "c": [1, 2]}, "c must have length 1"),
        ({"Q": [[1]], "d": [np.inf]}, r"d\[0\] is inf"),
        ({"Q": [[1]], "offset": np.nan}, "offset"),
        ({"Q": [[1]], "sense": "maximum"}, "'max', 'min'"),
        ({"Q": [[1, 2]], "labels": (["a"], ["b", "b"])}, "'b' more than once"),
        ({"Q": [[1e308, 1e308]]}, "scale them down"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        bbqp.Problem(**arguments)


def _read_only(A):
    A = A.copy()
    A.flags.writeable = False
    return A


def _with_repeats(A):
    i, j = np.nonzero(A)
    return sparse.coo_array((np.r_[A[i, j] - 1, i * 0 + 1], (np.r_[i, i], np.r_[j, j])), A.shape)


def _long_indices(A):
    A = sparse.csr_array(A)
    A.indices, A.indptr = A.indices.astype(np.int64), A.indptr.astype(np.int64)
    return A


@pytest.mark.parametrize(
    "layout",
    [
        lambda A: A.astype(bool),
        lambda A: A.astype(np.uint8),
        lambda A: A.astype(np.float16),
        lambda A: A.astype(np.float32),
        lambda A: A.astype(">f8"),
        lambda A: A.astype(">i4"),
        lambda A: np.repeat(A, 2, axis=1)[:, ::2],
        np.asfortranarray,
        _read_only,
        _with_repeats,
        _long_indices,
        sparse.csc_matrix,
        sparse.lil_array,
        pd.DataFrame,
    ],
)
@pytest.mark.parametrize("sense", ["max", "min"])
def test_layouts_agree_and_are_left_alone(layout, sense):
    A = np.random.default_rng(0).integers(0, 2, (9, 14))
    given, c, d = layout(A), np.full(9, -3), np.full(14, -2)
    before = pickle.dumps(given)
    p = bbqp.Problem(given, c, d, sense=sense)
    assert np.array_equal(oracles.dense(p.Q), A)
    assert bbqp.solve(p).value == oracles.optimum(bbqp.Problem(A * 1.0, c, d, sense=sense))
    assert pickle.dumps(given) == before


@pytest.mark.parametrize("method", METHODS)
def test_sparse_and_huge(method):
    places = np.arange(10) * 99_999
    Q = sparse.coo_array((np.arange(10) - 4, (places, places[::-1])), shape=(10**6, 10**6))
    tracemalloc.start()
    result = bbqp.solve(bbqp.Problem(Q), method=method)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (result.value, result.optimal) == (15, True)
    assert peak < 200 * 2 * 10**6


def test_a_problem_is_immutable_and_picklable():
    Q = np.array([[1.5, -2]])
    p = bbqp.Problem(Q, offset=2, sense="min", labels=(["r"], [0, ("a",)]))
    Q[:] = 0
    with pytest.raises(AttributeError, match="immutable"):
        p.offset = 1
    for array in p.Q, p.c, p.d:
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1
    copy = pickle.loads(pickle.dumps(p))
    assert (copy.Q.tolist(), copy.labels, bbqp.solve(copy).value) == ([[1.5, -2]], p.labels, 0)


def test_answers_come_back_under_their_labels():
    frame = pd.DataFrame([[5, -9, 5, 0], [-9, 1, -9, 0]], ["007", "7"], ["x10", "x2", 0, ("a",)])
    result = bbqp.solve(bbqp.Problem(frame, pd.Series({"7": -4, "007": 1})))
    assert (result.value, result.row_labels, result.col_labels) == (11, ["007"], ["x10", 0])


@pytest.mark.parametrize("sense", ["max", "min"])
@pytest.mark.parametrize("is_sparse", [False, True])
@pytest.mark.parametrize("storage", ["int8", "int64", "float64"])
class TestConversions:
    def test_spins(self, storage, is_sparse, sense):
        given = oracles.random_problem(1, 4, 5, storage, is_sparse)
        p = bbqp.Problem.from_spins(given.Q, given.c, given.d, offset=1.5, sense=sense)
        S, T = (2 * oracles.all_vectors(size) - 1 for size in p.shape)
        spins = S @ oracles.dense(given.Q) @ T.T + (S @ given.c)[:, None] + T @ given.d
        assert np.allclose(oracles.all_values(p), spins + 1.5, rtol=0, atol=1e-12)

    def test_to_qubo(self, storage, is_sparse, sense):
        p = oracles.random_problem(2, 3, 4, storage, is_sparse, offset=1.5, sense=sense)
        (A, offset), Z = p.to_qubo(), oracles.all_vectors(7)
        values = ((Z @ oracles.dense(A)) * Z).sum(1) + offset
        assert np.allclose(values, oracles.all_values(p).T.ravel(), rtol=0, atol=1e-12)

    @pytest.mark.parametrize("seed", range(5))
    def test_equation_1(self, storage, is_sparse, sense, seed):
        given, X = oracles.random_problem(seed, 6, 6, storage, is_sparse), oracles.all_vectors(6)
        values = oracles.all_values(bbqp.Problem.from_qubo(given.Q, given.c, sense=sense))
        qubo = ((X @ oracles.dense(given.Q)) * X).sum(1) + X @ given.c
        assert np.allclose(values.diagonal(), qubo, rtol=0, atol=1e-12)
        assert np.array_equal((values if sense == "max" else -values).argmax(1), np.arange(64))

    def test_fix(self, storage, is_sparse, sense):
        p = oracles.random_problem(3, 5, 5, storage, is_sparse, offset=2, sense=sense)
        fixed = p.fix(x={0: 1, 3: 0}, y={4: 1})
        values = oracles.all_values(fixed.problem)
        for k, x in enumerate(oracles.all_vectors(3)):
            for j, y in enumerate(oracles.all_vectors(4)):
                full_x, full_y = fixed.expand(x, y)
                assert (full_x[0], full_x[3], full_y[4]) == (1, 0, 1)
                assert abs(values[k, j] - oracles.value(p, full_x, full_y)) < 1e-12

    def test_with_linear_shares_q(self, storage, is_sparse, sense):
        p = oracles.random_problem(4, 5, 6, storage, is_sparse, sense=sense)
        changed = p.with_linear(c=np.arange(5) / 2)
        fresh = bbqp.Problem(p.Q, np.arange(5) / 2, p.d, sense=sense)
        assert changed._model.matrix is p._model.matrix
        assert bbqp.solve(changed).value == pytest.approx(oracles.optimum(fresh), rel=1e-14)


def test_corollary_2_does_not_overflow():
    assert bbqp.Problem(np.ones((1500, 2))).average(nontrivial=True) == pytest.approx(1000)


def test_a_neighbourhood_too_large_to_scan_is_refused_with_its_size():
    p = bbqp.generate("random", 200, 200, rng=0)
    with pytest.raises(ValueError, match=r"too large to scan: it holds about \d\.\de\+\d+"):
        bbqp.flip_search(p, h=10, k=10)
    with pytest.raises(ValueError, match="too large to scan"):
        bbqp.float_search(p, alpha=10)


def test_threads_do_not_change_a_large_pass():
    p = bbqp.Problem(np.random.default_rng(0).normal(size=(2100, 1100)))
    with bbqp.threads(1):
        alone = bbqp.rxoy(p, "type1", rng=0)
    with bbqp.threads(3):
        shared = bbqp.rxoy(p, "type1", rng=0)
    assert alone.value == shared.value == pytest.approx(oracles.value(p, alone.x, alone.y))


@pytest.mark.parametrize(("level", "output"), [("baseline", "baseline\n"), ("sse9", "baseline")])
def test_the_vector_level_can_be_forced(level, output):
    command = [sys.executable, "-c", "import bbqp; print(bbqp.simd())"]
    done = subprocess.run(
        command, env=os.environ | {"BBQP_SIMD": level}, capture_output=True, text=True
    )
    assert output in (done.stdout if level == "baseline" else done.stderr)
    assert done.returncode == (level != "baseline")
