"""Every solution above a cutoff, once each, in memory that does not grow with their number."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from bbqp._core import Deadline
from bbqp.exact import frontier
from bbqp.exact.goals import Goal, has_a_tree
from bbqp.exact.group_plan import GroupPlan
from bbqp.exact.plan import Nodes, Plan
from bbqp.presolve import fix_by_sign
from bbqp.problem.model import Bits, Model, Vector
from bbqp.problem.reduction import FREE, restrict
from bbqp.results import Halt
from bbqp.runtime.run import Run
from bbqp.search import keep_neighbours

TASK_NODES, TASK_LEAVES = 2**18, 2**10  # the limits of one batch of the tree: a few milliseconds
BATCH_CELLS = 2**16  # of the gradients that are held at once
# For `choose_apart`: the first gap as a share of the range of values, and its growth.
FIRST_GAP, GAP_GROWTH = 2**-10, 1.4
FORECAST_ERROR = 20  # a tree that is forecast to take this many times the time left is not begun
# `choose_apart` may take this many seconds, or this many times as long as the proof did.
LEAST_SECONDS, PROOF_TIMES = 5, 30

# A batch of solutions: their values, and a row of x and of y for each.
Listed = tuple[Vector, Bits, Bits]


class _Above(Goal):
    def __init__(self, model: Model, cutoff: float, margin: float) -> None:
        super().__init__(model)
        self._cutoff, self.margin = cutoff, margin

    @property
    def cutoff(self) -> float:
        return self._cutoff

    def incumbent(self) -> tuple[Vector, Vector]:
        return self.model.above_average()[:2]


def _first_sightings(plan: Plan | GroupPlan, leaves: Nodes) -> Nodes:
    """Remove duplicates: a solution may be a leaf of several of the cyclic bound's trees.

    It is kept only in the tree that the cycle lemma guarantees to find it: see `plan.py`.
    """
    if not plan.cyclic:
        return leaves
    if isinstance(plan, GroupPlan):
        return plan.first_sightings(*leaves)
    (heads, choices), m = leaves, plan.m
    bits = np.take_along_axis(choices, (np.arange(m) - heads[:, :1]) % m, 1)
    dtype = object if plan.steps.itemsize == 8 else float  # either holds these sums exactly
    off, on = plan.steps.astype(dtype).transpose(1, 0, 2)
    signs = np.where(bits @ (on - off) + off.sum(0) >= 0, 1, -1).astype(dtype)
    terms = np.where(bits, signs @ on.T, signs @ off.T)
    terms = terms if dtype is object else terms.astype(np.int64).astype(_wide(plan))
    terms = terms + plan.gains[np.arange(m), bits] - plan.targets
    before = (m * terms - terms.sum(1, keepdims=True)).cumsum(1)
    first = (before.argmin(1) + 1) % m == heads[:, 0]
    return heads[first], choices[first]


def _wide(plan: Plan) -> type:
    """The type in which m times the running sums of the targets cannot overflow."""
    return np.int64 if int(np.abs(plan.targets).max()) * plan.m**2 < 2**60 else object


def _completions(model: Model, X: Bits, cutoff: float) -> Iterator[Listed]:
    """Yield each x in X with every y for which the value exceeds the cutoff."""
    Q, allowed = model.matrix.array(model.c.dtype), model.constraint(1)
    length = BATCH_CELLS // (model.m + model.n + 1) + 1
    for batch in np.array_split(X, len(X) // length + 1):
        gradients = batch @ Q + model.d
        values = batch @ model.c + gradients.clip(0).sum(1)
        worthy = values > cutoff
        if model.constraints is None and model.n:
            # Where every flip of y loses too much, the best response is the only one.
            alone = worthy & (values - np.abs(gradients).min(1) <= cutoff)
            yield values[alone], batch[alone], (gradients[alone] > 0).view(np.uint8)
            worthy &= ~alone
        for x, gradient in zip(batch[worthy], gradients[worthy], strict=True):
            value = (x @ model.c + gradient @ allowed.best_response(gradient)).item()
            most = value - cutoff - model.exact
            if most < 0 or not model.constraint(0).admits(x):
                continue
            responses = allowed.responses_within(gradient, most)
            while some := list(itertools.islice(responses, length)):
                losses, Y = map(np.array, zip(*some, strict=True))
                yield value - losses, np.tile(x, (len(Y), 1)), Y


def _by_tree(model: Model, cutoff: float, margin: float, deadline: Deadline) -> Iterator[Listed]:
    transposed = model.n == 0
    sides: Iterator[Bits] = iter([np.zeros((1, 0), np.uint8)])
    if model.m and model.n:
        if not has_a_tree(model):
            raise ValueError(
                f"{model.m} x {model.n} variables are undecided at this cutoff, which is too many "
                "to list solutions; raise the cutoff, or use solve(keep=...)"
            )
        goal = _Above(model, cutoff, margin)
        if goal.plan(deadline) > FORECAST_ERROR * deadline.remaining():
            raise Halt("time_limit")
        assert goal.frontier is not None
        transposed, sides = goal.frontier.transposed, _leaves(goal.frontier.plan, cutoff, deadline)
    oriented = model.transposed() if transposed else model
    for X in sides:
        for values, own, other in _completions(oriented, X, cutoff):
            yield (values, other, own) if transposed else (values, own, other)


def _leaves(plan: Plan | GroupPlan, cutoff: float, deadline: Deadline) -> Iterator[Bits]:
    nodes, shares = plan.roots(False), plan.shares(cutoff)
    while len(nodes[0]):
        found, spent, count = [], 0, 0
        while len(nodes[0]) and spent < TASK_NODES and count < TASK_LEAVES:
            if deadline.expired():
                raise Halt("time_limit")
            nodes, leaves, work = frontier.explore(plan, deadline, nodes, shares, TASK_NODES)
            found.append(leaves)
            spent, count = spent + work + 1, count + len(leaves[0])
        heads, choices = map(np.concatenate, zip(*found, strict=True))
        if count and len((leaves := _first_sightings(plan, (heads, choices)))[0]):
            yield plan.solutions(*leaves)


def lowest_value(model: Model) -> float:
    """A strict lower bound on the value of every solution."""
    losses = model.matrix.row_negative, np.minimum(model.c, 0), np.minimum(model.d, 0)
    return 2 * sum(part.sum().item() for part in losses) - 1


def solutions_above(
    model: Model, cutoff: float, bound: float, deadline: Deadline
) -> Iterator[Listed]:
    """Batches of all that are worth more than `cutoff`, given a `bound` on the optimum.

    On floats, the values are approximate, and some that are a rounding error short are listed too.
    """
    cutoff = max(cutoff, lowest_value(model))
    cutoff -= 0 if model.exact else model.tolerance + 2.0**-40 * abs(cutoff)
    if cutoff >= bound:
        return
    margin = min(bound - cutoff + model.tolerance, 2**62 if model.exact else np.inf)
    rest = restrict(model, *fix_by_sign(model, deadline, margin))
    for values, *free in _by_tree(rest.model, cutoff - rest.constant, margin, deadline):
        X, Y = (np.tile(marks == 1, (len(values), 1)) for marks in (rest.x_fixed, rest.y_fixed))
        X[:, rest.x_fixed == FREE], Y[:, rest.y_fixed == FREE] = free
        yield values + rest.constant, X.view(np.uint8), Y.view(np.uint8)


def _ranked(batches: Iterator[Listed], most: int) -> Bits | None:
    """Each solution's x and y in a row, best first. None if there are too many, or none."""
    found, count = [], 0
    for batch in batches:
        found.append(batch)
        if (count := count + len(batch[0])) > most:
            return None
    if not count:
        return None
    values, X, Y = map(np.concatenate, zip(*found, strict=True))
    return np.hstack([X, Y])[np.argsort(-values, kind="stable")]


