"""No false `optimal` and no invalid bound, against brute force and HiGHS."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import milp

import bbqp
from bbqp._core import Deadline
from bbqp.exact import frontier, tuning
from bbqp.exact.plan import cyclic_plan, positive_part_plan
from bbqp.exact.spins import to_spins
from tests import oracles

kinds = pytest.mark.parametrize("kind", oracles.KINDS)


def check(p, result, best):
    sign, room = 1 if p.sense == "max" else -1, oracles.allowance(p)
    assert abs(result.value - oracles.value(p, result.x, result.y)) <= room
    assert sign * (result.bound - best) >= -room * result.optimal
    assert not result.optimal or abs(result.value - best) <= room


@kinds
@pytest.mark.usefixtures("simd")
def test_trees_against_brute_force(kind):
    for seed in range(0, 60, oracles.STRIDE):
        p = oracles.awkward_problem(kind, seed, 2 + seed % 11, 12 + seed)
        result = bbqp.solve(p, method="exact", rng=seed, parameters=oracles.TREES_ALONE)
        assert result.optimal and result.status == "optimal"
        check(p, result, oracles.optimum(p))


@kinds
@pytest.mark.parametrize("method", ["exact", "auto"])
def test_whole_pipeline_against_brute_force(kind, method):
    for seed in range(0, 16, oracles.STRIDE):
        p = oracles.awkward_problem(kind, seed, 1 + seed, 30)
        result = bbqp.solve(p, method=method, rng=seed, workers=1 + 2 * (seed % 3 == 0))
        assert result.optimal
        check(p, result, oracles.optimum(p))


@kinds
@pytest.mark.parametrize("lane_bytes", [2, 4, 8])
def test_every_plan_keeps_every_good_solution(kind, lane_bytes):
    """Whatever the order, drifts and targets, the leaves hold each x that beats the cutoff."""
    for seed in range(0, 12, 2 * oracles.STRIDE):
        p, rng = oracles.awkward_problem(kind, seed, 9, 11), np.random.default_rng(seed)
        model, values = p._model, oracles.all_values(p).max(1)
        cutoff = np.sort(values)[-6].item()
        spins = to_spins(model, values.max().item() - cutoff + 1, lane_bytes)
        order, size = rng.permutation(model.m), np.abs(spins.M).mean() / 4
        noise = rng.normal(0, size, spins.M.shape), rng.normal(0, size, model.m)
        plans = [positive_part_plan(spins, order, tail) for tail in (0, 3)]
        for plan in filter(None, [*plans, cyclic_plan(spins, order, *noise)]):
            nodes, found = plan.roots(False), set()
            assert plan.bound(nodes[0]) >= values.max() - oracles.allowance(p)
            while len(nodes[0]):
                nodes, leaves, _ = frontier.explore(
                    plan, Deadline(), nodes, plan.shares(cutoff), 50
                )
                found |= {int(x @ 2 ** np.arange(model.m)) for x in plan.solutions(*leaves)}
            assert found >= set(np.flatnonzero(values > cutoff + oracles.allowance(p)).tolist())


@kinds
def test_stopped_at_each_round_limit(kind):
    short_tasks = replace(oracles.TREES_ALONE, task_nodes=300)
    for seed in range(2):
        p = oracles.awkward_problem(kind, seed, 14, 20)
        best = oracles.optimum(p)
        for rounds in range(0, 12, oracles.STRIDE):
            result = bbqp.solve(
                p,
                method="exact",
                max_rounds=rounds,
                rng=0,
                workers=1 + seed,
                parameters=short_tasks,
            )
            assert result.status == ("optimal" if result.optimal else "max_rounds")
            check(p, result, best)


@kinds
@pytest.mark.parametrize("path", ["enumeration", "trees"])
def test_keep_gives_the_true_best(kind, path):
    parameters = oracles.TREES_ALONE if path == "trees" else ()
    for seed in range(10):
        p, keep = oracles.awkward_problem(kind, seed, 1 + seed % 7, 9), 2 + 3 * seed
        sign = 1 if p.sense == "max" else -1
        best = sign * np.sort(sign * oracles.all_values(p), axis=None)[::-1][:keep]
        kept = bbqp.solve(p, method="exact", keep=keep, rng=seed, parameters=parameters).solutions
        assert len({(*each.x, *each.y) for each in kept}) == len(best)
        assert np.allclose([s.value for s in kept], best, rtol=1e-15, atol=oracles.allowance(p))


def test_the_best_few_of_a_large_easy_problem():
    weights = np.random.default_rng(0).integers(10, 1000, 60)
    kept = bbqp.solve(bbqp.Problem(sparse.diags(weights * 1.0)), method="exact", keep=4).solutions
    assert [each.value for each in kept] == [weights.sum()] + [weights.sum() - weights.min()] * 3


@pytest.mark.parametrize("family", bbqp.instances.FAMILIES)
def test_against_highs(family):
    drawn = bbqp.generate(family, 24, 26, rng=0)
    p = bbqp.Problem(drawn.Q * (np.random.default_rng(0).random((24, 26)) < 0.25), drawn.c, drawn.d)
    program = bbqp.linearize(p)
    x, y = program.split(milp(**program, options={"mip_rel_gap": 0}).x)
    result = bbqp.solve(p, method="exact")
    assert (result.value, result.optimal) == (p.value(x, y), True)


@pytest.mark.parametrize("m", [31, 32, 33, 63, 64, 65])
def test_rows_past_32_bits(m):
    """With Q = ab', the optimum takes either all the positive or all the negative parts."""
    rng = np.random.default_rng(m)
    a, b = rng.integers(-9, 10, m), rng.integers(-9, 10, 70)
    best = max(np.maximum(s * a, 0).sum() * np.maximum(s * b, 0).sum() for s in (1, -1))
    result = bbqp.solve(bbqp.Problem(np.outer(a, b), offset=-(10**9)), method="exact", workers=8)
    assert (result.value, result.optimal) == (best - 10**9, True)


