"""Hunts for a bound below the optimum, and for a reduction that loses it.

Each step is called on its own, so that no other can hide its error, and is held to an enumeration
in integers. Float problems are whole ones times a power of two, so they have one too.
"""

import math
import os
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import islice

import numpy as np
import pytest
from scipy import sparse

import bbqp
from bbqp._core import Deadline
from bbqp.presolve import (
    Presolved,
    components,
    fix_by_counting,
    fix_by_sign,
    is_top_of_lattice,
    lattice_step,
    round_down,
)
from bbqp.presolve.elimination import eliminate, fold_trees
from bbqp.problem.model import Model
from bbqp.problem.sizes import Sizes
from bbqp.relaxation import certificate, counting_bound, lp_point, semidefinite_bound, spectral
from bbqp.relaxation._tables import maximize
from bbqp.relaxation.buckets import EliminationPlan, InteractionGraph
from bbqp.relaxation.counting import every_size
from bbqp.relaxation.envelope import Envelope
from bbqp.relaxation.majorant import Majorant
from bbqp.solver.bounding import bucket_bound, tightened
from tests.oracles import all_vectors

HUNT = int(os.environ.get("BBQP_HUNT", 1))
FIRST = 10**6 * int(os.environ.get("BBQP_HUNT_SEED", 0))


def seeds(count):
    return range(FIRST, FIRST + count * HUNT)


def _noise(rng, m, n):
    return rng.integers(-9, 10, (m, n)) - rng.integers(0, 5)


def _ties(rng, m, n):
    return rng.integers(-1, 2, (m, n))


def _planted(rng, m, n):
    block = np.outer(rng.random(m) < 0.4, rng.random(n) < 0.4)
    return rng.integers(-3, 4, (m, n)) + np.where(block, rng.integers(2, 9), -rng.integers(1, 6))


def _block(rng, m, n):
    """The spectral bound is exact on these, so it has no room for any error."""
    return np.outer(rng.random(m) < 0.6, rng.random(n) < 0.6) * 14 - 7 * rng.integers(0, 2)


def _biclique(rng, m, n):
    return np.where(rng.random((m, n)) < rng.uniform(0.3, 0.9), rng.integers(1, 4), -(10**9))


def _rank_one(rng, m, n):
    """And the semidefinite bound on these, once they are cuts."""
    return np.outer(rng.integers(-5, 6, m), rng.integers(-5, 6, n))


def _repeats(rng, m, n):
    return rng.integers(-9, 7, (3, n))[rng.integers(3, size=m)]


def _trends(rng, m, n):
    return np.add.outer(rng.integers(-20, 20, m), rng.integers(-20, 20, n)) + _ties(rng, m, n)


def _thin(rng, m, n):
    return rng.integers(-9, 10, (m, n)) * (rng.random((m, n)) < rng.uniform(1, 5) / max(m, n, 1))


def _mixed(rng, m, n):
    return rng.integers(-3, 4, (m, n)) * 10 ** rng.choice([0, 0, 5, 12], (m, n))


def _losses(rng, m, n):
    return -rng.integers(0, 9, (m, n))


DRAWS = (
    _noise, _ties, _planted, _block, _biclique, _rank_one, _repeats, _trends, _thin, _mixed, _losses
)  # fmt: skip
EXPONENTS = (0, 0, 0, -7, -60, 80, -1060, -1074, 900)  # 0 is whole; two of them are subnormal


@dataclass
class Case:
    """Whole data, and the model that is `unit` times as large."""

    Q: np.ndarray
    c: np.ndarray
    d: np.ndarray
    exponent: int = 0
    is_sparse: bool = False
    sizes: Sizes | None = None

    @property
    def unit(self):
        return Fraction(2) ** self.exponent

    @cached_property
    def model(self):
        Q, c, d = self.Q, self.c, self.d
        if self.exponent:
            Q, c, d = (np.ldexp(part.astype(float), self.exponent) for part in (Q, c, d))
        return Model.build(sparse.csr_array(Q) if self.is_sparse else Q, c, d).within(self.sizes)

    def table(self, threshold=0):
        """Every x, its gradient, and its best value with each number of columns."""
        X = all_vectors(len(self.c))
        rows, cols = self.sizes or every_size(self.model)
        X = X[(rows.low <= X.sum(1)) & (X.sum(1) <= rows.high)]
        gradients = X @ (self.Q - threshold) + self.d
        ranked = np.c_[X @ self.c, np.sort(gradients)[:, ::-1]]
        return X, gradients, ranked.cumsum(1)[:, cols.low : cols.high + 1]

    def optimum(self, threshold=0):
        return int(self.table(threshold)[2].max()) * self.unit

    def value(self, x, y):
        x, y = np.asarray(x, int), np.asarray(y, int)
        assert self.sizes is None or self.sizes.admits(x, y)
        return int(x @ self.Q @ y + self.c @ x + self.d @ y) * self.unit

    def number(self, value):
        return float(value) if self.exponent else int(value)

    def loss(self, value):
        """What a float reduction may lose."""
        model = self.model
        return 0 if model.exact else 4 * Fraction(model.slack) + max(-value, 0) / 10**13