def choose_apart(run: Run, most: int) -> None:
    """Make each runner-up the best solution that keeps `min_distance` to those before it.

    The optimum must be proven. Solutions are listed within a growing gap of it. Once that would
    take more than `most`, or far longer than the proof did, the remaining places are left to the
    search. The time needs a limit of its own, because an optimum that presolve, cycles or low rank
    proved quickly may belong to a problem that is far too large for the listing's tree.
    """
    model, bottom = run.model, max(lowest_value(run.model), run.floor)
    gap = max(run.value - run.kept[:2][-1].value, FIRST_GAP * (run.value - lowest_value(model)))
    deadline = run.deadline(max(LEAST_SECONDS, PROOF_TIMES * run.elapsed()))
    while run.keep > 1 and run.min_distance > 1 and has_a_tree(model):
        cutoff = max(run.value - (int(gap) + 1 if model.exact else gap), bottom)
        try:
            points = _ranked(solutions_above(model, cutoff, run.bound, deadline), most)
        except Halt:
            run.check()
            points = None
        if points is None:
            return keep_neighbours(run, set())
        chosen, others = [np.concatenate([run.x, run.y])], run.kept[1:]
        while len(chosen) < run.keep and len(points):
            points = points[np.count_nonzero(points != chosen[-1], axis=1) >= run.min_distance]
            chosen += list(points[:1])
        run.forget(others)
        for x, y in [
            *(np.split(each, [model.m]) for each in chosen),
            *((k.x, k.y) for k in others),
        ]:
            run.offer(x, y)
        if len(chosen) == run.keep or cutoff == bottom:
            return
        gap *= GAP_GROWTH
