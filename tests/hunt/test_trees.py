"""The hunt for false proofs in `solve`: against enumeration, and against relations."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import bbqp
from bbqp.exact.parameters import ProofParameters
from tests.hunt.cases import FORMS, STRUCTURES, Case, check, generators
from tests.oracles import BARE_TREES, TREES_ALONE

structures = pytest.mark.parametrize("structure", STRUCTURES)
forms = pytest.mark.parametrize("form", FORMS)
sized = pytest.mark.parametrize("sized", [False, True], ids=["free", "sized"])


def nearly(ranking):
    """The best start that is not optimal. A search would find the optimum, and hide any fault."""
    return next(((x, y) for value, x, y in ranking if value < ranking[0][0]), None)


def check_proof(case, result, best, sign):
    check(case, result, best, sign)
    assert result.optimal or (result.status == "precision" and case.penalty and not case.whole)


@structures
@forms
@sized
def test_the_trees_find_the_last_unit(structure, form, sized, tasks):
    for rng in generators(20, structure, form, sized):
        case = Case.draw(rng, structure, form, rng.integers(3, 13), rng.integers(3, 20), sized)
        (p, sign), ranking = case.problem(rng), case.best(4)
        result = bbqp.solve(
            p, method="exact", start=nearly(ranking), rng=rng, parameters=BARE_TREES, **case.sizes
        )
        check_proof(case, result, ranking[0][0], sign)
    assert tasks


@structures
@forms
@sized
def test_each_method_as_a_user_runs_it(structure, form, sized):
    for rng in generators(6, structure, form, sized):
        case = Case.draw(rng, structure, form, rng.integers(1, 17), rng.integers(1, 40), sized)
        (p, sign), best = case.problem(rng), case.best()[0][0]
        options = {"method": rng.choice(["auto", "exact", "search"]).item(), "rng": rng}
        options["max_rounds"] = 8 if options["method"] == "search" else None
        check(case, bbqp.solve(p, **options, **case.sizes), best, sign)
        bound = bbqp.bound(p, time_limit=rng.choice([0, 0.01]), **case.sizes)
        assert sign * Fraction(bound) >= best


@pytest.mark.parametrize("m", [18, 19, 20, 21, pytest.param(24, marks=pytest.mark.long)])
def test_sizes_that_reach_the_trees_unaided(m, tasks):
    """The tiny path is open, but a callback or the size rules it out."""
    for rng in generators(1 + 2 ** max(21 - m, 0), m) if m < 24 else [np.random.default_rng(m)]:
        case = Case.draw(rng, rng.choice(["noise", "near_ties", "lane_limit"]), "spins", m, 26)
        p, sign = case.problem(rng)
        result = bbqp.solve(p, method="exact", rng=rng, callback=lambda _: None)
        check_proof(case, result, case.best()[0][0], sign)
    assert tasks


@structures
@forms
def test_a_long_side_is_enumerated_in_lanes(structure, form):
    for rng in generators(4, structure, form):
        case = Case.draw(rng, structure, form, rng.integers(7, 9), 73, rng.random() < 0.3)
        (p, sign), ranking = case.problem(rng), case.best(2)
        result = bbqp.solve(
            p, method="exact", start=nearly(ranking), rng=rng, parameters=BARE_TREES, **case.sizes
        )
        check_proof(case, result, ranking[0][0], sign)


@structures
@sized
@pytest.mark.parametrize("route", ["default", "tree", "partition"])
def test_runners_up(structure, sized, route):
    partition = replace(TREES_ALONE, partition_from=0, partitions_always=True)
    parameters = {"default": (), "tree": TREES_ALONE, "partition": partition}[route]
    for rng in generators(3 if route == "partition" else 12, structure, sized, route):
        form, keep = rng.choice(list(FORMS)), int(rng.integers(2, 9))
        case = Case.draw(rng, structure, form, rng.integers(2, 11), rng.integers(2, 14), sized)
        (p, sign), ranking = case.problem(rng), case.best(keep)
        result = bbqp.solve(
            p, method="exact", keep=keep, rng=rng, parameters=parameters, **case.sizes
        )
        check_proof(case, result, ranking[0][0], sign)
        check_ranking(case, result, ranking)


def test_runners_up_that_pay_a_certain_loss():
    """A row that can only lose is flipped in a runner-up far from the best solution."""
    for rng in generators(60):
        case = Case.draw(rng, "small_block", "spins", 5, 6, linear=False)
        case.W[0], case.marked[0], case.a[0] = 0, False, rng.integers(1, 9)
        (p, _), ranking = case.problem(rng), case.best(int(rng.integers(3, 9)))
        result = bbqp.solve(p, method="exact", keep=len(ranking), rng=rng, parameters=TREES_ALONE)
        check_ranking(case, result, ranking)


def check_ranking(case, result, ranking):
    """Only a float penalty excuses a ranking that is not proven."""
    if result.status != "optimal":
        assert result.status == "precision" and case.penalty and not case.whole
    assert len({(*each.x, *each.y) for each in result.solutions}) == len(ranking)
    for each, (best, _, _) in zip(result.solutions, ranking, strict=True):
        room = 0 if case.whole else 2 * Fraction(result.tolerance) + abs(best) / 2**30
        assert case.value(each.x, each.y) >= best - room or result.status == "precision"


@structures
def test_stopped_and_resumed(structure, tmp_path):
    """Every bound on the way holds, and the pieces add up, whatever `keep` each run has."""
    parameters, path = replace(BARE_TREES, task_nodes=150), tmp_path / "proof"
    for rng in generators(5, structure):
        case = Case.draw(rng, structure, rng.choice(list(FORMS)), 10, 12, rng.random() < 0.3)
        (p, sign), ranking = case.problem(rng), case.best(3)
        options = {
            "method": "exact",
            "checkpoint": path,
            "rng": rng,
            "parameters": parameters,
            **case.sizes,
        }
        for keep in [1, 1, 3, 3, 1, 3]:
            rounds, workers = int(rng.integers(1, 5)), int(rng.integers(1, 3))
            result = bbqp.solve(p, keep=keep, max_rounds=rounds, workers=workers, **options)
            check(case, result, ranking[0][0], sign)
        result = bbqp.solve(p, keep=3, **options)
        check_proof(case, result, ranking[0][0], sign)
        check_ranking(case, result, ranking)
        path.unlink()


@structures
def test_relations_beyond_enumeration(structure, tasks):
    def optimum(W, a, b, parameters=(), **fixed):
        p = bbqp.Problem.from_spins(W, a, b)
        result = bbqp.solve(p.fix(**fixed).problem, method="exact", rng=rng, parameters=parameters)
        assert result.optimal
        return result.value

    for rng in generators(2, structure):
        m, n = rng.integers(26, 31, 2)
        case = Case.draw(rng, structure, "spins", m, n)
        W, a, b = replace(case, unit=Fraction(1), penalty=0).given()
        rows, cols, gauge = rng.permutation(m), rng.permutation(n), rng.choice([-1, 1], m)
        best, row = optimum(W, a, b), int(rng.integers(m))
        assert optimum(W, -a, -b) == best
        assert optimum(W.T, b, a) == best
        assert optimum((gauge[:, None] * W)[rows][:, cols], (gauge * a)[rows], b[cols]) == best
        assert optimum(3 * W, 3 * a, 3 * b) == 3 * best
        assert max(optimum(W, a, b, x={row: bit}) for bit in (0, 1)) == best
    # Presolve may have settled them all before any tree.
    assert optimum(W, a, b, ProofParameters(presolves=False)) == best
    assert tasks or structure == "thin"
