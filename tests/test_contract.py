"""What every public solver promises. A new solver joins with one line in SOLVERS."""

import time
from functools import partial
from typing import NamedTuple

import numpy as np
import pytest
from scipy import sparse

import bbqp
from bbqp.applications import posing
from bbqp.runtime import limits
from bbqp.runtime.base import BaseRun
from bbqp.runtime.workers import Workers


def signed(size, seed=0):
    return np.random.default_rng(seed).integers(-9, 10, size)


def binary(size, seed=0):
    return np.random.default_rng(seed).random(size) < 0.5


def thin(size, seed=0):
    """A sparse matrix with a hundred times the cells."""
    rng, shape = np.random.default_rng(seed), np.multiply(size, 10)
    places = [rng.integers(length, size=size[0] * size[1] // 2) for length in shape]
    return sparse.coo_array((rng.integers(1, 9, len(places[0])), places), shape=shape).tocsr()


def gappy(size, seed=0):
    return np.where(binary(size, seed), 1.0, np.nan)


def patterned(size, seed=0):
    """It has dozens of significant blocks."""
    rng = np.random.default_rng(seed)
    return (rng.random((size[0], 40)) < 0.08) @ (rng.random((40, size[1])) < 0.08)


def stringy(size, seed=0):
    """A graph of low degrees, in which a flow has far to go."""
    rng, shape = np.random.default_rng(seed), np.multiply(size, size[1] // 2)
    places = [rng.integers(length, size=3 * shape[0]) for length in shape]
    return sparse.coo_array((np.ones(len(places[0]), bool), places), shape=shape).tocsr()


class Solver(NamedTuple):
    call: object  # of a matrix and options
    data: object = signed
    provable: tuple = (120, 12)  # a shape on which it ends in a proof, or None


def on_a_problem(A, **options):
    return bbqp.solve(bbqp.Problem(A), **options)


def with_groups(A, **options):
    rows, cols = (np.arange(length) // 3 for length in A.shape)
    return on_a_problem(A, row_groups=rows, col_groups=cols, **options)


def in_a_batch(A, **options):
    return bbqp.solve_many(np.stack([A, -A, A[::-1]]), **options)


SOLVERS = {
    "solve": Solver(on_a_problem),
    "solve with sizes": Solver(partial(on_a_problem, n_rows=(2, 11), n_cols=(2, 11))),
    "solve with groups": Solver(with_groups),
    "solve_many": Solver(in_a_batch),
    "max_submatrix": Solver(partial(bbqp.max_submatrix, threshold=0.5)),
    "sparse max_submatrix": Solver(partial(bbqp.max_submatrix, threshold=0.01), thin, (12, 1)),
    "blocks": Solver(partial(bbqp.blocks, count=3)),
    "max_cut": Solver(bbqp.max_cut),
    "cut_norm": Solver(bbqp.cut_norm),
    "local_bound": Solver(bbqp.local_bound),
    "max_biclique": Solver(bbqp.max_biclique, binary),
    "balanced max_biclique": Solver(partial(bbqp.max_biclique, balanced=True), signed, (200, 16)),
    "complete_block": Solver(bbqp.complete_block, gappy),
    "factorize": Solver(bbqp.factorize, binary),
    "factorize at rank 4": Solver(partial(bbqp.factorize, rank=4), binary, (120, 4)),
    "boolean_rank": Solver(bbqp.boolean_rank, binary, (120, 6)),
    "factorize at any rank": Solver(partial(bbqp.factorize, rank="auto"), patterned, None),
    "mine_roles": Solver(bbqp.mine_roles, binary, None),
    "biclusters": Solver(bbqp.biclusters, patterned, None),
    "biclusters of a graph": Solver(partial(bbqp.biclusters, null="degree"), patterned, None),
    "densest_subgraph": Solver(bbqp.densest_subgraph, stringy),
}
HARD = 300, 270  # no solver has a proof at this size


@pytest.fixture(params=SOLVERS)
def solver(request):
    return SOLVERS[request.param]


@pytest.fixture
def hard(solver):
    return partial(solver.call, solver.data(HARD), rng=0)


def says_it_was_cut_short(answer, *statuses):
    if isinstance(answer, list) and answer.status == "complete":
        return any(each.status in statuses for each in answer)
    return answer.status in statuses and not np.all(getattr(answer, "optimal", False))


def processor_seconds(work):
    """Other programs lengthen the wall clock, but not this. A loop that overruns lengthens both."""
    began = time.thread_time()
    return work(), time.thread_time() - began


@pytest.mark.long
def test_a_call_without_limits_ends_by_the_default_limit(hard, monkeypatch):
    monkeypatch.setattr(limits, "DEFAULT_SECONDS", 0.05)
    monkeypatch.setattr(limits.Stall, "reached", lambda *_: False)
    answer, seconds = processor_seconds(hard)
    assert says_it_was_cut_short(answer, "stalled") and seconds < 1


@pytest.mark.long
def test_a_time_limit_holds_and_the_answer_says_so(hard):
    answer, seconds = processor_seconds(partial(hard, time_limit=0.05))
    assert says_it_was_cut_short(answer, "time_limit") and seconds < 1


def test_with_no_time_there_is_still_an_answer(hard):
    assert says_it_was_cut_short(hard(time_limit=0), "time_limit")


@pytest.mark.parametrize("ending", [KeyboardInterrupt, MemoryError, OSError])
def test_whatever_ends_a_solve_leaves_the_best_answer(hard, ending, monkeypatch):
    has_tasks = hard.func is not bbqp.densest_subgraph
    step = (Workers, "submit") if has_tasks else (BaseRun, "count_round")
    submit, tasks = getattr(*step), iter(range(2))

    def failing(*args):
        if next(tasks, None) is None:
            raise ending
        return submit(*args)

    first = hard(time_limit=0)
    monkeypatch.setattr(*step, failing)
    with pytest.raises(ending) as caught:
        hard(time_limit=1e5)
    answer = caught.value.result
    assert type(answer) is type(first)
    assert answer.status == ("interrupted" if ending is KeyboardInterrupt else "error")
    assert isinstance(caught.value, bbqp.Interrupted) == (ending is KeyboardInterrupt)


def test_ctrl_c_during_set_up_has_an_answer_too(solver, hard, monkeypatch):
    start, presses = posing.Request.__init__, iter([KeyboardInterrupt])

    def pressed(*args, **options):
        for press in presses:
            raise press
        start(*args, **options)

    if getattr(solver.call, "func", solver.call) in (on_a_problem, with_groups, in_a_batch):
        monkeypatch.setattr("bbqp.solver.solving._seed", pressed)
    monkeypatch.setattr(posing.Request, "__init__", pressed)
    with pytest.raises(bbqp.Interrupted) as caught:
        hard(time_limit=1e5)
    assert caught.value.result.status == "interrupted"


def test_what_is_proven_one_way_up_is_proven_the_other(solver):
    if solver.provable is None:
        pytest.skip("it proves nothing")
    A = solver.data(solver.provable)
    answers = [solver.call(each, rng=0) for each in (A, A.T)]
    upright, turned = (each[0] if isinstance(each, list) else each for each in answers)
    assert np.all(upright.optimal) and np.all(turned.optimal)
    assert np.ravel(upright.value)[0] == pytest.approx(np.ravel(turned.value)[0])
    assert getattr(upright, "rank", None) == getattr(turned, "rank", None)
