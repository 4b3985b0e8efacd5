"""Pruning by symmetry, on problems that have it and on problems that miss it by one."""

import itertools
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import hadamard
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

import bbqp
from bbqp._core import Deadline
from bbqp.exact import symmetry, tuning
from bbqp.exact._tree import Tree
from bbqp.exact.plan import Plan
from bbqp.exact.symmetry import Symmetry, SymmetryParameters
from tests.hunt.cases import Case, check, generators
from tests.hunt.test_trees import check_ranking, nearly
from tests.oracles import BARE_TREES, all_vectors
from tests.structured import root_system

pytest.importorskip("igraph")

ALWAYS = SymmetryParameters(
    least_seconds=0, least_gain=0, listing_seconds=0, elements=8, most_tries=2
)


def action(rng, matrices, most):
    """How the matrices permute a few orbits of vectors, on literals, and one more fixed spin."""
    vectors = []
    for _ in range(rng.integers(1, 4)):
        orbit = [tuple(rng.integers(-1, 2, len(matrices[0])))]
        for vector, matrix in ((v, each) for v in orbit for each in matrices):
            image = tuple(matrix @ vector)
            if image not in orbit and tuple(-(matrix @ vector)) not in orbit:
                orbit.append(image)
        fresh = orbit[0] not in vectors and tuple(-np.array(orbit[0])) not in vectors
        vectors += orbit if fresh and 1 < len(orbit) <= most - len(vectors) else []
    literals = [tuple(sign * np.array(v)) for v in vectors for sign in (1, -1)]
    fixed = [len(literals), len(literals) + 1]
    return np.array([[literals.index(tuple(g @ v)) for v in literals] + fixed for g in matrices])


def symmetric_case(rng, off_by_one):
    """Each orbit of pairs of literals gets a random coupling. The fixed spins give the fields."""
    rows = cols = np.zeros((1, 0))
    while rows.shape[1] < 12 or cols.shape[1] < 10:
        size = rng.integers(3, 6)
        signs = rng.choice([1, rng.choice([1, -1])], (rng.integers(1, 4), size))
        matrices = [np.diag(each)[rng.permutation(size)] for each in signs]
        rows, cols = action(rng, matrices, 12), action(rng, matrices, 16)
    pairs = np.arange(rows.shape[1] * cols.shape[1]).reshape(rows.shape[1], -1)
    rows, cols = (np.vstack([side, np.arange(side.shape[1]) ^ 1]) for side in (rows, cols))
    images = np.ravel([pairs[r][:, c] for r, c in zip(rows, cols, strict=True)])
    links = coo_array((np.ones(images.size), (np.resize(pairs, images.size), images)))
    orbits = connected_components(links.tocsr(), directed=False)[1].reshape(pairs.shape)
    top = rng.choice([2, 9, 2**13, 2**20])
    values = rng.integers(-top, top + 1, pairs.size)[orbits]
    W = values[::2, ::2] - values[::2, 1::2]
    fields = rng.random(2) < 0.5
    W[:, -1], W[-1] = W[:, -1] * fields[0], W[-1] * fields[1]
    if off_by_one:
        W[rng.integers(len(W)), rng.integers(len(W.T))] += rng.choice([-1, 1])
    W, a, b = W[:-1, :-1], W[:-1, -1], W[-1, :-1]
    return Case("spins", W, a, b, np.zeros(W.shape, bool))


def hunt_plans(count, off_by_one):
    """Every value above a cutoff is met at a leaf. Returns how many plans had prefixes."""
    pruned = 0
    for rng in generators(count, off_by_one):
        case = symmetric_case(rng, off_by_one)
        model = bbqp.Problem.from_spins(case.W, case.a, case.b)._model
        X = all_vectors(model.m)
        values = np.maximum(X @ model.matrix.array(np.int64) + model.d, 0).sum(1) + X @ model.c
        levels, margin = np.unique(values)[::-1].tolist(), int(np.ptp(values)) + 8 * case.mass
        found = Symmetry(model, replace(ALWAYS, longest_lead=int(rng.integers(3, 12))))
        plan = tuning.choose(model, levels[0], margin, 2, Deadline(), (0, 0), found).plan
        pruned += plan.prefixes is not None
        for place in {0, min(1, len(levels) - 1), rng.integers(min(len(levels), 12))}:
            nodes, met, shares = plan.roots(True), set(), plan.shares(levels[place] - 1)
            while len(nodes[0]):
                assert levels[0] in met or plan.bound(nodes[0]) >= levels[0]
                nodes, leaves, _ = Tree(plan, 8).search(*nodes, shares, 300, Deadline())
                for x in plan.solutions(*leaves) if len(leaves[0]) else ():
                    for bits in (x, 1 - x) if plan.symmetric else (x,):
                        met.add(np.maximum(model.gradient_y(bits), 0).sum() + bits @ model.c)
            assert met >= set(levels[: place + 1])
    return pruned


@pytest.mark.parametrize("off_by_one", [False, True])
def test_an_image_of_every_solution_above_any_cutoff_is_found(off_by_one):
    assert hunt_plans(40, off_by_one) or off_by_one


