"""Choose the plan with the smallest trees, by sampling them. Every plan is valid."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bbqp._core import Deadline
from bbqp.exact._tree import Tree
from bbqp.exact.plan import Plan, cyclic_plan, positive_part_plan
from bbqp.exact.spins import Spins, to_spins
from bbqp.exact.symmetry import Symmetry
from bbqp.problem.model import Model, Vector

# Set on benchmarks/frontier.py and benchmarks/test_proofs.py.
RATE = 9e9  # units of Plan.node_cost per second on one core: enough to tell cheap from hopeless
QUICK_SECONDS = 1.5e-3  # for a tree this fast, looking for a better plan costs more than it saves
WORTH_TUNING, HOPELESS = 0.03, 1e9  # seconds between which a cyclic plan is improved
CYCLIC_ROWS, PRUNABLE_COLUMNS = 160, 2**14  # beyond them, sampling a plan costs more than it saves
LOPSIDED = 8  # the ratio of the sides from which little can be pruned
ENUMERABLE_ROWS = 6, 48  # between them, enumeration is sampled too
TAIL, WIDE_TAIL, WIDE = 8, 6, 2**10  # rows tried at once: more is faster, until the cache is full
CHAIN_MEMORY = 0.9  # how slowly `_chain` forgets earlier rows when it avoids parallel ones
MOST_STEPS, TILTING_SHARE, TARGETS_SHARE = 200, 1 / 5, 1 / 40  # of the proof's time, for descent
STEP_SECONDS = 3e-4  # of a step, beside its sampling
BATCHES = 32, 128  # of sampled nodes, for a proof of under and of over a second: noise against time
SAMPLED_ROOTS = 256  # of a plan with prefixes
STRIDE, STRIDE_DECAY, TILT_STRIDE = 0.04, 8, 0.8  # in row norms; steps to halve it; for the drifts


class Choice(NamedTuple):
    seconds: float
    plan: Plan


def _norms(spins: Spins) -> Vector:
    return np.sqrt(np.square(spins.M, dtype=float).sum(1))


def _narrowest(
    model: Model, margin: float, lane_bytes: int, multipliers: tuple[float, float]
) -> Spins:
    """Use the narrowest integer type whose rounding error is small next to a row's norm."""
    while True:
        spins = to_spins(model, margin, lane_bytes, multipliers)
        if spins.lane_bytes == 8 or not spins.error or spins.error <= np.median(_norms(spins)) / 2:
            return spins
        lane_bytes *= 2


def estimate(
    plan: Plan | None, cutoff: float, deadline: Deadline, batch: int = 8, pull: Vector | None = None
) -> float:
    """Estimate a plan's seconds on one core, by sampling its trees."""
    if plan is None:
        return math.inf
    tree = Tree(plan, batch * (1 if plan.cyclic else 8))
    if plan.prefixes is None:
        nodes = tree.sample(plan.rotations, plan.shares(cutoff), 1, deadline, pull)
    else:
        heads, choices = plan.roots(True)
        some = np.random.default_rng(0).permutation(len(heads))[:SAMPLED_ROOTS]
        nodes = tree.sample_below(heads[some], choices[some], plan.shares(cutoff), 1, deadline)
        # Other plans are sampled with both mirror images, and RATE is set for that.
        nodes = (nodes / len(some) + heads[0, 1]) * len(heads) * (1 + plan.symmetric)
    return nodes * plan.node_cost / RATE


def _chain(spins: Spins, norms: Vector) -> Vector:
    """An order in which neighbours are far from parallel, so that their sums stay short."""
    units = spins.M / np.maximum(norms, 1)[:, None]
    overlap = np.square(units @ units.T)
    order, recent = [int(norms.argmax())], np.zeros(len(norms))
    for _ in range(len(norms) - 1):
        recent = CHAIN_MEMORY * recent + overlap[order[-1]]
        recent[order[-1]] = math.inf
        order.append(int(recent.argmin()))
    return np.array(order)


def _with_symmetry(
    model: Model,
    spins: Spins,
    targets: Vector,
    symmetry: Symmetry,
    seconds: float,
    deadline: Deadline,
) -> Plan | None:
    """A cyclic plan with symmetry, if one is found. `seconds` is the proof's time without it."""
    if (found := symmetry.reduce(model, spins, seconds, deadline)) is None:
        return None
    orbits, prefixes = found
    leading = (prefixes >= 0).any(0)
    order = np.flatnonzero(~leading)
    if len(order):
        rest = spins._replace(M=spins.M[order])
        order = order[_chain(rest, _norms(rest))]
    order = np.r_[order, np.flatnonzero(leading)]
    plan = cyclic_plan(spins, order, np.zeros(spins.M.shape), targets[orbits[order]])
    return plan and replace(plan, prefixes=prefixes[:, order])