@pytest.mark.parametrize("m", [62, 63, 130])
def test_a_tree_deeper_than_a_machine_word(m):
    s = np.random.default_rng(0).choice([-1, 1], m)
    model, best = bbqp.Problem(np.outer(s, np.ones(m)))._model, m * int((s > 0).sum())
    plan = positive_part_plan(to_spins(model, 2, 2), np.arange(m))
    nodes, found = plan.roots(False), []
    assert tuning.estimate(plan, best - 1, Deadline()) > 0
    while len(nodes[0]):
        nodes, leaves, _ = frontier.explore(plan, Deadline(), nodes, plan.shares(best - 1), 10**4)
        found += plan.solutions(*leaves).tolist()
    assert found == [(s > 0).tolist()]


def test_a_very_long_side():
    p = bbqp.generate("random", 8, 20_000, rng=0)
    result = bbqp.solve(p, method="exact")
    assert (result.value, result.optimal) == (oracles.optimum(p), True)


@pytest.mark.parametrize("method", ["auto", "exact"])
class TestEasyCasesAtAnySize:
    def test_nonnegative_q(self, method):
        rng = np.random.default_rng(0)
        Q = rng.integers(0, 10, (300, 400))
        p = bbqp.Problem(Q, -rng.integers(0, 1800, 300), -rng.integers(0, 1350, 400))
        result = bbqp.solve(p, method=method)
        assert result.optimal and result.value == bbqp.relax(p).bound

    def test_a_path(self, method):
        q, linear = np.random.default_rng(0).integers(-9, 10, (2, 40_000))
        Q = sparse.diags([q[1::2], q[2::2]], [0, -1], dtype=float)
        off, on = 0, linear[0]
        for weight, own in zip(q[1:].tolist(), linear[1:].tolist(), strict=True):
            off, on = max(off, on), own + max(off, on + weight)
        result = bbqp.solve(bbqp.Problem(Q, linear[::2], linear[1::2]), method=method)
        assert (result.value, result.optimal) == (max(off, on), True)

    def test_many_components(self, method):
        blocks = [bbqp.Problem(bbqp.generate("random", 5 + k % 12, 18, rng=k).Q) for k in range(24)]
        Q = sparse.block_diag([sparse.coo_array(b.Q) for b in blocks])
        result = bbqp.solve(bbqp.Problem(Q), method=method)
        assert (result.value, result.optimal) == (sum(map(oracles.optimum, blocks)), True)


