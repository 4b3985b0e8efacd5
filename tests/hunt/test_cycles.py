"""The bound from frustrated cycles, and branch and cut on it."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import bbqp
from bbqp._core import Deadline
from bbqp.exact.branch_and_cut import BranchAndCut, BranchParameters
from bbqp.problem.sizes import Sizes
from bbqp.relaxation import cycles
from bbqp.relaxation.cycles import CycleParameters, CycleRelaxation, are_frustrated
from tests.hunt.cases import FORMS, STRUCTURES, Case, check, generators
from tests.hunt.test_trees import check_proof, check_ranking, nearly
from tests.oracles import BARE_TREES, all_vectors
from tests.structured import lattice, shuffled

# Every sparse problem gets it, with no search, and a node is split after two rounds.
EAGER = BranchParameters(
    progress=1e9, rounds=1, root_rounds=1, patience=1, wide_gap=np.inf, shortest_side=0,
    longest_dense_side=0, batch=2, search_rounds=0,
)  # fmt: skip


def sparse_case(rng, m, n, whole=False):
    """Any structure on a thin graph. Some have no frustration, or only that of one edge."""
    case = Case.draw(rng, rng.choice(list(STRUCTURES)), rng.choice(list(FORMS)), m, n)
    edges = rng.permutation(m * n).reshape(m, n) < m * n // 3
    case.W, case.marked = case.W * edges, case.marked & edges
    if rng.random() < 0.3:
        case.W = np.abs(case.W) * np.outer(rng.choice([-1, 1], m), rng.choice([-1, 1], n))
        case.W.flat[rng.choice(np.flatnonzero(edges & ~case.marked))] = rng.choice([-1, 1])
    return replace(case, unit=Fraction(1), marked=edges & False, penalty=0) if whole else case


def hunt_bounds(count):
    """Under random fixings, and random multipliers too. Returns how many bounds were tight."""
    tight = 0
    for rng in generators(count):
        model = sparse_case(rng, 6, 7, whole=True).problem(rng)[0]._model
        if (relaxation := CycleRelaxation.of(model, Deadline())) is None:
            continue
        Q, bits = model.matrix.array(np.int64), all_vectors(13)
        X, Y = bits[:, :6], bits[:, 6:]
        values = ((X @ Q + model.d) * Y).sum(1) + X @ model.c
        heads, tails = np.c_[bits, np.ones(len(bits), int)].T[relaxation.ends]
        for size in (0, 3):
            edges = rng.permutation(len(heads))[:size]
            negative = heads[edges] ^ tails[edges]
            chosen = negative[:, rng.integers(len(bits))]
            relaxation.fix(2 * edges + chosen)
            best = values[(chosen == negative.T).all(1)].max()
            bound = min(relaxation.improve(Deadline()) for _ in range(5))
            assert bound >= best
            tight += bound == best
        multipliers = relaxation.cycles.multipliers
        multipliers *= rng.choice([-1, 0.5, 9, 2.0**70, np.nan]) * rng.random(len(multipliers))
        assert relaxation.certify() >= best
    return tight


def hunt_trees(count):
    """With a relaxation so weak that it branches, and no solution from anywhere but a leaf."""
    splits = 0
    for rng in generators(count):
        case = sparse_case(rng, 4, rng.integers(5, 8), whole=True)
        model, (_, x, y) = case.problem(rng)[0]._model, case.best()[0]
        relaxation = CycleRelaxation.of(model, Deadline(), CycleParameters(iterations=1))
        if relaxation is None:
            continue
        tree, best = BranchAndCut(relaxation, EAGER), model.value(*map(np.uint8, (x, y)))
        tree.floor, take = best - 1, tree.take
        tree.take = lambda *found, r=relaxation, take=take: r.fixed.all() and take(*found)
        while not tree.finished:
            tree.advance(Deadline())
            assert tree.bound() >= best
        assert tree.value == best
        splits += tree.splits
    return splits


def test_every_bound_holds_and_many_are_tight():
    assert hunt_bounds(50) > len(list(generators(50))) / 2


def test_branching_loses_no_solution():
    assert hunt_trees(15)


def shave_the_certificate(patch):
    certify = CycleRelaxation.certify
    patch(CycleRelaxation, "certify", lambda relaxation: certify(relaxation) - 1)
    return hunt_bounds


def admit_a_cycle_that_is_not_frustrated(patch):
    class Careless(cycles.Separator):
        def violated(self, *arguments):
            ends, literals = super().violated(*arguments)
            literals[:1] ^= 1
            return ends, literals

    patch(cycles, "Separator", Careless)
    patch(cycles, "are_frustrated", lambda *_: True)
    return hunt_bounds


def lose_a_child(patch):
    children = BranchAndCut._children
    patch(BranchAndCut, "_children", lambda *arguments: children(*arguments)[1:])
    return hunt_trees


def prune_one_too_early(patch):
    cutoff = BranchAndCut.cutoff.fget
    patch(BranchAndCut, "cutoff", property(lambda tree: cutoff(tree) + 1))
    return hunt_trees


@pytest.mark.long
@pytest.mark.parametrize(
    "plant",
    [
        shave_the_certificate,
        admit_a_cycle_that_is_not_frustrated,
        lose_a_child,
        prune_one_too_early,
    ],
)
def test_a_planted_error_is_caught(plant, monkeypatch):
    hunt = plant(monkeypatch.setattr)
    with pytest.raises(AssertionError):
        hunt(200)


def test_only_a_closed_walk_with_odd_signs_is_a_cycle():
    ends = np.array([[0, 1, 2, 3, 0], [1, 2, 3, 0, 2]])
    assert are_frustrated(ends, np.array([4, 3]), np.array([1, 2, 4, 6, 1, 3, 9]))
    for literals in ([0, 2, 4, 6], [1, 3, 4, 6], [1, 2, 4, 8]):
        assert not are_frustrated(ends, np.array([4]), np.array(literals))


def test_stopped_and_resumed_with_workers_cutoffs_and_runners_up(tmp_path):
    saved = 0
    for rng in generators(25):
        case, path = sparse_case(rng, 9, 12), tmp_path / "proof"
        (p, sign), ranking = case.problem(rng), case.best(3)
        best, tuned = ranking[0][0], (EAGER, BARE_TREES)
        options = {"method": "exact", "checkpoint": path, "rng": rng, "parameters": tuned}
        if case.whole:
            result = bbqp.solve(p, cutoff=sign * int(best + 1), **options)
            assert result.status == "cutoff" and sign * result.bound == best
        for workers in (1, 2):
            result = bbqp.solve(p, start=nearly(ranking), max_rounds=1, workers=workers, **options)
            check(case, result, best, sign)
        with np.load(path) as file:
            saved += any(name.endswith("multipliers") for name in file)
        result = bbqp.solve(p, keep=3, **options)
        check_proof(case, result, best, sign)
        check_ranking(case, result, ranking)
        path.unlink()
    assert saved


@pytest.mark.parametrize("shape", [(8, 8), (4, 4, 2)])
def test_lattices_agree_with_elimination(shape):
    for rng in generators(3, shape):
        scale = rng.choice([1, 0.37, 1000])
        W = lattice(rng, shape, lambda size, rng=rng: rng.choice([-1, 1], size)) * scale.item()
        W.data[0] += 1
        fields = rng.integers(-1, 2, W.shape[0]) * rng.integers(2)
        p = bbqp.Problem.from_spins(W, fields)
        tuned = replace(EAGER, root_rounds=6, rounds=3, progress=0.1), BARE_TREES
        result = bbqp.solve(p, method="exact", rng=rng, parameters=tuned)
        assert result.optimal and result.value == pytest.approx(bbqp.solve(p).value, rel=1e-12)


def test_it_is_not_used_under_sizes():
    model = (
        sparse_case(np.random.default_rng(0), 6, 7, whole=True)
        .problem(np.random.default_rng(0))[0]
        ._model
    )
    assert CycleRelaxation.of(model, Deadline())
    assert CycleRelaxation.of(model.within(Sizes.of((6, 7), 2, None)), Deadline()) is None


@pytest.mark.long
def test_max_cut_bound_and_the_sampler_prove_a_wide_torus_of_floats():
    dimod, rng = pytest.importorskip("dimod"), np.random.default_rng(0)
    W = lattice(rng, (18, 18), lambda size: rng.normal(size=size)).tocoo()
    result = bbqp.max_cut(W, method="exact", rng=0)
    assert result.optimal
    assert bbqp.bound(bbqp.problem.from_cut("W", W.tocsr())) == pytest.approx(
        result.value, rel=1e-9
    )
    couplings = W.row, W.col + W.shape[0], W.data
    bqm = dimod.BQM.from_numpy_vectors(np.zeros(sum(W.shape)), couplings, 0, "SPIN")
    samples = pytest.importorskip("bbqp.dimod").BipartiteSampler().sample(bqm, seed=0)
    assert samples.info["optimal"]
    assert samples.first.energy == pytest.approx(W.sum() - 2 * result.value)


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "best"),
    [("torus/t2g20_5555", 24838942), ("torus/t3g6_5555", 17434469), ("gset/G32.txt", 1410)],
)
def test_public_tori_are_proven(data, name, best):
    result = bbqp.solve(shuffled(bbqp.read(data / name, "gset"), 0), method="exact", rng=0)
    assert (result.value, result.optimal) == (best, True)
