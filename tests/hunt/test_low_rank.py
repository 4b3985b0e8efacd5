"""Exact low rank: the cells, the optimum, and matrices that miss the rank by one entry."""

from fractions import Fraction
from functools import partialmethod
from unittest import mock

import numpy as np
import pytest
from scipy.optimize import linprog

import bbqp
from bbqp._core import Deadline
from bbqp.presolve import elimination, low_rank
from bbqp.presolve.low_rank import crossing_order, factor, solve_low_rank
from bbqp.problem.model import Model
from tests.hunt.cases import FORMS, Case, check, generators
from tests.hunt.test_trees import check_ranking
from tests.oracles import all_vectors
from tests.structured import low_rank as draw_low_rank


def degenerate_case(rng, off_by_one=False):
    """Small factors give parallel planes and common points; huge ones nearly do."""
    (m, n), rank = rng.integers(4, 12, 2), 3 if off_by_one else rng.choice([0, 1, 2, 2, 3, 3, 3])
    U, V = (rng.integers(-(top := rng.choice([1, 2, 9])), top + 1, (k, rank)) for k in (m, n))
    if scale := rng.choice([0, 0, 2**9, 2**14, 2**21]):
        U, V = (part * scale + rng.integers(-1, 2, part.shape) for part in (U, V))
    W, form = U @ V.T, rng.choice(list(FORMS))
    # No linear terms, those of a point that lies on every plane, the same but for one, or any.
    a, b = W @ rng.integers(-1, 1, n), rng.integers(-1, 1, m) @ W
    a, b = [(0 * a, 0 * b), (a, b), (a + (np.arange(m) == 0), b), (rng.permutation(a), -b)][
        0 if form == "cut" else rng.integers(4)
    ]
    W[rng.integers(m), rng.integers(n)] += off_by_one
    return Case(form, W, a, b, np.zeros((m, n), bool))


def exact_rank(W):
    rows, rank = [[Fraction(entry) for entry in row] for row in W.tolist()], 0
    while rows := [row for row in rows if any(row)]:
        pivot, rank = np.array(rows[0]), rank + 1
        j = np.flatnonzero(pivot)[0]
        rows = [list(row - pivot * row[j] / pivot[j]) for row in map(np.array, rows)]
    return rank


def nothing_worth(model, claim):
    return np.zeros(model.m, np.uint8), np.zeros(model.n, np.uint8), claim


def hunt_optima(count, off_by_one):
    for rng in generators(count, off_by_one):
        case = degenerate_case(rng, off_by_one)
        model, (best, x, y) = case.problem(rng)[0]._model, case.best()[0]
        # Half the time it starts from a claim of one less, which only an optimum can beat.
        claim = max(model.value(x.astype(np.uint8), y.astype(np.uint8)) - 1, 0) * int(
            rng.integers(2)
        )
        with mock.patch.object(Model, "above_average", partialmethod(nothing_worth, claim)):
            bits = solve_low_rank(model, Deadline())
        assert (bits is not None) == (exact_rank(case.W) <= 3)
        assert bits is None or case.value(*np.split(bits, [len(case.a)])) == best


def hunt_cells(count):
    """The optimum hides a lost cell unless it lies there, so the cells are checked by an LP."""
    for rng in generators(count):
        rank = rng.choice([1, 2, 3, 3])
        G = rng.integers(-(top := rng.integers(1, 3)), top + 1, (6, rank + 1))
        G[:rank, :rank], met = np.eye(rank), set()
        G[:, -1] *= rng.random() < 0.8
        G = G[rng.permutation(6)]
        arrangements = low_rank._arrangements(G[:, :-1], G[:, -1], Deadline())
        for each in arrangements:
            planes = low_rank._distinct_planes(arrangements[0])
            for starts, slopes, order, across in low_rank._walks(each, planes):
                crossed = order.argsort(1)[:, None] < np.arange(7)[:, None]
                cells = (starts[:, None] + crossed * slopes[:, None]).reshape(-1, 6)
                met |= set(map(tuple, np.vstack([cells, cells + across])[:, G.any(1)].tolist()))
        G = G[G.any(1)]
        missed = np.array([x for x in all_vectors(len(G)).tolist() if tuple(x) not in met])
        if len(missed):  # one program for them all: the sum of their depths must be 0
            signed = (1 - 2 * missed)[:, :, None] * G
            blocks = np.dstack([signed[..., :-1], np.ones(missed.shape)])
            A = np.einsum("kl,kij->kilj", np.eye(len(missed)), blocks).reshape(missed.size, -1)
            depth = np.tile(np.eye(rank + 1)[-1], len(missed))
            limits = [(None, 1 if each else None) for each in depth]
            assert (
                linprog(-depth, A, -signed[..., -1].ravel(), bounds=limits).x * depth
            ).max() < 1e-6