@kinds
def test_bounds_hold_however_they_are_stopped(kind):
    for seed in range(12):
        p = oracles.awkward_problem(kind, seed, 3 + seed, 25)
        sign, best = 1 if p.sense == "max" else -1, oracles.optimum(p)
        plain = bbqp.relaxation.semidefinite_bound(p._model, Deadline())
        assert plain >= sign * best
        for limit in (0, 1e-3, None):
            found = bbqp.bound(p, time_limit=limit)
            assert sign * found >= sign * best and type(found) is type(best)


@pytest.mark.long
def test_the_semidefinite_bound_is_tight_on_dense_and_sparse_problems():
    for p in bbqp.generate("random", 320, 400, rng=0), oracles.torus(40, 0):
        value = bbqp.solve(p, method="search", max_rounds=30, rng=0).value
        assert value <= bbqp.bound(p) < 1.15 * value < bbqp.relax(p).bound


@pytest.mark.parametrize("band", [3, 500])
def test_the_certificate_tells_above_from_below(band):
    G = np.random.default_rng(0).normal(size=(450, 450))
    G[:-1] = np.triu(np.tril(G), -band)[:-1]
    G = np.tril(G) + np.tril(G, -1).T
    top, given = np.linalg.eigvalsh(G)[-1], sparse.csr_array(G) if band < 450 else G
    assert bbqp.relaxation.certificate.is_below(given, top * (1 + 1e-9), Deadline())
    assert not bbqp.relaxation.certificate.is_below(given, top * (1 - 1e-9), Deadline())


def test_a_plan_is_chosen_even_with_no_time():
    model = bbqp.generate("random", 30, 30, rng=0)._model
    assert tuning.choose(model, 0, 1, 2, Deadline(0)).plan.m == 30


@pytest.mark.usefixtures("simd")
@pytest.mark.parametrize("lane_bytes", [2, 4, 8])
@pytest.mark.parametrize("n", [5, 40, 700])
def test_the_look_ahead_keeps_a_solution_that_just_passes(lane_bytes, n):
    for seed, top in enumerate([1, 9, 10**3, 10**6, 10**12]):
        rng = np.random.default_rng(seed)
        p = bbqp.Problem.from_spins(rng.integers(-top, top + 1, (10, n)), [seed % 2] * 10)
        best = oracles.optimum(p) - p.offset
        plan = positive_part_plan(to_spins(p._model, 2, lane_bytes), np.arange(10), 5)
        nodes, found = plan.roots(False), []
        while len(nodes[0]):
            nodes, leaves, _ = frontier.explore(
                plan, Deadline(), nodes, plan.shares(best - 1), 10**4
            )
            found += [p.c @ x + p.gradient_y(x).clip(0).sum() for x in plan.solutions(*leaves)]
        assert max(found) == best


@pytest.mark.long
def test_a_long_proof_tells_how_far_it_has_come(monkeypatch):
    monkeypatch.setattr("bbqp.runtime.base.PROGRESS_SECONDS", 0)
    p = bbqp.Problem.from_spins(np.random.default_rng(0).normal(size=(58, 58)))

    def deadline(result):
        if result.share_done is not None:
            raise StopIteration

    deadline.wants_progress = True
    result = bbqp.solve(p, method="exact", callback=deadline, rng=0)
    assert 0 < result.share_done < 1 and result.time_left > 0 and result.bound > result.value
    assert bbqp.solve(bbqp.Problem([[1]])).share_done == 1


def test_a_futile_tree_leaves_its_time_to_the_search(monkeypatch):
    def searching(*_, **__):
        raise bbqp.results.Halt("callback")

    monkeypatch.setattr("bbqp.search.PortfolioSearch.advance", searching)
    p = bbqp.Problem.from_spins(np.random.default_rng(0).normal(size=(120, 120)))
    quick = replace(oracles.TREES_ALONE, hopeless_trial=0)
    result = bbqp.solve(p, method="exact", time_limit=100, rng=0, parameters=quick)
    assert result.status == "callback" and result.time_left > 1e6
