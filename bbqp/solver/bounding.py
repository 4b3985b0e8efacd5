"""Choose among the relaxations, and divide the time among them."""

from __future__ import annotations

import copy
import math

import numpy as np

from bbqp._core import Deadline
from bbqp.exact.branch_and_cut import BranchAndCut
from bbqp.presolve import Presolved, lattice_step, round_down
from bbqp.problem.constraints import valid_for
from bbqp.problem.groups import has_groups
from bbqp.problem.model import Model
from bbqp.problem.sizes import Range, Sizes
from bbqp.relaxation import semidefinite_bound
from bbqp.relaxation.buckets import InteractionGraph
from bbqp.relaxation.counting import every_size
from bbqp.relaxation.groups import centred_bound
from bbqp.relaxation.spectral import envelopes
from bbqp.search import improvements

# How `tightened` shares out its time, set on benchmarks/test_bounds.py and the paper's families.
# The `_tilt` from which the spectral bound gets half the time, and all.
SMALL_BLOCK, PLAINLY_SMALL_BLOCK = 1, 4
COUNTING = 0.3  # the share that counting may take of that
NEARLY_CLOSED = 0.1  # below this gap, even a quick bound keeps tuning
SHRUNK = 0.75  # the share of cells left by fixing, below which the spectral bound starts afresh
CYCLES = 0.5  # the most of the time left that cycles take before the semidefinite bound
CYCLE_ROUNDS = 64  # where they give the best bound, but branching on them would gain little
SEARCH, SEARCH_ROUNDS = 0.1, 8  # for the value that `bound` fixes variables with


def _tilt(model: Model) -> float:
    """The loss of choosing everything, relative to the gain from selecting among random signs.

    It is large if the best block is small.
    """
    Q = model.matrix
    mass = float((Q.row_positive - Q.row_negative).sum())
    return mass and -2 * sum(model.sums()) / mass / (Q.m**-0.5 + Q.n**-0.5)


@valid_for(Range, otherwise=False)
def wants_a_small_block(model: Model) -> bool:
    return bool(model.sizes) or _tilt(model) > SMALL_BLOCK


def _is_closed(presolved: Presolved, value: float) -> bool:
    return presolved.model.m + presolved.model.n == 0 or (
        presolved.bound - value <= presolved.original.tolerance
    )


def _as_a_small_block(
    presolved: Presolved, deadline: Deadline, value: float, quick: bool
) -> Presolved:
    """Counting narrows the sizes, which tightens the spectral bound, which fixes variables."""
    if value > -math.inf:
        presolved.narrow(deadline.share(COUNTING), value)
    while not _is_closed(presolved, value):
        model, least = presolved.model, presolved.reduced_value(value)
        # The optimum is worth `least` or more, so a bound for this range of sizes bounds it.
        size_range = presolved.size_range or model.sizes or every_size(model)
        known = presolved.bound - presolved.constant
        enough = least + NEARLY_CLOSED * abs(least) if quick and value > -math.inf else math.inf
        for envelope in envelopes(model, deadline, known, size_range, tune_below=enough):
            bound = envelope.bound(size_range) + model.slack
            presolved.tighten(math.floor(bound) if model.exact and bound < math.inf else bound)
            if _is_closed(presolved, value):
                return presolved
            narrower = envelope.narrowed(size_range, least)
            absent = envelope.absent(narrower, least, deadline)
            if absent is None or not absent.any():
                continue
            smaller = copy.copy(presolved)
            smaller.narrow(deadline, value, narrower, absent)
            if smaller.model.m * smaller.model.n < SHRUNK * model.m * model.n:
                presolved = smaller
                break
        else:
            break
    return presolved


def _without_sizes(
    presolved: Presolved, deadline: Deadline, value: float, tree: BranchAndCut | None = None
) -> None:
    """Bound without sizes. On a sparse graph, cycles go first and often make the SDP needless.

    If they give the better bound, branch and cut may get the rest of a limited time.
    """
    model, constant = presolved.model, presolved.constant
    if _is_closed(presolved, value):
        return
    if tree is None or tree.model is not model:
        tree = BranchAndCut.of(model, deadline)
    if tree is not None:
        tree.floor = max(tree.floor, value - constant + 2 * model.slack)
        tree.work(deadline.share(CYCLES))
        presolved.tighten(tree.bound())
    if _is_closed(presolved, value) or (tree is not None and tree.finished):
        return
    known = presolved.bound - constant
    if (found := semidefinite_bound(model, deadline, known)) < known:
        presolved.tighten(found)
    elif tree is not None:
        persist = tree.preferred and deadline.remaining() < math.inf
        tree.work(deadline, math.inf if persist else CYCLE_ROUNDS)
        presolved.tighten(tree.bound())


def bucket_bound(
    model: Model,
    deadline: Deadline,
    known: float = math.inf,
    value: float | None = None,
    widths: tuple[int, ...] = (),
) -> float:
    """A name from 0.2.0, which now gives the bound from cycles. `widths` is ignored."""
    if (tree := BranchAndCut.of(model.within(None), deadline)) is None:
        return known
    tree.floor = -math.inf if value is None else value
    tree.work(deadline)
    return min(known, tree.bound())


def tightened(
    presolved: Presolved,
    deadline: Deadline,
    value: float | None = None,
    quick: bool = False,
    tree: BranchAndCut | None = None,
) -> Presolved:
    """A copy with the lowest `bound` that the time allows, and perhaps with fewer variables.

    `value` is that of some solution of the original. If `quick`, the spectral bound is tuned only
    briefly, unless it comes so near that value that a proof may be in reach. A `tree` that has
    been begun on this model is taken further.
    """
    presolved, value = copy.copy(presolved), -math.inf if value is None else value
    if deadline.expired():
        return presolved
    if wants_a_small_block(model := presolved.model):
        alone = _tilt(model) > PLAINLY_SMALL_BLOCK or (model.sizes and not presolved.relaxed)
        presolved = _as_a_small_block(presolved, deadline.share(1 if alone else 0.5), value, quick)
    if not presolved.model.constraints:
        _without_sizes(presolved, deadline, value, tree)
    elif has_groups(model.constraints) and not _is_closed(presolved, value):
        presolved.tighten(centred_bound(model, deadline))
    elif presolved.relaxed is not None and not _is_closed(presolved, value):
        free = copy.copy(presolved.relaxed)
        # Within the sizes the known bound holds, so only a lower one is of any use.
        free.bound = min(free.bound, presolved.bound - presolved.constant)
        before = free.bound
        _without_sizes(free, deadline, value - presolved.constant)
        if free.bound < before:
            presolved.tighten(free.bound)
    return presolved


def best_bound(
    presolved: Presolved, deadline: Deadline, value: float | None = None, sizes: Sizes | None = None
) -> float:
    """The bound of `tightened`, as a value that can occur. `presolved` knows the `sizes`."""
    return round_down(tightened(presolved, deadline, value).bound, lattice_step(presolved.original))


def some_value(presolved: Presolved, deadline: Deadline) -> float | None:
    """A good solution lets a small block's bound fix variables, and branch and cut prune."""
    model = presolved.model
    if model.m * model.n == 0 or not (wants_a_small_block(model) or InteractionGraph.of(model)):
        return None
    found = improvements(model, SEARCH_ROUNDS, np.random.default_rng(0), deadline.share(SEARCH))
    allowed = (each for each in found if model.admits(*each))
    return max((presolved.original.value(*presolved.lift(*each)) for each in allowed), default=None)