def draw(seed, sized=None, short=9, long=14, draws=DRAWS):
    rng = np.random.default_rng(seed)
    m, n = int(rng.integers(1, short + 1)), int(rng.integers(1, long + 1))
    Q = draws[seed % len(draws)](rng, m, n)
    c, d, kind = np.zeros(m, int), np.zeros(n, int), rng.integers(6)
    if kind == 0:
        Q, c, d = -2 * Q, Q.sum(1), Q.sum(0)
        c[0] += rng.integers(2)
    elif kind < 3:
        c, d = (rng.integers(-12, 4 * kind, size) for size in (m, n))
    if rng.random() < 0.2:
        factor = rng.choice([2, 3, 6])
        Q, c, d = Q * factor, c * factor, d * rng.choice([factor, factor, 2])
    sizes = None
    if sized or (sized is None and rng.random() < 0.5):
        ends = (sorted(rng.integers(0, size + 1, 2).tolist()) for size in (m, n))
        asked = (((k, k), (k, None), (None, j), (k, j))[rng.integers(4)] for k, j in ends)
        sizes = Sizes.of((m, n), *asked)
    return Case(Q, c, d, int(rng.choice(EXPONENTS)), bool(rng.integers(2)), sizes)


def best_agreeing(case, marks, threshold=0):
    """The optimum with the variables marked 0 or 1 fixed."""
    x, y = marks
    X, gradients, _ = case.table(threshold)
    rows = ((x == X) | (x < 0)).all(1)
    cols = (case.sizes or every_size(case.model)).cols.after_fixing(y)
    first = X[rows] @ case.c + gradients[rows][:, y == 1].sum(1)
    sums = np.c_[first, np.sort(gradients[rows][:, y < 0])[:, ::-1]].cumsum(1)
    return int(sums[:, cols.low : cols.high + 1].max()) * case.unit


def optimum_of(model):
    """Of a reduced model, whose own data is still a whole multiple of a power of two."""
    Q = model.matrix.array(model.c.dtype)
    Q = Q.toarray() if model.matrix.sparse else Q
    rows, cols = model.sizes or every_size(model)
    X = all_vectors(model.m)
    X = X[(rows.low <= X.sum(1)) & (X.sum(1) <= rows.high)]
    gradients = X @ Q + model.d
    sums = np.c_[X @ model.c, np.sort(gradients)[:, ::-1]].cumsum(1)[:, cols.low : cols.high + 1]
    best = sums.max(1).argmax()
    return X[best], cols.best_response(gradients[best])


def check_presolved(case, presolved):
    best, model = case.optimum(), presolved.model
    x, y = optimum_of(model)
    assert best - case.value(*presolved.lift(x, y)) <= case.loss(best)
    assert presolved.bound >= best
    assert presolved.original_bound(model.value(x.astype(np.uint8), y)) >= best
    if model.sizes:
        assert all(0 <= low <= high for low, high in model.sizes)
        assert model.sizes.rows.high <= model.m and model.sizes.cols.high <= model.n
        anything = case.model.rxoy(np.ones(case.model.n, np.uint8))[:2]
        assert model.sizes.admits(*presolved.project(*anything))


def test_signs_keep_an_optimum():
    for seed in seeds(400):
        case = draw(seed, sized=False)
        assert best_agreeing(case, fix_by_sign(case.model, Deadline())) == case.optimum(), seed