def _descend(spins: Spins, best: Choice, cutoff: float, deadline: Deadline) -> Choice:
    """Tune the drifts and targets by gradient descent on the sampled number of surviving nodes."""
    (m, n), order = spins.M.shape, best.plan.order
    size = float(_norms(spins).mean())
    tilts, targets = np.zeros((m, n)), best.plan.targets.astype(float)
    # Tilts would undo the mirror symmetry, which halves the trees.
    tilting = spins.u.any() or spins.v.any()
    share = TILTING_SHARE if tilting else TARGETS_SHARE
    plan: Plan | None = best.plan
    batch = BATCHES[best.seconds >= 1]
    cost = STEP_SECONDS + m * m * batch * best.plan.node_cost / RATE
    for step in range(MOST_STEPS):
        if plan is None or step * cost > share * best.seconds or deadline.expired():
            break
        pull = np.zeros((2 * m, len(plan.start) + 1))
        seconds = estimate(plan, cutoff, deadline, batch, pull)
        if step == 0 or seconds < best.seconds:
            best = Choice(seconds, plan)
        pull = pull.cumsum(0)
        pull = pull[:m] + pull[m:]
        pull = (pull - pull.mean(0)) / max(pull[:, -1].mean(), 1)
        stride = STRIDE * size / (1 + step / STRIDE_DECAY)
        targets += stride * pull[:, -1]
        tilts -= tilting * stride * TILT_STRIDE / math.sqrt(n) * pull[:, :n]
        plan = cyclic_plan(spins, order, tilts, targets)
    return best


def choose(
    model: Model,
    cutoff: float,
    margin: float,
    lane_bytes: int,
    deadline: Deadline,
    multipliers: tuple[float, float] = (0, 0),
    symmetry: Symmetry | None = None,
) -> Choice:
    """A plan that branches on x, for the solutions above `cutoff`.

    With `symmetry` it may find only one image of each, so that is for when one solution is wanted.
    """
    spins = _narrowest(model, margin, lane_bytes, multipliers)
    m, norms = model.m, _norms(spins)
    falling = np.argsort(-norms, kind="stable")
    worth = norms + np.abs(spins.u) / math.sqrt(model.n) + 1
    targets = worth * (max(spins.scale.need(cutoff), 0) / worth.sum())
    best: Choice | None = None

    def consider(plan: Plan | None) -> None:
        nonlocal best
        seconds = estimate(plan, cutoff, deadline)
        if plan is not None and (best is None or seconds < best.seconds):
            best = Choice(seconds, plan)

    def cyclic(order: Vector) -> Plan | None:
        return cyclic_plan(spins, order, np.zeros(spins.M.shape), targets[order])

    def enumeration() -> Plan:
        return positive_part_plan(
            spins, falling, min(m // 2, TAIL if model.n <= WIDE else WIDE_TAIL)
        )

    lopsided = model.n > LOPSIDED * m and m > ENUMERABLE_ROWS[0]
    if lopsided:
        consider(enumeration())
    if model.n < PRUNABLE_COLUMNS and m <= CYCLIC_ROWS:
        consider(cyclic(falling))
    if best is None or (best.seconds > QUICK_SECONDS and model.n < PRUNABLE_COLUMNS):
        consider(positive_part_plan(spins, falling))
    assert best is not None
    if (
        best.seconds > QUICK_SECONDS
        and not lopsided
        and ENUMERABLE_ROWS[0] < m <= ENUMERABLE_ROWS[1]
    ):
        consider(enumeration())
    if symmetry is not None and m <= CYCLIC_ROWS:
        plan = _with_symmetry(model, spins, targets, symmetry, best.seconds, deadline)
        seconds = estimate(plan, cutoff, deadline)
        if plan is not None and seconds * symmetry.tuning.least_gain < best.seconds:
            return Choice(seconds, plan)
    if best.plan.cyclic and best.seconds > WORTH_TUNING:
        consider(cyclic(_chain(spins, norms)))
        if best.seconds < HOPELESS:
            best = _descend(spins, best, cutoff, deadline)
    return best
