"""Groups in `solve`, with each of its options. tests/hunt checks the proofs."""

import itertools
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import bbqp
from bbqp._core import Deadline
from bbqp.exact.parameters import ProofParameters
from bbqp.problem.groups import OneOfEach, side_constraints
from bbqp.relaxation.groups import centred_bound
from tests.applications.test_bell import chsh_modulo


def game(M):
    k, _, m, _ = M.shape
    labels = np.arange(m).repeat(k)
    p = bbqp.Problem(M.transpose(2, 0, 3, 1).reshape(m * k, m * k))
    return p, {"row_groups": labels, "col_groups": labels}


P, GROUPS = game(np.random.default_rng(0).integers(-9, 10, (3, 3, 18, 18)))


@pytest.mark.parametrize(
    "labels",
    [
        [7, -1, 7],
        np.array([0, -1, 0], np.int8),
        np.array([2.0, -1, 2]),
        ["a", -1, "a"],
        np.array(["a", -1, "a"]),
        pd.Series([-1, 0, 0], list("vuw")),
    ],
)
def test_the_forms_of_labels(labels):
    p = bbqp.Problem([[3], [1], [2]], labels=("uvw", "y"))
    assert bbqp.solve(p, row_groups=labels).x.tolist() == [1, 1, 0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"row_groups": [0, 0]}, "a label for each of the 3 variables"),
        ({"col_groups": 0}, "col_groups needs a label"),
        ({"row_groups": [0, -2, 0]}, r"row_groups\[1\] is -2"),
        ({"row_groups": np.array([0, 0, np.nan])}, r"row_groups\[2\] is nan"),
        ({"row_groups": [None, 0, 0.5]}, r"row_groups\[0\] is None"),
        ({"row_groups": [[0, 1], [2], [3]]}, r"row_groups\[0\] is \[0, 1\]"),
        ({"row_groups": [0, 0, 1], "n_rows": 2}, "row_groups and n_rows cannot both"),
    ],
)
def test_refusals(options, message):
    p = bbqp.Problem(np.ones((3, 1)))
    for ask in (bbqp.solve, bbqp.bound, bbqp.Problem.average):
        with pytest.raises(ValueError, match=message):
            ask(p, **options)


@pytest.mark.parametrize("method", ["auto", "search", "exact"])
@pytest.mark.parametrize("n", [0, 2])
def test_sides_that_do_not_interact(method, n):
    p = bbqp.Problem(np.zeros((3, n)), c=[-1, -4, -2], d=[-9] * n)
    options = {"max_rounds": 5} if method == "search" else {}
    result = bbqp.solve(p, row_groups=[0, 0, 0], keep=3, method=method, **options)
    assert [each.value for each in result.solutions] == [-1, -2, -4]


def test_a_checkpoint_resumes_only_the_same_groups(tmp_path):
    options = {"method": "exact", "checkpoint": tmp_path / "proof", "max_rounds": 2, "rng": 0}
    options["parameters"] = ProofParameters(task_nodes=200)
    results = [bbqp.solve(P, **GROUPS, **options)]
    while not results[-1].optimal:
        results.append(bbqp.solve(P, **GROUPS, **options))
        assert len(results) < 300
    assert len(results) > 2 and results[-1].value == bbqp.solve(P, **GROUPS).value
    with pytest.raises(ValueError, match="another problem"):
        bbqp.solve(P, **GROUPS | {"row_groups": np.arange(54) % 18}, **options)


def test_workers_change_no_answer():
    searched = {"method": "search", "max_rounds": 12, "keep": 3, "rng": 0, **GROUPS}
    proven = {"method": "exact", "parameters": ProofParameters(task_nodes=500), **GROUPS}
    alone = bbqp.solve(P, **searched)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        for workers in (2, pool):
            kept = bbqp.solve(P, workers=workers, **searched).solutions
            assert [s.x.tolist() for s in kept] == [s.x.tolist() for s in alone.solutions]
            assert bbqp.solve(P, workers=workers, **proven).bound == alone.value


@pytest.mark.parametrize("method", ["search", "exact"])
def test_kept_solutions_keep_their_distance(method):
    options = {"max_rounds": 10} if method == "search" else {}
    kept = bbqp.solve(
        P, method=method, keep=3, min_distance=12, rng=0, **GROUPS, **options
    ).solutions
    assert len(kept) == 3
    for s, t in itertools.combinations(kept, 2):
        assert (s.x != t.x).sum() + (s.y != t.y).sum() >= 12


def test_the_search_reaches_the_published_value_and_the_bound_is_the_quantum_one():
    p, groups = game(chsh_modulo(13))
    assert bbqp.solve(p, method="search", max_rounds=6, rng=0, **groups).value == 47
    assert bbqp.bound(p, **groups) == int(13 + 12 * 13**0.5)  # Bavarian and Shor


def test_a_large_sparse_game_that_can_be_won_is_proven():
    rng, size = np.random.default_rng(0), 600
    x, y = np.nonzero(rng.random((size, size)) < 0.03)
    shift, a = rng.integers(3, size=(2, size)), np.arange(3)[:, None]
    places = (3 * x + (a + shift[0, x]) % 3).ravel(), (3 * y + (a + shift[1, y]) % 3).ravel()
    p = bbqp.Problem(sparse.coo_array((np.ones(3 * len(x)), places), (3 * size,) * 2))
    labels = np.arange(size).repeat(3)
    result = bbqp.solve(p, row_groups=labels, col_groups=labels, max_rounds=40, rng=0)
    assert result.optimal and result.value == len(x)


def test_fixing_variables_leaves_exactly_the_completions():
    side, vectors = OneOfEach(np.array([1, 0, -1, 1])), list(itertools.product((0, 1), repeat=4))
    admitted = {v for v in vectors if side.admits(np.array(v))}
    for marks in map(np.array, itertools.product((-1, 0, 1), repeat=4)):
        rest, free = side.after_fixing(marks), marks < 0
        agreeing = [v for v in map(np.array, vectors) if (v == marks)[~free].all()]
        assert rest.feasible == any(tuple(v) in admitted for v in agreeing)
        for v in agreeing if rest.feasible else ():
            assert rest.admits(v[free]) == (tuple(v) in admitted)


@pytest.mark.parametrize("unit", [1, 0.5])
def test_a_bound_with_no_time_is_finite(unit):
    p = bbqp.Problem(unit * np.array([[3, -2], [-1, 5]]))
    assert 5 * unit <= bbqp.bound(p, row_groups=[0, 0], time_limit=0) < 9 * unit


def test_a_bound_takes_linear_terms_that_dwarf_the_matrix():
    Q, big = 2.0**-1000 * np.array([[3, -2, 1], [-1, 5, 2], [4, 0, -3]]), [2.0**200, 0, 0]
    model = bbqp.Problem(Q, big, big)._model
    groups = side_constraints((3, 3), (None, None), ([0] * 3, [0] * 3), None)
    assert centred_bound(model.within(groups), Deadline()) == pytest.approx(2.0**201)