@pytest.mark.parametrize("formulation", ["ilp1", "ilp2"])
def test_flows_bound_the_optimum_and_keep_it(formulation):
    for seed in seeds(400):
        case = draw(seed, sized=False)
        best = case.optimum()
        x, y, bound, _ = lp_point(case.model, Deadline(None if seed % 5 else 0), formulation)
        assert bound >= best, seed
        if formulation == "ilp1":
            marks = [np.where(side == 0.5, -1, side).astype(np.int8) for side in (x, y)]
            assert best - best_agreeing(case, marks) <= case.loss(best), seed


def test_the_semidefinite_bound_holds():
    tight = 0
    for seed in seeds(150):
        case = draw(seed, sized=False, draws=(*DRAWS, _rank_one, _rank_one, _block))
        bound, best = semidefinite_bound(case.model, Deadline()), case.optimum()
        assert bound >= best, seed
        tight += bound <= best * Fraction(1001, 1000)
    assert tight > 20


def test_the_lattice_holds_every_value():
    for seed in seeds(300):
        case = draw(seed, sized=False)
        case.exponent = 0
        step, values = lattice_step(case.model), case.table()[2]
        assert not (values % step).any(), seed
        best = int(values.max())
        assert [round_down(best + more, step) for more in (0, step - 1)] == [best, best], seed
        if seed % 4 == 0 and (values < best).any():
            assert not is_top_of_lattice(
                case.model, Deadline(), int(values[values < best].max())
            ), seed


def test_counting_bounds_the_optimum_and_keeps_it():
    fixed = 0
    for seed in seeds(500):
        case, threshold = draw(seed), (0, 0, 2, -1)[seed % 4]
        model, best, shift = case.model, case.optimum(threshold), case.number(threshold * case.unit)
        assert counting_bound(model, Deadline(), case.sizes, shift) >= best, seed
        value, window = (case.number(best), -math.inf)[seed % 5 == 0], None
        for _ in range(3):
            *marks, window = fix_by_counting(model, Deadline(), value, window, shift)
            assert best_agreeing(case, marks, threshold) == best, seed
        fixed += sum((side == 0).sum() for side in marks)
        if value == best:
            X, _, values = case.table(threshold)
            rows, cols = np.nonzero(values == values.max())
            assert all(window.rows.admits(X[row]) for row in rows), seed
            cols += case.sizes.cols.low if case.sizes else 0
            assert window.cols.low <= cols.min() and cols.max() <= window.cols.high, seed
    assert fixed > 800


def test_spectral_envelopes_hold_and_keep_every_optimum(monkeypatch):
    monkeypatch.setattr(spectral, "FIRST_STEPS", 12)
    tight = absent = narrower = 0
    for seed in seeds(120):
        case, threshold = draw(seed, draws=(*DRAWS, _block, _planted)), (0, 0, 0, 5, -1)[seed % 5]
        model, best, shift = case.model, case.optimum(threshold), case.number(threshold * case.unit)
        sizes = case.sizes or every_size(model)
        X, gradients, values = case.table(threshold)
        rows, counts = np.nonzero(values == values.max())
        counts += sizes.cols.low
        # A column is in some optimum if it ties with the last one that the optimum takes.
        last = np.c_[np.full(len(X), np.inf), np.sort(gradients)[:, ::-1]][rows, counts]
        used = np.r_[X[rows].any(0), (gradients[rows] >= last[:, None]).any(0)]
        for envelope in islice(spectral.envelopes(model, Deadline(), math.inf, sizes, shift), 3):
            assert envelope.bound(sizes) >= best, seed
            window = envelope.narrowed(sizes, case.number(best))
            assert all(window.rows.admits(X[row]) for row in rows), seed
            assert window.cols.low <= counts.min() and counts.max() <= window.cols.high, seed
            marks = envelope.absent(window, case.number(best), Deadline())
            assert marks is None or not (marks & used).any(), seed
            tight += envelope.bound(sizes) <= best + abs(best) / 1000
            absent += 0 if marks is None else marks.sum()
            narrower += window != sizes
    assert min(tight, absent, narrower) > 10


def test_presolve_keeps_an_optimum():
    reduced = 0
    for seed in seeds(400):
        case = draw(seed)
        presolved = Presolved(case.model, Deadline(), case.sizes)
        check_presolved(case, presolved)
        reduced += bool(case.sizes and presolved.steps)
    assert reduced > 50


