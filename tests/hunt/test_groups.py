"""No false proof under groups: against the enumeration of every admitted solution."""

import itertools
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

import bbqp
from bbqp.exact.goals import Goal
from bbqp.exact.group_plan import GroupTuning
from tests.hunt.cases import generators
from tests.oracles import BARE_TREES

KINDS = "small", "wide", "huge", "game", "tenths", "floats", "penalties", "costs"
kinds = pytest.mark.parametrize("kind", KINDS)


def draw_numbers(rng, kind, shape):
    if kind in ("small", "wide", "huge"):
        top = {"small": 9, "wide": 10**4, "huge": 2**49}[kind]
        return rng.integers(-top, top + 1, shape)
    if kind in ("game", "tenths"):
        return (rng.random(shape) < 0.3) * (
            1 if kind == "game" else rng.integers(-3, 4, shape) / 10
        )
    numbers = rng.normal(size=shape)
    if kind == "penalties":
        numbers[rng.random(shape) < 0.05] = -(10.0 ** rng.integers(3, 18))
    return numbers - 5 * (kind == "costs")


def draw_labels(rng, most):
    """Groups of mixed sizes and free variables, shuffled, with at most so many vectors."""
    labels, vectors = [], 1
    while vectors * (size := int(rng.choice([0, 1, 2, 3, 3, 4, 7, 35]))) <= most or not labels:
        labels += [3 * len(labels)] * size or [-1]
        vectors *= size or 2
        if 2 * vectors > most:
            break
    return rng.permutation(labels)


def every_vector(labels):
    groups = [list(np.flatnonzero(labels == k)) for k in set(labels) - {-1}]
    groups += [[i, len(labels)] for i in np.flatnonzero(labels == -1)]
    ones = np.array(list(itertools.product(*groups)))
    vectors = np.zeros((len(ones), len(labels) + 1), np.int64)
    np.put_along_axis(vectors, ones, 1, 1)
    return vectors[:, :-1]


class Case:
    """A problem with the value of each solution. One side may have sizes in place of groups."""

    def __init__(self, rng, kind, most):
        self.options, sides = {}, []
        plain = rng.choice([0, 1, 2, 2, 2])
        for k, name in enumerate(("row", "col")):
            labels = draw_labels(rng, most[k]) if k != plain else np.full(rng.integers(1, 7), -1)
            vectors = every_vector(labels)
            if k != plain:
                self.options[f"{name}_groups"] = labels
            elif rng.random() < 0.7:
                low, high = sorted(rng.integers(len(labels) + 1, size=2).tolist())
                self.options[f"n_{name}s"] = low, high
                vectors = vectors[(low <= vectors.sum(1)) & (vectors.sum(1) <= high)]
            sides.append(vectors)
        (X, Y), self.sign = sides, int(rng.choice([1, -1]))
        m, n = X.shape[1], Y.shape[1]
        Q, c, d = (draw_numbers(rng, kind, shape) for shape in ((m, n), m, n))
        Q = Q * (rng.random((m, n)) < rng.choice([0.3, 1]))
        self.values = X @ Q @ Y.T + (X @ c)[:, None] + Y @ d
        self.best, self.X, self.Y = np.sort(self.values, None)[::-1], X, Y
        self.whole = self.values.dtype.kind == "i"
        self.p = bbqp.Problem(
            (sparse.csr_array if rng.random() < 0.3 else np.array)(self.sign * Q),
            *(self.sign * c, self.sign * d),
            sense="max" if self.sign > 0 else "min",
        )

    def slack(self, value):
        return 0 if self.whole else 1e-9 * (1 + abs(value))

    def nearly(self):
        """The best start that is not optimal, so that a search cannot hide a fault of the tree."""
        worse = np.where(self.values < self.best[0], self.values, self.best[-1])
        i, j = np.unravel_index(worse.argmax(), worse.shape)
        return self.X[i], self.Y[j]

    def check(self, result):
        best = self.best[0].item()
        assert self.sign * result.bound >= best - self.slack(best)
        assert not result.optimal or self.sign * result.value >= best - self.slack(best)
        for each in result.solutions:
            self.place(each)

    def place(self, solution):
        """Where it is in `values`. It must be admitted, and have that value."""
        (i,) = np.flatnonzero((solution.x == self.X).all(1))
        (j,) = np.flatnonzero((solution.y == self.Y).all(1))
        assert abs(self.values[i, j] - self.sign * solution.value) <= self.slack(solution.value)
        return i, j


