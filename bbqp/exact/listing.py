"""Every solution above a cutoff, once each, in memory that does not grow with their number."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from bbqp._core import Deadline
from bbqp.exact import frontier
from bbqp.exact.goals import Goal, has_a_tree
from bbqp.exact.group_plan import GroupPlan
from bbqp.exact.parameters import ProofParameters
from bbqp.exact.plan import Nodes, Plan
from bbqp.presolve import fix_by_sign
from bbqp.problem.model import Bits, Model, Vector
from bbqp.problem.reduction import restrict
from bbqp.results import Halt
from bbqp.runtime.run import Run

TASK_NODES = 2**18  # between two looks at the leaves: a few milliseconds
BATCH_CELLS = 2**16  # of the gradients that are held at once
Listed = tuple[float, Bits, Bits]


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
    """A solution may be a leaf of several cyclic trees. It counts in the one that cannot miss it.

    That is the tree that starts where the cycle lemma says: see `plan`.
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
    return np.int64 if int(np.abs(plan.targets).max()) * plan.m**2 < 2**60 else object


def _completions(model: Model, X: Bits, cutoff: float) -> Iterator[Listed]:
    """Each of these x, with every y that takes it above the cutoff."""
    Q, allowed = model.matrix.array(model.c.dtype), model.constraint(1)
    for batch in np.array_split(X, len(X) * model.n // BATCH_CELLS + 1):
        gradients = batch @ Q + model.d
        Y, values = (gradients > 0).view(np.uint8), batch @ model.c + gradients.clip(0).sum(1)
        # Where every flip of y loses too much, the best response is the only one.
        alone = (
            values - np.abs(gradients).min(1, initial=2**62 if model.exact else np.inf) <= cutoff
        )
        for k in np.flatnonzero(values > cutoff).tolist():
            x, value = batch[k], values[k].item()
            if model.constraints is None and alone[k]:
                yield value, x, Y[k]
            elif model.constraint(0).admits(x):
                value = (x @ model.c + gradients[k] @ allowed.best_response(gradients[k])).item()
                most = value - cutoff - model.exact
                for loss, y in allowed.responses_within(gradients[k], most) if most >= 0 else ():
                    yield value - loss, x, y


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
        goal.plan(deadline)
        assert goal.frontier is not None
        transposed, sides = goal.frontier.transposed, _leaves(goal.frontier.plan, cutoff, deadline)
    oriented = model.transposed() if transposed else model
    for X in sides:
        for value, x, y in _completions(oriented, X, cutoff):
            yield (value, y, x) if transposed else (value, x, y)


def _leaves(plan: Plan | GroupPlan, cutoff: float, deadline: Deadline) -> Iterator[Bits]:
    nodes, shares = plan.roots(False), plan.shares(cutoff)
    while len(nodes[0]):
        if deadline.expired():
            raise Halt("time_limit")
        nodes, leaves, _ = frontier.explore(plan, deadline, nodes, shares, TASK_NODES)
        if len(leaves[0]) and len((leaves := _first_sightings(plan, leaves))[0]):
            yield plan.solutions(*leaves)


def lowest_value(model: Model) -> float:
    """Less than any solution is worth."""
    losses = model.matrix.row_negative, np.minimum(model.c, 0), np.minimum(model.d, 0)
    return 2 * sum(part.sum().item() for part in losses) - 1


def solutions_above(
    model: Model, cutoff: float, bound: float, deadline: Deadline
) -> Iterator[Listed]:
    """(value, x, y) for all that are worth more than `cutoff`, given a `bound` on the optimum.

    On floats, the values are approximate, and some that are a rounding error short are listed too.
    """
    cutoff = max(cutoff, lowest_value(model))
    cutoff -= 0 if model.exact else model.tolerance + 2.0**-40 * abs(cutoff)
    if cutoff >= bound:
        return
    margin = min(bound - cutoff + model.tolerance, 2**62 if model.exact else np.inf)
    rest = restrict(model, *fix_by_sign(model, deadline, margin))
    found = _by_tree(rest.model, cutoff - rest.constant, margin, deadline)
    if rest.model is model:
        yield from found
    for value, x, y in found:
        yield value + rest.constant, *rest.lift(x, y)


def choose_apart(run: Run) -> None:
    """With the optimum proven, make each runner-up the best that keeps `min_distance` to those
    before it. If that takes listing too many solutions, those in hand stay."""
    model, most, bottom = (
        run.model,
        run.tuning(ProofParameters).most_listed,
        lowest_value(run.model),
    )
    gap = max(run.value - run.kept[-1].value, (run.value - bottom) / 2**12)
    while run.keep > 1 and has_a_tree(model):
        cutoff = max(run.value - gap - 1e-9 * gap, run.floor)
        cutoff = run.value - int(gap) - 1 if model.exact and cutoff > run.floor else cutoff
        listing = solutions_above(model, cutoff, run.bound, run.deadline())
        found = sorted(itertools.islice(listing, most + 1), key=lambda each: -each[0])
        if not 0 < len(found) <= most:
            return
        points = np.array([np.concatenate(each[1:]) for each in found])
        chosen: list[Bits] = []
        last = np.concatenate([run.x, run.y])
        while len(chosen) < run.keep - 1:
            points = points[np.count_nonzero(points != last, axis=1) >= run.min_distance]
            if not len(points):
                break
            chosen.append(last := points[0])
        if len(chosen) == run.keep - 1 or cutoff <= max(bottom, run.floor):
            run.forget(run.kept[1:])
            for point in chosen:
                run.offer(point[: model.m], point[model.m :])
            return
        gap *= 1.5