def test_fixing_by_value_keeps_an_optimum(monkeypatch):
    monkeypatch.setattr(spectral, "MOST_STEPS", 12)
    monkeypatch.setattr(spectral, "FIRST_STEPS", 12)
    monkeypatch.setattr(components, "TINY_WORK", 0)  # or nothing would be left to fix
    for seed in seeds(150):
        case = draw(seed, draws=(*DRAWS, _block, _block, _planted))
        if seed % 2:  # a row that presolve takes, so that the rest has a constant
            case.Q[0], case.c[0] = 0, 50
        presolved = Presolved(case.model, Deadline(None if seed % 2 else 0), case.sizes)
        values = None, case.optimum(), case.optimum(), case.value(*case.model.above_average()[:2])
        value = values[seed // 2 % 4]
        presolved = tightened(presolved, Deadline(), value if value is None else case.number(value))
        check_presolved(case, presolved)
        if presolved.size_range and presolved.model.exact:
            assert presolved.size_range.admits(*optimum_of(presolved.model)), seed


def test_fixing_allows_for_what_presolve_has_taken(monkeypatch):
    monkeypatch.setattr(components, "TINY_WORK", 0)
    left = 0
    for seed in seeds(40):
        rng = np.random.default_rng(seed)
        case = Case(_noise(rng, 9, 12), np.zeros(9, int), np.zeros(12, int))
        case.Q[0], case.c[0] = 0, rng.integers(1, 300)
        presolved = Presolved(case.model, Deadline())
        left += presolved.model.m > 0
        presolved.narrow(Deadline(), int(case.optimum()))
        check_presolved(case, presolved)
    assert left > 10


def test_a_certificate_does_not_trust_the_descent():
    for seed in seeds(30):
        case = draw(seed)
        sizes = case.sizes or every_size(case.model)
        majorant = Majorant(case.model, sizes, 0, Deadline())
        next(majorant.descend())
        majorant.P *= np.random.default_rng(seed).random(majorant.P.shape) < 0.3
        assert majorant.certify().bound(sizes) >= case.optimum(), seed
        fresh = Majorant(case.model, sizes, 0, Deadline())
        assert fresh.certify(seed % 3 + 2).bound(sizes) >= case.optimum(), seed


def test_an_envelope_fixes_all_that_it_may_and_no_more():
    """With one row and one column of a diagonal M, its argument holds with equality."""
    for seed in seeds(20):
        entries = np.random.default_rng(seed).permutation(30)[:8] + 40.0
        ones, sizes = np.r_[np.ones(8), 0], Sizes.of((8, 8), 1, 1)
        envelope = Envelope(entries.max(), 1.0, 0.0, 0, ones, ones, np.diag(entries**2))
        for value in np.sort(entries)[-4:] - 1:
            marks = envelope.absent(sizes, value, Deadline())
            assert marks[:8].tolist() == (entries - 1 < value).tolist(), seed


def thin(seed, short=11, long=40):
    """Any of the draws, on a graph with few edges. Some have hubs, and some fall apart."""
    rng = np.random.default_rng([1, seed])
    case = draw(seed, False, short, long)
    cut = np.array_equal(2 * case.d, -case.Q.sum(0)) and case.Q.any()
    case.Q = case.Q * (rng.random(case.Q.shape) < rng.uniform(0.1, 0.33))
    if cut:
        case.c, case.d = -case.Q.sum(1) // 2, -case.Q.sum(0) // 2
        case.c[0] -= seed % 3 == 0
    return case


def test_folding_trees_keeps_an_optimum():
    for seed in seeds(300):
        case = thin(seed, 8, 12)
        if (folding := fold_trees(case.model, Deadline())) is not None:
            best, (x, y) = case.optimum(), optimum_of(folding.model)
            found = folding.constant + folding.model.value(x.astype(np.uint8), y)
            assert best - case.value(*folding.lift(x, y)) <= case.loss(best), seed
            assert abs(best - Fraction(found)) <= case.loss(best), seed


def test_elimination_finds_an_optimum(simd):
    solved = 0
    for seed in seeds(200):
        case = thin(seed)
        if (bits := eliminate(case.model, Deadline())) is not None:
            best, solved = case.optimum(), solved + 1
            assert best - case.value(*np.split(bits, [len(case.c)])) <= case.loss(best) / 4, seed
    assert solved > 150


def test_any_order_holds(simd):
    """Careless orders reach tables of every width on graphs that can still be enumerated."""
    widest = 0
    for seed in seeds(120):
        rng = np.random.default_rng(seed)
        case = thin(seed, 10, 200 if seed % 8 == 0 else 24)
        case.exponent = 0
        if (graph := InteractionGraph.of(case.model)) is None:
            continue
        best, order = case.optimum(), rng.permutation(graph.size).astype(np.int32)
        order = np.sort(order) if seed % 2 else order
        if arrays := graph.planner().run(18, Deadline(), order):
            bits = maximize(plan := EliminationPlan(*arrays), *graph.whole(0), Deadline())
            assert case.value(*np.split(bits, [len(case.c)])) == best, seed
            widest = max(widest, plan.widths.max())
    assert widest > 16


def test_every_bit_of_a_wide_table_counts(simd):
    for seed in seeds(4):
        rng = np.random.default_rng(seed)
        Q = rng.integers(-9, 10, (4, 18)) * (rng.random((4, 18)) < 0.9)
        case = Case(Q, rng.integers(-9, 10, 4), rng.integers(-5, 6, 18))
        rows, cols = (places.astype(np.int32) for places in np.nonzero(Q))
        graph = InteractionGraph(case.model, rows, cols + np.int32(4), Q[rows, cols])
        plan = EliminationPlan(*graph.planner().run(22, Deadline(), np.arange(22, dtype=np.int32)))
        bits = maximize(plan, *graph.whole(0), Deadline())
        assert case.value(bits[:4], bits[4:]) == case.optimum(), seed


def test_the_cycle_bound_holds():
    tight = 0
    for seed in seeds(200):
        case = thin(seed)
        best, bound = case.optimum(), bucket_bound(case.model, Deadline())
        assert bound >= best, seed
        tight += bound <= best * Fraction(1001, 1000)
    assert tight > 60


def test_the_certificate_refuses_a_limit_below_the_top_eigenvalue(monkeypatch):
    """Small panels make a small matrix cross their edges. Only this step proves anything."""
    monkeypatch.setattr(certificate, "PANEL", 4)
    for seed in seeds(60):
        rng = np.random.default_rng(seed)
        size, band = rng.integers(2, 24), rng.integers(1, 6)
        G = np.triu(np.tril(rng.normal(size=(size, size))), -band)
        G[-1] = rng.normal(size=size) * rng.choice([0.01, 1, 5])
        G = G + G.T
        top, stored = np.linalg.eigvalsh(G)[-1], sparse.csr_array(G) if seed % 2 else np.tril(G)
        assert certificate.is_below(stored, top + 1e-9, Deadline()), seed
        assert not certificate.is_below(stored, top - 1e-9, Deadline()), seed


def test_the_semidefinite_bound_holds_on_a_band():
    """Long enough to be factorised as a band. All terms can be met at once, so it is exact."""
    for seed in seeds(2):
        rng, size = np.random.default_rng(seed), 400
        s, t = rng.choice([-1, 1], (2, size))
        sizes = sum(np.diag(rng.integers(1, 9, size - k), k) for k in range(3))
        J, fields = sizes * np.outer(s, t), rng.integers(0, 9, (2, size))
        p = bbqp.Problem.from_spins(sparse.csr_array(J), fields[0] * s, fields[1] * t)
        best = sizes.sum() + fields.sum() - p.offset
        assert best <= semidefinite_bound(p._model, Deadline()) < 1.01 * best, seed


def test_the_public_bound_holds_in_both_senses():
    for seed in seeds(60):
        case, sign = draw(seed, short=12, long=30), 1 if seed % 2 else -1
        Q, c, d = (sign * part for part in (case.Q, case.c, case.d))
        if case.exponent:
            Q, c, d = (np.ldexp(part.astype(float), case.exponent) for part in (Q, c, d))
        Q = sparse.csr_array(Q) if case.is_sparse else Q
        p = bbqp.Problem(Q, c, d, sense="max" if sign > 0 else "min")
        rows, cols = case.sizes or (None, None)
        bound = bbqp.bound(p, n_rows=rows, n_cols=cols, time_limit=(0, 0.01, 0.05)[seed % 3])
        assert sign * bound >= case.optimum(), seed
