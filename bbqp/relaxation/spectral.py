"""A certified bound for problems whose answer is a small block; `envelope` has the argument."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator

import numpy as np

from bbqp._core import Deadline
from bbqp.problem.constraints import valid_for
from bbqp.problem.model import Model
from bbqp.problem.sizes import Range, Sizes
from bbqp.relaxation.certificate import FLOPS, WIDEST, OutOfTime
from bbqp.relaxation.counting import best_sum, every_size, sum_up
from bbqp.relaxation.envelope import Envelope
from bbqp.relaxation.flow import EPSILON, scale_in_place
from bbqp.relaxation.majorant import Majorant

# Set on the six problems of benchmarks/test_bounds.py, and on the paper's families.
TUNED_CELLS = 2**25  # the descent holds 12 bytes for each
SPARSE_CELLS, CELLS_PER_ENTRY = 2**21, 16  # a sparse matrix is read densely up to the larger
MOST_ESTIMATE_RATIO = 1.5  # give up if the first estimate is this many times the known bound,
# Or if a proven one exceeds it by these fractions, before and during the descent.
MOST_EXCESS = 3.0, 0.3
FIRST_STEPS, MOST_STEPS = 32, 1024  # the steps between two certificates double
WORTHWHILE = 0.01  # the descent ends when doubling its steps gains a smaller share
CELL_SECONDS = 1.5e-8  # to read a cell for the first certificate
NARROWEST, MOST_SECONDS = 32, 60.0  # the columns of a strip, and a certificate without a limit
ENTRY_SECONDS = 2e-8  # for each entry of a sparse matrix, in a step that nothing interrupts


def _perron(model: Model, deadline: Deadline, sizes: Sizes, threshold: float) -> Iterator[Envelope]:
    """For P = A - threshold, where A holds the positive entries of a sparse Q, and a = b = 1.

    Then M is A, which stays sparse. No eigenvalue of a matrix without negative entries exceeds
    the largest ratio (AA'v)_i / v_i, whichever positive v is taken (Collatz and Wielandt).
    """
    Q = model.matrix
    seconds = ENTRY_SECONDS * (Q.data.size + Q.m + Q.n)
    if 2 * seconds > deadline.remaining():
        return
    linear = float(sum_up(best_sum(model.c, sizes.rows), best_sum(model.d, sizes.cols)))
    exponent = -math.frexp(max(Q.data.max(initial=0), abs(threshold), abs(linear)))[1]
    A = Q.array()
    A.data = np.maximum(Q.data, 0, dtype=float)
    scale_in_place(A.data, exponent)
    v, square = np.ones(Q.m), math.inf
    for _ in range(100):
        w = A @ (A.T @ v)
        square = min(square, float((w / v).max()))
        attained = (v * w).sum() / (v * v).sum()
        if (
            square <= 1.001 * attained + 1e-100
            or deadline.expired()
            or seconds > deadline.remaining()
        ):
            break
        v = w / w.max() + 1e-30
    # The sums have no negative term, so their errors are relative, but for underflow.
    sigma = math.sqrt(square * (1 + (Q.m + Q.n + 8) * EPSILON)) + 1e-100
    a, b = (np.append(np.ones(size), 0) for size in (Q.m, Q.n))
    curvature, constant = (math.ldexp(number, exponent) for number in (threshold, linear))
    yield Envelope(sigma, curvature, constant, exponent, a, b)


def _dense(
    model: Model,
    deadline: Deadline,
    known: float,
    sizes: Sizes,
    threshold: float,
    tune_below: float,
) -> Iterator[Envelope]:
    short, cells = min(model.m, model.n), model.m * model.n
    spare = min(deadline.remaining(), MOST_SECONDS) - cells * CELL_SECONDS
    if spare <= 0:
        return
    # The first certificate must fit the time with room to spare, and all must fit the memory.
    fewest = math.ceil(max((short / WIDEST) ** 2, cells * short / FLOPS / MOST_SECONDS))
    strips = max(fewest, math.ceil(2 * cells * short / FLOPS / spare))
    if strips > max(short // NARROWEST, 1):
        return
    majorant = Majorant(model, sizes, threshold, deadline)
    if majorant.estimate > known + (MOST_ESTIMATE_RATIO - 1) * abs(known):
        return
    majorant.centre()
    descent, steps, last = majorant.descend(), 0, math.inf
    while True:
        began = time.perf_counter()
        envelope = majorant.certify(strips)
        reserve = 1.25 * (time.perf_counter() - began)
        if envelope is None:
            return
        yield envelope
        bound = envelope.bound(sizes)
        stalled = steps > 2 * FIRST_STEPS and last - bound < WORTHWHILE * abs(bound)
        hopeless = bound > known + MOST_EXCESS[steps > 0] * abs(known) or (
            steps and bound > tune_below
        )
        if strips > 1:  # halving them less than doubles the time
            finer = max(fewest, math.ceil(strips * reserve / max(deadline.remaining(), 1e-9)))
            if finer >= strips:
                return
            strips = finer
            continue
        if stalled or hopeless or steps >= MOST_STEPS or cells > TUNED_CELLS:
            return
        if deadline.remaining() < (1.5 if steps else 2) * reserve:
            return
        last, goal = bound, max(2 * steps, FIRST_STEPS)
        while steps < goal:
            began, steps = time.perf_counter(), steps + 1
            next(descent)
            left = deadline.remaining()
            if left < reserve + 2 * (time.perf_counter() - began):
                break
            goal += steps == goal and left < 3 * reserve  # no time for two more certificates


def envelopes(
    model: Model,
    deadline: Deadline,
    known: float,
    sizes: Sizes,
    threshold: float = 0,
    tune_below: float = math.inf,
) -> Iterator[Envelope]:
    """Yield proven envelopes, usually each lower, while there is time and a chance to beat `known`.

    The descent ends after its first steps unless they bring the bound to `tune_below`.
    """
    Q = model.matrix
    if not Q.m * Q.n or deadline.expired():
        return
    if Q.sparse and (threshold > 0 or sizes != every_size(model)):
        yield from _perron(model, deadline, sizes, threshold)
    if Q.m * Q.n <= max(SPARSE_CELLS, CELLS_PER_ENTRY * Q.data.size):
        try:
            yield from _dense(model, deadline, known, sizes, threshold, tune_below)
        except (OutOfTime, np.linalg.LinAlgError):
            return


@valid_for(Range, otherwise=math.inf)
def spectral_bound(
    model: Model,
    deadline: Deadline,
    known: float = math.inf,
    *,
    sizes: Sizes | None = None,
    threshold: float = 0,
) -> float:
    """A bound on x'(Q - threshold)y + cx + dy within the sizes, or `known` if that is no worse.

    More time makes it tighter. A large sparse Q takes memory linear in its entries. The bound is
    an integer if the data and the threshold are.
    """
    sizes = sizes or model.sizes or every_size(model)
    for envelope in envelopes(model, deadline, known, sizes, threshold):
        bound = envelope.bound(sizes) + model.slack
        if bound < known:
            known = math.floor(bound) if model.exact and threshold % 1 == 0 else bound
    return known
