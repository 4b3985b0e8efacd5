"""The hunt for false proofs and bounds in the compiled path for small problems."""

from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest

import bbqp
from tests import oracles
from tests.hunt.cases import FORMS, STRUCTURES, Case, check, generators

structures = pytest.mark.parametrize("structure", STRUCTURES)


def solved(case, rng, /, **options):
    """Half of the time by way of the transpose, so that either side is the short one."""
    sign, tall = int(rng.choice([1, -1])), rng.random() < 0.5
    W, a, b = case.given(sign)
    make = bbqp.Problem.from_spins if case.form == "spins" else bbqp.Problem
    p = make(*((W.T, b, a) if tall else (W, a, b)), sense="max" if sign > 0 else "min")
    result = bbqp.solve(p, **options)
    if tall:
        vars(result).update(x=result.y, y=result.x, solutions=[])
    return result, sign


@structures
@pytest.mark.parametrize("form", ["binary", "spins"])
@pytest.mark.usefixtures("simd")
def test_enumeration(structure, form):
    for rng in generators(20, structure, form):
        case = Case.draw(rng, structure, form, rng.integers(1, 13), rng.integers(1, 35))
        result, sign = solved(case, rng)
        check(case, result, case.best()[0][0], sign)
        assert result.optimal or case.penalty


@structures
@pytest.mark.parametrize("form", FORMS)
def test_enumeration_within_the_general_path(structure, form):
    for rng in generators(6, structure, form):
        case = Case.draw(rng, structure, form, rng.integers(8, 14), rng.integers(8, 20))
        p, sign = case.problem(rng)
        check(case, bbqp.solve(p, start="half"), case.best()[0][0], sign)


@structures
@pytest.mark.parametrize("form", ["binary", "spins"])
def test_what_a_search_claims(structure, form):
    for rng in generators(30, structure, form):
        case = Case.draw(rng, structure, form, rng.integers(1, 6), rng.integers(1, 8))
        result, sign = solved(case, rng, method="search", max_rounds=int(rng.integers(2)), rng=rng)
        check(case, result, case.best()[0][0], sign)


def _one_unit(rng, shape):
    return rng.integers(-1, 2, shape)


def _nearly_mirrored(rng, shape):
    """A cut, but for one unit."""
    Q = 2 * rng.integers(-50, 51, shape)
    Q[:, -1, :-1], Q[:, :-1, -1] = -Q[:, :-1, :-1].sum(1) // 2, -Q[:, :-1, :-1].sum(2) // 2
    Q[np.arange(len(Q)), rng.integers(shape[1], size=len(Q)), -1] += rng.choice([-1, 1], len(Q))
    return Q


def _ties_on_the_grid(rng, shape):
    """Rounding up adds nothing to most cells, so the coarse value of the optimum has no excess."""
    return _one_unit(rng, shape) * 2**12 + (rng.random(shape) < 0.03) * _one_unit(rng, shape)


def _full_lanes(rng, shape):
    """The gains sum to just under a power of two, and rounding up adds to those that all get."""
    Q = _one_unit(rng, shape)
    Q[:, :, :5], Q[:, -1, :5], Q[:, -1, -1] = 0, 1, 0
    Q[:, -1, 0] += 2**21 - rng.integers(1, 200, len(Q)) - Q.clip(0).sum((1, 2))
    return Q


def _deep_costs(rng, shape):
    """Costs whose sums pass the floor of the lanes."""
    return np.where(rng.random(shape) < 0.25, -(10**5), rng.integers(0, 40, shape))


@pytest.mark.parametrize("unit", [1, 2**-20], ids=["whole", "float"])
@pytest.mark.parametrize(
    "draw", [_one_unit, _nearly_mirrored, _ties_on_the_grid, _full_lanes, _deep_costs]
)
@pytest.mark.usefixtures("simd")
def test_stacks_at_the_edges_of_the_coarse_pass(draw, unit):
    """Each problem is drawn with c as its last column and d as its last row."""
    for rng in generators(3, draw.__name__):
        m, n = rng.integers(9, 12), rng.integers(11, 18)
        cells = draw(rng, (60, m + 1, n + 1))
        Q, c, d = cells[:, :m, :n], cells[:, :m, n], cells[:, m, :n]
        X = oracles.all_vectors(m).astype(float)
        best = ((X @ Q + d[:, None]).clip(0).sum(2) + c @ X.T).max(1)
        x, y, value, bound, optimal = bbqp.solve_many(unit * Q, unit * c, unit * d)
        true = np.einsum("ki,kij,kj->k", x, Q, y) + (c * x).sum(1) + (d * y).sum(1)
        assert optimal.all() and (true == best).all()
        assert (value == unit * best).all() and (bound == value).all()


