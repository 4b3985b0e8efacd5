"""Cutoffs, trials, listings and distances discard solutions. None may lose one that matters."""

import itertools
import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from scipy import linalg

import bbqp
from bbqp._core import Deadline
from bbqp.exact import listing
from bbqp.results import Halt
from tests.hunt import test_bicliques as bicliques
from tests.hunt.cases import FORMS, STRUCTURES, Case, check, generators
from tests.oracles import BARE_TREES, TREES_ALONE, all_vectors, torus

structures = pytest.mark.parametrize("structure", STRUCTURES)
MANY_TRIALS = replace(
    BARE_TREES, task_nodes=40, trials_from=0, first_trial=1e-8, trial_growth=2, last_trial=0.7
)


def draw(rng, structure, longest=12):
    form, (m, n) = rng.choice(list(FORMS)), rng.integers(2, longest, 2)
    return Case.draw(rng, structure, form, m, n, rng.random() < 0.3)


def number(value):
    return int(value) if value == int(value) and abs(value) < 2**62 else float(value)


def near(rng, case, best):
    """A cutoff on the optimum, next to it or well away from it."""
    return number(best + case.unit * int(rng.choice([0, 1, 1, -1, case.mass // 9 + 1])))


def check_cutoff(case, result, best, sign, cutoff):
    check(case, result, best, sign)
    room = 2 * Fraction(result.tolerance)
    assert (result.status == "cutoff") == (sign * result.bound < cutoff)
    if result.status == "cutoff":
        assert best < cutoff + room
    else:
        assert result.status == "precision" or (result.optimal and best >= cutoff - room)


@structures
@pytest.mark.parametrize(
    "parameters", [(), TREES_ALONE, BARE_TREES], ids=["default", "trees", "bare"]
)
def test_a_cutoff_is_proven_only_above_the_optimum(structure, parameters):
    for rng in generators(8, structure):
        case, keep = draw(rng, structure), int(rng.choice([1, 1, 4]))
        (p, sign), ranking = case.problem(rng), case.best(keep)
        cutoff = near(rng, case, ranking[rng.integers(len(ranking))][0])
        options = {"keep": keep, "rng": rng, "parameters": parameters, **case.sizes}
        result = bbqp.solve(p, method="exact", cutoff=sign * cutoff, **options)
        check_cutoff(case, result, ranking[0][0], sign, cutoff)
        if case.whole and result.status != "cutoff":
            wanted = [value for value, _, _ in ranking if value >= cutoff]
            assert [sign * each.value for each in result.solutions] == wanted


@pytest.mark.parametrize("scale", [1, 0.1])
def test_components_share_a_cutoff(scale):
    for rng in generators(30, scale):
        blocks = [scale * rng.integers(-9, 10, rng.integers(3, 8, 2)) for _ in range(3)]
        best = sum((all_vectors(len(B)) @ B).clip(0).sum(1).max() for B in blocks)
        p, step = bbqp.Problem(linalg.block_diag(*blocks), offset=5), int(rng.integers(-1, 3))
        cutoff = best + 5 + scale * (step - 0.5)
        result = bbqp.solve(p, method="exact", cutoff=cutoff, parameters=TREES_ALONE)
        assert result.status == ("cutoff" if step > 0 else "optimal")
        assert best + 5 - 1e-9 <= result.bound < (cutoff if step > 0 else best + 5 + 1e-9)


def test_trials_keep_the_bound_true():
    falls = 0
    for rng in generators(50):
        case = Case.draw(rng, rng.choice(list(STRUCTURES)), "spins", 12, 14, rng.random() < 0.2)
        (p, sign), ranking = case.problem(rng), case.best(30)
        options = {"rng": rng, "workers": int(rng.integers(1, 3)), "parameters": MANY_TRIALS}
        result = bbqp.solve(p, method="exact", start=ranking[-1][1:], **options, **case.sizes)
        check(case, result, ranking[0][0], sign)
        falls += len(result.bounds) > 3
    assert falls


@structures
def test_a_proof_under_a_cutoff_is_not_resumed_under_a_lower_one(structure, tmp_path):
    path, parameters = tmp_path / "proof", replace(BARE_TREES, task_nodes=100)
    for rng in generators(3, structure):
        case = Case.draw(rng, structure, "spins", 9, 10)
        (p, sign), best = case.problem(rng), case.best()[0][0]
        options = {"method": "exact", "checkpoint": path, "rng": rng, "parameters": parameters}
        for rounds in 2, None:
            high = number(best + case.unit * (case.mass // 20 + 1))
            check(case, bbqp.solve(p, cutoff=sign * high, max_rounds=rounds, **options), best, sign)
        result = bbqp.solve(p, **options)
        check(case, result, best, sign)
        assert result.optimal or result.status == "precision"
        path.unlink()


def test_bicliques_under_a_cutoff(tmp_path):
    path = tmp_path / "proof"
    for seed in bicliques.seeds(60):
        rng, W, limits = bicliques.draw(seed, bicliques.draw_whole, 20)
        best = bicliques.optimum(W, **limits)
        for cutoff in () if best is None else (2 * abs(best) + 9, best + 1, best):
            saving = {"checkpoint": path} if seed % 2 == 0 else {}
            saving["parameters"] = bicliques.TREE_ONLY if seed % 3 else ()
            result = bbqp.max_biclique(W, method="exact", cutoff=cutoff, **saving, **limits)
            assert result.status == ("cutoff" if cutoff > best else "optimal"), seed
            assert best <= result.bound < cutoff or result.value == result.bound == best, seed
        path.unlink(missing_ok=True)


def test_cut_norms_under_a_cutoff():
    for rng in generators(20):
        A = rng.integers(-9, 10, (7, 8))
        best = max((all_vectors(7) @ B).clip(0).sum(1).max() for B in (A, -A))
        for cutoff, status in (best, "optimal"), (best + 1, "cutoff"), (2 * best, "cutoff"):
            result = bbqp.cut_norm(A, cutoff=cutoff, parameters=TREES_ALONE)
            assert result.status == status and best <= result.bound < cutoff + (cutoff == best)


@structures
def test_each_solution_above_a_cutoff_is_listed_once(structure):
    for rng in generators(8, structure):
        case = draw(rng, structure, 13)
        (p, sign), ranking = case.problem(rng), case.best(60)
        ranks = sorted({value for value, _, _ in ranking}, reverse=True)
        if len(ranks) < 2:
            continue
        # Floats may round either way, so their cutoff lies between two values.
        place = int(rng.integers(len(ranks) - 1))
        cutoff = number(ranks[place] if case.whole else (ranks[place] + ranks[place + 1]) / 2)
        if not case.whole and ranks[place] - ranks[place + 1] < abs(cutoff) / 2**40 + 2.0**-1070:
            continue
        found = list(bbqp.iter_solutions(p, sign * cutoff, **case.sizes))
        wanted = [(*x, *y) for value, x, y in ranking if value >= cutoff]
        assert sorted((*each.x, *each.y) for each in found) == sorted(wanted)
        assert not case.whole or all(sign * s.value == case.value(s.x, s.y) for s in found)


@pytest.mark.parametrize("top", [1, 9, 10**6, 10**13])
def test_cyclic_trees_list_no_solution_twice(top, monkeypatch):
    plans, sightings = [], listing._first_sightings
    monkeypatch.setattr(
        listing,
        "_first_sightings",
        lambda plan, *rest: plans.append(plan) or sightings(plan, *rest),
    )
    for rng in generators(2, top):
        M, u = rng.integers(-top, top + 1, (16, 19)), rng.integers(-top, top + 1, 16)
        S = 2 * all_vectors(16) - 1
        values = np.abs(S @ M).sum(1) + S @ u
        cutoff = int(np.sort(values)[-40])
        found = list(bbqp.iter_solutions(bbqp.Problem.from_spins(M, u), cutoff))
        assert len({(*each.x, *each.y) for each in found}) == len(found)
        assert {tuple(2 * each.x - 1) for each in found} == set(map(tuple, S[values >= cutoff]))
    assert any(plan.cyclic for plan in plans)


@pytest.mark.parametrize("sizes", [{}, {"n_rows": (1, 3), "n_cols": 2}], ids=["free", "sized"])
@pytest.mark.parametrize("parameters", [(), TREES_ALONE], ids=["default", "trees"])
def test_each_runner_up_is_the_best_at_its_distance(sizes, parameters):
    points = all_vectors(11)
    X, Y = points[:, :5], points[:, 5:]
    allowed = (X.sum(1) >= 1) & (X.sum(1) <= 3) & (Y.sum(1) == 2) if sizes else True
    for rng in generators(12, sizes):
        Q, least = rng.integers(-9, 10, (5, 6)) / rng.choice([1, 8]), int(rng.integers(2, 8))
        values, left = ((X @ Q) * Y).sum(1), np.ones(len(points), bool) & allowed
        options = {"keep": 5, "min_distance": least, "parameters": parameters, **sizes}
        result = bbqp.solve(bbqp.Problem(Q), method="exact", **options)
        for each in result.solutions:
            point = np.r_[each.x, each.y]
            assert left[(points == point).all(1)].all() and each.value == values[left].max()
            left &= (points != point).sum(1) >= least
        assert result.status == "optimal" and (len(result.solutions) == 5 or not left.any())


@pytest.mark.parametrize("solver", [bbqp.max_submatrix, bbqp.cut_norm, bbqp.max_cut])
def test_a_search_keeps_good_solutions_apart(solver):
    A = np.random.default_rng(0).normal(size=(90, 110))
    result = solver(A, method="search", max_rounds=10, keep=8, min_distance=30, rng=0)
    assert len(result.solutions) == 8 and result.solutions[-1].value > 0.8 * result.value
    for a, b in itertools.combinations(result.solutions, 2):
        assert (a.x != b.x).sum() + (a.y != b.y).sum() >= 30


def test_listing_is_lazy():
    found = bbqp.iter_solutions(bbqp.Problem(np.zeros((30, 2000))), -math.inf)
    assert len({each.y.tobytes() for each in itertools.islice(found, 3000)}) == 3000


def test_distances_do_not_wait_for_a_tree_that_the_proof_did_without():
    p = torus(20, 0)
    result = bbqp.solve(p, method="exact", keep=3, min_distance=20, rng=0)
    assert result.status == "optimal" and len(result.solutions) == 3
    for a, b in itertools.combinations(result.solutions, 2):
        assert (a.x != b.x).sum() + (a.y != b.y).sum() >= 20


def test_a_listing_stops_within_a_task_of_its_deadline(monkeypatch):
    explore, tasks, deadline = listing.frontier.explore, [], Deadline()

    def cancelling(*task):
        tasks.append(deadline.cancel())
        return explore(*task)

    monkeypatch.setattr(listing.frontier, "explore", cancelling)
    model = bbqp.Problem.from_spins(np.random.default_rng(0).choice([-1, 1], (40, 40)))._model
    with pytest.raises(Halt):
        list(listing.solutions_above(model, 0, model.simple_bound(), deadline))
    assert len(tasks) == 1