def hunt_orders(count):
    """Roots such as (k + 1)/k and (k + 2)/(k + 1) differ, but round to one float."""
    for rng in generators(count):
        for kind, bits in ((float, 50), (object, 50), (object, 62)):
            p = (2**bits + rng.integers(4, size=(3, 9))) * rng.integers(-1, 2, (3, 9))
            q = p + rng.integers(-2, 3, p.shape)
            for order, *line in zip(
                crossing_order(p.astype(kind), q.astype(kind)), p, q, strict=True
            ):
                roots = [Fraction(-v, u) for u, v in np.array(line).T[order].tolist() if u]
                assert roots == sorted(roots)


@pytest.mark.parametrize("off_by_one", [False, True])
def test_the_optimum_is_found_just_where_the_rank_is_low(off_by_one):
    hunt_optima(60 if off_by_one else 250, off_by_one)


def test_every_cell_is_met():
    hunt_cells(40)


def test_crossings_are_in_their_exact_order():
    hunt_orders(10)


def find_the_rank_in_floats(patch):
    def rounded(Q, deadline):
        if (rank := np.linalg.matrix_rank(Q.astype(float), 1e-9 * np.abs(Q).max())) > 3:
            return None
        return factor(Q, deadline) or ([*range(rank)], np.linalg.lstsq(Q[:, :rank], Q, -1)[0])

    patch(low_rank, "factor", rounded)
    return lambda: hunt_optima(60, True)


def step_off_lines_along_one_axis(patch):
    lines = low_rank._lines
    patch(low_rank, "_lines", lambda H: (*lines(H)[:2], 0 * lines(H)[2] + 2))
    return lambda: hunt_cells(200)


def ask_one_more_of_a_cell(patch):
    promising = low_rank.promising
    patch(low_rank, "promising", lambda *a: promising(*a[:8], a[8] + 1, *a[9:]))
    return lambda: hunt_optima(250, False)


def trust_the_rounded_roots(patch):
    patch(low_rank, "Fraction", lambda a, b: a / b)
    return lambda: hunt_orders(10)


@pytest.mark.long
@pytest.mark.parametrize(
    "plant",
    [
        find_the_rank_in_floats,
        step_off_lines_along_one_axis,
        ask_one_more_of_a_cell,
        trust_the_rounded_roots,
    ],
)
def test_a_planted_error_is_caught(plant, monkeypatch):
    hunt = plant(monkeypatch.setattr)
    with pytest.raises(AssertionError):
        hunt()


def test_one_entry_far_from_the_corner_raises_the_rank():
    Q = draw_low_rank(np.random.default_rng(0), (300, 400), 3, 2**20)[0]
    assert len(factor(Q, Deadline())[0]) == 3
    Q[-1, -1] += 1
    assert factor(Q, Deadline()) is None


@pytest.mark.parametrize("rank", [2, 3])
def test_solve_and_bound_agree_with_a_tree(rank, monkeypatch):
    """Just large enough for presolve to look at the rank."""
    for rng in generators(3, rank):
        Q, c, d = draw_low_rank(rng, (34, 30), rank, rng.choice([9, 99]), rng.random() < 0.7)
        case = Case("spins", Q, c, d, np.zeros(Q.shape, bool))
        (p, sign), options = case.problem(rng), {"method": "exact", "keep": 3, "rng": rng}
        result, bound = bbqp.solve(p, workers=2, **options), bbqp.bound(p)
        with monkeypatch.context() as patch:
            patch.setattr(elimination, "solve_low_rank", lambda *_: None)
            ranking = [(sign * s.value, s.x, s.y) for s in bbqp.solve(p, **options).solutions]
        check(case, result, ranking[0][0], sign)
        check_ranking(case, result, ranking)
        assert result.optimal and bound == result.value


def test_sizes_floats_and_a_lack_of_time_are_left_to_others():
    Q, c, d = draw_low_rank(np.random.default_rng(0), (30, 30), 2)
    model = bbqp.Problem(Q, c, d)._model
    assert solve_low_rank(model, Deadline()) is not None
    assert solve_low_rank(model, Deadline(0)) is None
    assert (
        solve_low_rank(model.within(bbqp.problem.sizes.Sizes.of(Q.shape, 3, 3)), Deadline()) is None
    )
    assert solve_low_rank(bbqp.Problem(Q, c + 0.1, d)._model, Deadline()) is None