def lose_a_prefix(patch):
    choices = symmetry._choices
    patch(symmetry, "_choices", lambda *a: b if (b := choices(*a)) is None else b[len(b) > 1 :])


def ask_one_more_of_each_node(patch):
    routes = Plan.routes.func
    patch(Plan, "routes", property(lambda p: (routes(p)[0], routes(p)[1] + 8 * bool(p.leads))))


def take_the_rows_for_one_orbit(patch):
    patch(symmetry, "_orbits", lambda permutations: 0 * permutations[0])


def see_a_symmetry_that_is_not_there(patch):
    """The graph is of a rounded copy, and the generators go unchecked."""
    build = symmetry.Group.__init__

    def build_roughly(group, forms):
        build(group, ([np.rint(part / 64).astype(int) for part in forms[0]],))

    patch(symmetry.Group, "__init__", build_roughly)
    patch(symmetry, "_fingerprints", lambda M: np.zeros(len(M), int))


@pytest.mark.long
@pytest.mark.parametrize(
    "plant",
    [
        lose_a_prefix,
        ask_one_more_of_each_node,
        take_the_rows_for_one_orbit,
        see_a_symmetry_that_is_not_there,
    ],
)
def test_a_planted_error_is_caught(plant, monkeypatch):
    plant(monkeypatch.setattr)
    with pytest.raises(AssertionError):
        hunt_plans(300, plant is see_a_symmetry_that_is_not_there)


def test_a_generator_is_checked_on_every_term():
    swap = np.array([2, 3, 0, 1, 5, 4, 6, 7])  # the rows change places, and a column its sign
    form = np.array([[3, 1], [-3, 1]]), np.array([2, 2]), np.array([0, 5])
    assert symmetry.keeps(form, swap)
    for part, place in [(0, (0, 0)), (0, (1, 1)), (1, 0), (2, 0)]:
        changed = [each.copy() for each in form]
        changed[part][place] += 1
        assert not symmetry.keeps(changed, swap)
    assert not symmetry.keeps((0 * form[0], *form[1:]), np.array([0, 1, 0, 1, 4, 5, 6, 7]))


def test_stopped_and_resumed_with_workers_and_runners_up(tmp_path):
    tuned, saved = (ALWAYS, replace(BARE_TREES, task_nodes=40)), 0
    for rng, off_by_one in zip(generators(10), itertools.cycle([False, False, True])):
        case, path = symmetric_case(rng, off_by_one), tmp_path / "proof"
        (p, sign), ranking = case.problem(rng), case.best(40)
        options = {"method": "exact", "checkpoint": path, "rng": rng, "parameters": tuned}
        for workers in (1, 2):
            result = bbqp.solve(p, start=nearly(ranking), max_rounds=2, workers=workers, **options)
            check(case, result, ranking[0][0], sign)
        with np.load(path) as file:
            saved += any(name.endswith("prefixes") for name in file)
        result = bbqp.solve(p, keep=6, **options)
        every = list(bbqp.iter_solutions(p, sign * int(ranking[0][0])))
        assert len(every) >= sum(value == ranking[0][0] for value, _, _ in ranking)
        check(case, result, ranking[0][0], sign)
        check_ranking(case, result, ranking[:6])
        assert result.optimal
        path.unlink()
    assert saved


def test_bliss_is_spared_a_hadamard_matrix_with_little_symmetry():
    """It can take minutes on one, beyond any time limit."""
    rng, A = np.random.default_rng(0), hadamard(32)
    B = A[rng.permutation(32)][:, rng.permutation(32)] * rng.choice([-1, 1], 32)
    for M, tractable in ((np.block([[A, A], [A, -A]]), True), (np.block([[A, B], [A, -B]]), False)):
        assert symmetry._is_tractable((M, 0 * M[0], 0 * M[0]), 12, Deadline()) == tractable


def test_sizes_switch_it_off():
    for rng in generators(6):
        case = replace(symmetric_case(rng, False), n_rows=2)
        (p, sign), best = case.problem(rng), case.best()[0][0]
        model = p._model.within(bbqp.problem.sizes.Sizes.of(p.shape, 2, None))
        found = Symmetry(model, ALWAYS)
        assert tuning.choose(model, 0, 2**40, 2, Deadline(), (0, 0), found).plan.prefixes is None
        check(
            case,
            bbqp.solve(p, method="exact", n_rows=2, parameters=(ALWAYS, BARE_TREES)),
            best,
            sign,
        )


@pytest.mark.long
def test_the_tree_alone_finds_the_published_value_of_a_root_system():
    result = bbqp.local_bound(
        root_system("D7", 0), method="exact", rng=0, parameters=(ALWAYS, BARE_TREES)
    )
    assert (result.value, result.optimal) == (924, True)


def test_without_the_extra_a_proof_is_only_slower(monkeypatch):
    monkeypatch.setitem(sys.modules, "igraph", None)
    M = root_system("D4", 0)
    result = bbqp.local_bound(M, method="exact", rng=0, parameters=(ALWAYS, BARE_TREES))
    assert result.optimal and result.value == np.abs((2 * all_vectors(12) - 1) @ M).sum(1).max()