@pytest.mark.parametrize("bits", [45, 48, 49, 52, 53, 54, 55])
@pytest.mark.parametrize("spins", [False, True])
def test_whole_numbers_near_the_end_of_float64(bits, spins):
    for rng in generators(10, bits):
        W = rng.choice([-1, 1, 1, 1, 1, 1, 1], (5, 5)) * (2**bits // 26) + rng.integers(
            -3, 4, (5, 5)
        )
        case = Case("spins" if spins else "binary", W, *rng.integers(-1, 2, (2, 5)), W != W)
        result, sign = solved(case, rng)
        check(case, result, case.best()[0][0], sign)


def test_an_offset_never_rounds_a_bound_inward():
    for rng in generators(200):
        Q, offset = rng.integers(-9, 10, (4, 4)), float(rng.normal() * 10.0 ** rng.integers(-3, 9))
        plain = bbqp.solve(bbqp.Problem(Q), time_limit=0)
        moved = bbqp.solve(bbqp.Problem(Q, offset=offset), time_limit=0)
        assert plain.optimal or Fraction(moved.bound) >= plain.bound + Fraction(offset)


def test_a_gain_that_rounding_hides_is_not_called_nothing():
    """A row's gain and cost cancel, and take with them a small gain that is the optimum."""
    for rng in generators(20):
        m, n = rng.integers(2, 12, 2)
        Q, c, i, gain = -rng.random((m, n)), -rng.random(m), rng.integers(m), rng.random()
        Q[i, 0], Q[i, -1], c[i] = gain, 2.0**55, -(2.0**55)
        for result in (bbqp.solve(bbqp.Problem(Q, c)), bbqp.solve_many(Q, c)):
            assert result.bound >= gain and (result.value == gain or not result.optimal)


def test_a_spin_penalty_takes_no_digits_from_the_other_terms():
    for rng in generators(20):
        case = Case.draw(rng, "noise", "spins", *rng.integers(2, 9, 2), linear=False)
        case.marked[:], case.unit = False, Fraction(2) ** -20
        case.marked[0, 0], case.W[0, 0] = True, 0
        case.penalty = case.stand_in * case.unit * 2**55
        result = solved(case, rng)[0]
        assert case.value(result.x, result.y) == case.best()[0][0]


@pytest.mark.parametrize(("count", "size", "unit"), [(3000, 3, 1), (20, 10, 2.0**-1074)])
def test_bounds_that_are_one_unit_off_and_units_that_underflow(count, size, unit):
    for rng in generators(1):
        Q, c, d = (_one_unit(rng, (count, *shape)) for shape in ((size, size), (size,), (size,)))
        X = oracles.all_vectors(size)
        best = ((X @ Q + d[:, None]).clip(0).sum(2) + c @ X.T).max(1)
        assert (bbqp.solve_many(unit * Q, unit * c, unit * d).value == unit * best).all()


def _as_stack(case, rng, **options):
    """The case through `solve_many`, with its one row as a Result would have it."""
    sign = int(rng.choice([1, -1]))
    options = {
        name: sign * level if name == "cutoff" else level for name, level in options.items()
    } | {"spins": case.form == "spins", "sense": "max" if sign > 0 else "min"}
    batch = bbqp.solve_many(*case.given(sign), **case.sizes, **options)
    row = {name: getattr(batch, name)[0].item() for name in ("value", "bound", "tolerance")}
    result = SimpleNamespace(x=batch.x[0], y=batch.y[0], optimal=batch.optimal[0], bounds=[], **row)
    result.solutions, result.status = [result], batch.status
    return result, sign


@structures
@pytest.mark.parametrize("form", ["binary", "spins"])
def test_stacks_with_sizes(structure, form):
    for rng in generators(20, structure, form):
        case = Case.draw(rng, structure, form, *rng.integers(1, 11, 2), sized=True)
        for limit in None, 0:
            result, sign = _as_stack(case, rng, time_limit=limit)
            check(case, result, case.best()[0][0], sign)
            assert result.optimal or limit == 0 or not case.whole


@structures
@pytest.mark.parametrize("form", ["binary", "spins"])
def test_a_cutoff_discards_nothing_that_reaches_it(structure, form):
    for rng in generators(10, structure, form):
        case = Case.draw(rng, structure, form, rng.integers(1, 13), rng.integers(9, 35))
        best = case.best()[0][0]
        for cutoff in best - case.unit, best, best + case.unit, best + abs(best) / 8:
            result, sign = _as_stack(case, rng, cutoff=float(cutoff))
            check(case, result, best, sign)
            assert result.optimal or sign * result.bound < float(cutoff) or not case.whole
            assert result.status != "cutoff" or best < float(cutoff) + result.tolerance
