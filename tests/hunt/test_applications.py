"""The hunt for false proofs in the applications that pose one Problem, and in QUBOs."""

from dataclasses import replace
from fractions import Fraction

import dimod
import numpy as np
import pytest
from scipy import sparse

import bbqp
from bbqp.applications import submatrix
from bbqp.dimod import BipartiteSampler
from bbqp.solver.sparse_threshold import ThresholdParameters
from tests.hunt.cases import STRUCTURES, Case, check, generators
from tests.oracles import TREES_ALONE, all_vectors

pytestmark = pytest.mark.parametrize("structure", STRUCTURES)


def draw(rng, structure, form, sized=True):
    m, n = rng.integers(2, 12), rng.integers(2, 16)
    return Case.draw(rng, structure, form, m, n, sized and rng.random() < 0.5, linear=False)


def stored(rng, W):
    return sparse.csr_array(W) if rng.random() < 0.5 else W


def test_cuts_and_bell_bounds(structure):
    for rng in generators(8, structure):
        case = draw(rng, structure, "cut")
        result = bbqp.max_cut(
            stored(rng, case.given()[0]), rng=rng, parameters=TREES_ALONE, **case.sizes
        )
        check(case, result, case.best()[0][0])
        case = draw(rng, structure, "spins", sized=False)
        check(
            case,
            bbqp.local_bound(stored(rng, case.given()[0]), rng=rng, parameters=TREES_ALONE),
            case.best()[0][0],
        )


def test_cut_norms(structure):
    for rng in generators(8, structure):
        case = draw(rng, structure, "binary")
        case = replace(case, penalty=0, marked=case.marked & False)
        signed = {1: case, -1: replace(case, W=-case.W)}
        result = bbqp.cut_norm(
            stored(rng, case.given()[0]), rng=rng, parameters=TREES_ALONE, **case.sizes
        )
        check(signed[result.sign], result, max(each.best()[0][0] for each in signed.values()))


@pytest.mark.parametrize("implicit", [False, True])
def test_thresholds(structure, implicit, monkeypatch):
    if implicit:
        monkeypatch.setattr(submatrix, "DENSE_CELLS", 0)
        monkeypatch.setattr(submatrix, "CELLS_AN_ENTRY", 0)
    small = ThresholdParameters(
        core_sides=(3, 5), local_side=4, submatrix_rounds=1, bound_seconds=0.003
    )
    for rng in generators(12, structure, implicit):
        case = draw(rng, structure, "binary")
        unit, (m, n) = Fraction(1, int(rng.choice([1, 8]))), case.W.shape
        A = case.W * (rng.random((m, 1)) < 0.7) * (rng.random(n) < 0.7)
        A *= rng.choice([1, 12])  # a lattice that the threshold is not on
        threshold = int(rng.choice(A.ravel())) // 2 + int(rng.choice([-1, 1]))
        case = replace(case, W=A - threshold, unit=unit, penalty=0, marked=case.marked & False)
        A, threshold = (A, threshold) if unit == 1 else (A / 8, threshold / 8)
        keep = int(rng.integers(1, 4))
        options = {"max_rounds": 8, "parameters": small} if implicit else {"method": "exact"}
        result = bbqp.max_submatrix(
            sparse.coo_array(A), threshold=threshold, keep=keep, rng=rng, **options, **case.sizes
        )
        ranking = case.best(keep)
        check(case, result, ranking[0][0])
        values = [case.value(each.x, each.y) for each in result.solutions]
        assert implicit or values == [value for value, _, _ in ranking]


@pytest.mark.parametrize("vartype", ["BINARY", "SPIN"])
def test_general_quadratic_models(structure, vartype):
    for rng in generators(8, structure, vartype):
        size = int(rng.integers(3, 11))
        case = Case.draw(rng, structure, "binary", size, size)
        case.W, case.marked = np.triu(case.W, 1), np.triu(case.marked, 1)
        W, a, _ = case.given()
        Z = all_vectors(size) if vartype == "BINARY" else 2 * all_vectors(size) - 1
        values = ((Z @ (case.W - case.stand_in * case.marked)) * Z).sum(1) + Z @ case.a
        if vartype == "BINARY" and rng.random() < 0.5:
            result = bbqp.solve(
                bbqp.Problem.from_qubo(stored(rng, W), a),
                method="exact",
                rng=rng,
                parameters=TREES_ALONE,
            )
            bits, info = result.x, vars(result)
        else:
            bqm = dimod.BQM(-a.astype(float), -W.astype(float), 0, vartype)
            samples = BipartiteSampler().sample(bqm, method="exact", seed=rng)
            bits = np.array([samples.first.sample[k] > 0 for k in range(size)])
            info = samples.info | {"bound": -samples.info["bound"]}
        best, true = case.true(values.max()), case.true(values[bits @ 2 ** np.arange(size)])
        room = Fraction(info["tolerance"])
        assert room <= (case.mass * case.unit + abs(true)) / 2**30 + Fraction(2) ** -1070
        assert Fraction(info["bound"]) >= best - 2 * room
        assert true >= best - room if info["optimal"] else case.penalty