@kinds
@pytest.mark.parametrize("cyclic", [False, True], ids=["positive part", "cyclic"])
def test_the_trees_find_the_last_unit(kind, cyclic):
    rounds = 0
    for k, rng in enumerate(generators(8, kind, cyclic)):
        case = Case(rng, kind, (500, 500))
        tuning = GroupTuning(full_block=[24, 3][k % 2], cyclic=(cyclic,), outlier=[2, 16][k > 2])
        parameters = tuning, replace(BARE_TREES, task_nodes=[None, None, 5][k % 3])
        options = {"start": case.nearly(), "rng": rng, "parameters": parameters, **case.options}
        case.check(bbqp.solve(case.p, method="exact", max_rounds=2, **options))
        case.check(result := bbqp.solve(case.p, method="exact", **options))
        assert result.optimal or result.status == "precision" and kind == "penalties"
        rounds += result.rounds
    assert rounds


@kinds
@pytest.mark.parametrize("cyclic", [False, True], ids=["positive part", "cyclic"])
def test_cutoffs_and_listing(kind, cyclic, monkeypatch):
    monkeypatch.setattr(Goal, "group_tuning", GroupTuning(full_block=3, cyclic=(cyclic,)))
    for rng in generators(5, kind, cyclic):
        case = Case(rng, kind, (100, 100))
        best, p, sign = case.best[0].item(), case.p, case.sign
        least = case.best[:40][-1].item()
        least -= case.slack(least)
        listed = list(bbqp.iter_solutions(p, sign * least, **case.options))
        assert len(set(map(case.place, listed))) == len(listed) == (case.best >= least).sum()
        for cutoff in (best - case.slack(best), best + max(10 * case.slack(best), case.whole)):
            result = bbqp.solve(p, method="exact", cutoff=sign * cutoff, rng=rng, **case.options)
            case.check(result)
            assert (result.status == "cutoff") == (cutoff > best) or result.status == "precision"


@kinds
def test_each_method_as_a_user_runs_it(kind):
    for rng in generators(6, kind):
        case, keep = Case(rng, kind, rng.permutation([200, 30])), int(rng.integers(2, 12))
        case.check(bbqp.solve(case.p, rng=rng, **case.options))
        case.check(
            bbqp.solve(case.p, method="search", max_rounds=3, keep=2, rng=rng, **case.options)
        )
        case.check(ranked := bbqp.solve(case.p, method="exact", keep=keep, rng=rng, **case.options))
        assert len({(*each.x, *each.y) for each in ranked.solutions}) == len(case.best[:keep])
        if ranked.status == "optimal":
            values = [case.sign * each.value for each in ranked.solutions]
            assert values == pytest.approx(case.best[:keep], 0 if case.whole else 1e-9, 1e-9)
        else:
            assert ranked.status == "precision" and not case.whole


@kinds
def test_the_bound_and_the_average(kind):
    for rng in generators(8, kind):
        case = Case(rng, kind, (100, 100))
        best, p, options = case.best[0].item(), case.p, case.options
        assert case.sign * bbqp.bound(p, **options) >= best - case.slack(best)
        mean = sum(map(Fraction, case.best.tolist())) / len(case.best)
        error = 1e-12 * (1 + np.abs(case.best).max())
        assert case.sign * p.average(**options) == pytest.approx(float(mean), abs=error)
        case.check(first := bbqp.solve(p, time_limit=0, **options))
        assert case.sign * first.value >= mean - error * (not case.whole)
