from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import milp

import bbqp
from bbqp._core import Deadline
from bbqp.relaxation import lp_point
from tests import oracles

both_formulations = pytest.mark.parametrize("formulation", ["ilp1", "ilp2"])
both_layouts = pytest.mark.parametrize("is_sparse", [False, True])
every_storage = pytest.mark.parametrize("storage", oracles.STORAGE)


def problems(storage, is_sparse, number, largest=8):
    """Half of them have linear terms that cancel the row sums, which makes the flow work hard."""
    for seed in range(number):
        m, n = np.random.default_rng(seed).integers(1, largest + 1, 2)
        sense = "min" if seed % 3 == 0 else "max"
        p = oracles.random_problem(seed, m, n, storage, is_sparse, sense=sense, offset=seed % 5)
        if seed % 2:
            kept = seed % 4 == 1
            p = p.with_linear(kept * p.c - p.Q.sum(1) // 2, kept * p.d - p.Q.sum(0) // 2)
        yield p


def lp_objective(p, x, y, formulation):
    """The LP's best objective at (x, y), in exact arithmetic."""
    sign = 1 if p.sense == "max" else -1
    kappa = Fraction(1, 2 if formulation == "ilp1" else 4)
    Q, c, d, x, y = (
        np.frompyfunc(Fraction, 1, 1)(a.astype(object))
        for a in (sign * oracles.dense(p.Q), sign * p.c, sign * p.d, x, y)
    )
    both, apart = np.add.outer(x, y), np.subtract.outer(x, y)
    z = np.where(Q > 0, both / 2 - kappa * abs(apart), (both - 1) / 2 + kappa * abs(both - 1))
    return sign * ((Q * z).sum() + c @ x + d @ y) + Fraction(p.offset)


def size_of(p):
    return abs(p.Q).sum() + abs(p.c).sum() + abs(p.d).sum() + abs(p.offset)


@both_formulations
@both_layouts
@every_storage
def test_flow_agrees_with_highs_and_its_point_attains_the_bound(storage, is_sparse, formulation):
    entries = set()
    for p in problems(storage, is_sparse, 12):
        flow, highs = (bbqp.relax(p, formulation, method=method) for method in ("flow", "highs"))
        assert float(flow.bound) == pytest.approx(highs.bound, abs=1e-9 * size_of(p))
        attained = float(lp_objective(p, highs.x, highs.y, formulation))
        assert attained == pytest.approx(highs.bound, abs=1e-9 * size_of(p))
        error = 1e-13 * size_of(p) if storage.startswith("float") else 0
        assert abs(lp_objective(p, flow.x, flow.y, formulation) - Fraction(flow.bound)) <= error
        entries |= {*flow.x, *flow.y}
    assert {0, 1} <= entries <= {0, 0.5, 1}


@both_layouts
@every_storage
def test_rounded_value_lies_between_the_lp_point_and_the_bounds(storage, is_sparse):
    for p in problems(storage, is_sparse, 8):
        sign = 1 if p.sense == "max" else -1
        first, second = bbqp.relax(p), bbqp.relax(p, "ilp2")
        best, error = oracles.optimum(p), 1e-13 * size_of(p)
        for rounding in (bbqp.rxoy, bbqp.ryox):
            value = rounding(p, "lp").value
            assert value == rounding(p, first).value
            chain = [p.value(first.x, first.y), value, best, first.bound, second.bound]
            assert np.all(sign * np.diff(np.array(chain, float)) >= -error)
        assert sign * first.bound >= sign * best
        assert sign * bbqp.relax(p, method="highs").bound >= sign * best


@both_layouts
@pytest.mark.parametrize("storage", ["int8", "int64"])
def test_an_optimum_agrees_with_the_integral_entries(storage, is_sparse):
    for p in problems(storage, is_sparse, 150, largest=6):
        point = bbqp.relax(p)
        x, y = ({k: int(v) for k, v in enumerate(side) if v != 0.5} for side in (point.x, point.y))
        assert oracles.optimum(p.fix(x, y).problem) == oracles.optimum(p)


@both_formulations
@pytest.mark.parametrize("family", bbqp.instances.FAMILIES)
def test_families_dense_and_sparse(family, formulation):
    p = bbqp.generate(family, 45, 30, rng=1)
    for q in (p, bbqp.Problem(sparse.csr_array(p.Q), p.c, p.d)):
        point = bbqp.relax(q, formulation)
        assert point.bound == lp_objective(p, point.x, point.y, formulation)


@both_layouts
def test_nonnegative_q_gives_an_integral_point_despite_ties(is_sparse):
    for seed in range(30):
        Q = 2 * np.random.default_rng(seed).integers(0, 2, (9, 14))
        p = bbqp.Problem(sparse.csr_array(Q) if is_sparse else Q, -Q.sum(1) // 2, -Q.sum(0) // 2)
        point = bbqp.relax(p)
        assert {*point.x, *point.y} <= {0, 1}
        assert p.value(point.x, point.y) == point.bound


@pytest.mark.parametrize("pattern", ["random", "end to end"])
def test_a_long_path_is_solved_without_recursion(pattern):
    n, rng = 100_000, np.random.default_rng(0)
    weights = rng.integers(-9, 10, (2, n)) if pattern == "random" else np.full((2, n), 10)
    Q = sparse.csr_array(sparse.diags([weights[0], weights[1, 1:]], [0, 1], dtype=int))
    c, d = -Q.sum(1) // 2, -Q.sum(0) // 2
    c[-1] += 3
    d[0] -= 2
    p = bbqp.Problem(Q, c, d)
    point = bbqp.relax(p)
    assert {*point.x, *point.y} <= {0, 1}
    assert p.value(point.x, point.y) == point.bound


def test_halves_are_exact_at_the_top_of_the_range():
    unit = 2**55 + 1
    p = bbqp.Problem(unit * np.array([[3, 3], [3, -3]]), [-2 * unit, 0], [-2 * unit, 0])
    assert bbqp.relax(p).bound == Fraction(5 * unit, 2)
    assert bbqp.relax(bbqp.Problem([[2**60 - 1]]), "ilp2").bound == 2**60 - 1


@pytest.mark.parametrize("method", ["flow", "highs"])
@pytest.mark.parametrize("scale", [2.0**-900, 2.0**-40, 2.0**40, 2.0**900])
def test_scale_changes_nothing(scale, method):
    p = oracles.random_problem(3, 6, 7, "float64")
    scaled = bbqp.relax(bbqp.Problem(p.Q * scale, p.c * scale, p.d * scale), method=method)
    assert scaled.bound / scale == pytest.approx(bbqp.relax(p).bound, rel=1e-9)


def test_float_penalties_do_not_drown_the_weights():
    p = bbqp.Problem([[0.4, -1e30, 0.1], [-1e30, 0.3, 0.2]], d=[0, 0, -1e40])
    assert bbqp.relax(p).bound == pytest.approx(0.4, rel=1e-12)


def test_whole_q_with_fractional_linear_terms():
    p = bbqp.Problem([[3, 3], [3, -3]], [-2.25, 0], [-2, 0.125])
    assert bbqp.relax(p).bound == pytest.approx(bbqp.relax(p, method="highs").bound)


@both_formulations
@pytest.mark.parametrize("method", ["flow", "highs"])
@pytest.mark.parametrize(
    ("Q", "d", "expected"),
    [
        (np.zeros((0, 0)), None, 0),
        (np.zeros((0, 3)), [1, -1, 2], 3),
        (np.zeros((0, 2)), [-0.5, 0.5], 0.5),
        (np.zeros((2, 2)), None, 0),
        (sparse.csr_array((3, 2)), [1, -1], 1),
        ([[0.4]], None, 0.4),
        (np.full((20, 20), 127, np.int8), None, 50800),
    ],
)
def test_degenerate_problems(Q, d, expected, method, formulation):
    p = bbqp.Problem(Q, d=d)
    point = bbqp.relax(p, formulation, method=method)
    assert point.bound == pytest.approx(expected)
    assert p.value(point.x, point.y) == pytest.approx(expected)


@both_layouts
@pytest.mark.parametrize("storage", ["int16", "float64"])
def test_a_stopped_flow_gives_a_valid_bound(storage, is_sparse):
    model = oracles.random_problem(0, 300, 400, storage, is_sparse)._model
    x, y, bound, finished = lp_point(model, Deadline(0))
    assert not finished and {*x, *y} == {0.5}
    assert lp_point(model, Deadline())[2] < bound <= model.simple_bound()


@both_formulations
@both_layouts
@pytest.mark.parametrize("storage", ["int8", "float64"])
def test_integer_programs_give_the_optimum(storage, is_sparse, formulation):
    for p in problems(storage, is_sparse, 6, largest=4):
        program = bbqp.linearize(p, formulation)
        found = milp(**program, options={"mip_rel_gap": 0})
        assert program.value(found.fun) == pytest.approx(oracles.optimum(p), abs=1e-5)
        assert p.value(*program.split(found.x)) == pytest.approx(oracles.optimum(p))


def test_programs_have_the_papers_sizes():
    p = bbqp.Problem([[1, -2, 3], [-4, 5, 6]])
    assert bbqp.linearize(p).constraints.A.shape == (2 * 6 + 2, 5 + 6)
    assert bbqp.linearize(p, "ilp2").constraints.A.shape == (4 * 6, 5 + 4 * 6)


def test_mistakes_are_named():
    p = bbqp.Problem([[1]])
    for function in (bbqp.relax, bbqp.linearize):
        with pytest.raises(ValueError, match="formulation must be one of 'ilp1', 'ilp2'"):
            function(p, "ilp3")
        with pytest.raises(TypeError, match="must be a bbqp.Problem"):
            function([[1]])
    with pytest.raises(ValueError, match="method must be one of 'flow', 'highs'"):
        bbqp.relax(p, method="simplex")
    with pytest.raises(ValueError, match="variables must have shape"):
        bbqp.linearize(p).split([1, 1])
