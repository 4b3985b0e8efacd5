"""`solve_many`: a stack of problems of one shape, in one call."""

from __future__ import annotations

import math
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bbqp._core import Deadline
from bbqp.exact import _tiny, tiny
from bbqp.problem import SENSES, Problem
from bbqp.problem._small import has_small_shape
from bbqp.problem.sizes import Sizes
from bbqp.problem.summary import Summarised
from bbqp.problem.types import MatrixLike, Seed, Size, Vector
from bbqp.problem.validation import (
    as_array,
    as_matrix,
    as_vector,
    choose,
    count,
    is_sparse,
    require_finite,
)
from bbqp.results import Indices, Result
from bbqp.runtime.base import BaseRun, translate_salvaged
from bbqp.runtime.choice import make_workers
from bbqp.runtime.limits import limit_by_default, start_clock
from bbqp.runtime.tasks import Tasks
from bbqp.runtime.workers import Workers
from bbqp.search._seeds import seed_from
from bbqp.search.opening import SHORT_SECONDS
from bbqp.solver._direct import solve_stack
from bbqp.solver.solving import check_method, solve

# The arrays of a stack, with the axes that each has for one problem.
AXES = {"Q": 2, "c": 1, "d": 1, "start x": 1, "start y": 1, "target": 0, "cutoff": 0}
SEARCH_ROUNDS = 4  # for each problem, when nothing else limits a search
# Estimates that only set a task's size, from benchmarks/test_embedding.py: the seconds per
# enumerated cell, the same under size constraints, and per entry in a search.
CELL_SECONDS, SUBSET_SECONDS, ENTRY_SECONDS = 2e-11, 1e-9, 5e-7
ALTERNATION_SECONDS = 2e-8  # reserved per entry, so that every problem with sizes gets an answer
# What `solve` needs with sizes; with less per problem, only the alternating algorithm runs.
SET_UP_SECONDS = 0.001
LONGEST_SIZED = 256  # the largest dimension that the compiled path takes with size constraints
# A problem may use this many equal shares of the default time limit, if the others leave them.
GENEROUS_SHARES = 8


@dataclass(frozen=True, eq=False, repr=False)
class Batch(Summarised):
    """The results of `solve_many`, as arrays whose row k belongs to problem k.

    It unpacks as `x, y, value, bound, optimal`.

    Attributes
    ----------
    x, y : ndarray of int64, shapes (k, m) and (k, n)
        The solutions, as the integers 0 and 1. To use one as a mask, write `x[k] == 1`.
    value, bound : ndarray, shape (k,)
        int64 if every problem has integer data. After Ctrl-C, NaN for problems not yet reached.
    optimal, tolerance : ndarray, shape (k,)
        As in `Result`.
    status : str
        "optimal" if every problem is proven. Otherwise why the others are not, as in `Result`.

    Examples
    --------
    >>> import bbqp
    >>> batch = bbqp.solve_many([[[3, -2]], [[-1, 5]]])
    >>> batch
    Batch(problems=2, shape=(1, 2), proven=2, status='optimal')
    >>> batch.value.tolist(), batch.t.tolist()
    ([3, 5], [[1, -1], [-1, 1]])
    """

    x: Indices
    y: Indices
    value: Vector
    bound: Vector
    optimal: Vector
    tolerance: Vector
    # The default is for pickles from releases without it.
    status: str = field(default="unknown", kw_only=True)

    def _summary(self) -> dict[str, object]:
        return {
            "problems": len(self.x),
            "shape": (self.x.shape[1], self.y.shape[1]),
            "proven": int(self.optimal.sum()),
            "status": self.status,
        }

    def __iter__(self) -> Iterator[Vector]:
        return iter((self.x, self.y, self.value, self.bound, self.optimal))

    @property
    def s(self) -> Indices:
        """`x` as spins, -1 or 1."""
        return 2 * self.x - 1

    @property
    def t(self) -> Indices:
        """`y` as spins, -1 or 1."""
        return 2 * self.y - 1


def _native(array: Vector) -> Vector:
    dtype = np.dtype("f" if array.dtype.char == "e" else array.dtype.char)
    return (
        array.view(dtype) if array.dtype == dtype and array.flags.aligned else array.astype(dtype)
    )


def _linear(name: str, values: Any, length: int, labels: Any) -> Any:
    if values is None:
        return None
    array = as_array(name, values)
    if array.ndim == 1:
        return _native(as_vector(name, values, length, labels))
    if array.ndim != 2 or array.shape[1] != length:
        raise ValueError(f"{name} must have shape ({length},) or (k, {length}), not {array.shape}")
    if labels is not None and tuple(getattr(values, "columns", labels)) != labels:
        raise ValueError(f"the columns of {name} must be Q's labels, in the same order")
    return _native(array)


def _level(name: str, values: Any) -> Any:
    if values is None:
        return None
    array = as_array(name, values)
    if array.ndim > 1:
        raise ValueError(f"{name} must be a number or have shape (k,), not {array.shape}")
    if np.isnan(array).any():
        raise ValueError(f"{name} must not be NaN")
    return array


def _start_pair(start: Any) -> tuple[Any, Any]:
    if start is None:
        return None, None
    if hasattr(start, "x"):
        return start.x, start.y
    if not isinstance(start, tuple | list) or len(start) != 2 or any(s is None for s in start):
        raise TypeError("start must be a pair (x, y), or have .x and .y as a Batch does")
    return start[0], start[1]


class _Stack:
    """The checked input. An array without the leading problem axis is shared by all problems."""

    def __init__(
        self, Q: Any, c: Any, d: Any, spins: bool, sense: str, start: Any, target: Any, cutoff: Any
    ) -> None:
        self.spins, self.sense, labels = spins, choose("sense", sense, SENSES), None
        if isinstance(Q, np.ndarray | list | tuple) or getattr(Q, "ndim", 2) != 2:
            Q = as_array("Q", Q)
            if Q.ndim not in (2, 3):
                raise ValueError(f"Q must have shape (k, m, n) or (m, n), not {Q.shape}")
        else:
            Q, labels = as_matrix("Q", Q)
        self.m, self.n = Q.shape[-2:]
        self.small = has_small_shape(self.m, self.n, spins)
        if self.small:
            Q = _native(Q.toarray() if is_sparse(Q) else Q)
        (rows, cols), (x, y) = labels or (None, None), _start_pair(start)
        self.arrays = (
            Q,
            _linear("c", c, self.m, rows),
            _linear("d", d, self.n, cols),
            _linear("start x", x, self.m, rows),
            _linear("start y", y, self.n, cols),
            _level("target", target),
            _level("cutoff", cutoff),
        )
        self.stacked = [
            array is not None and array.ndim > own
            for array, own in zip(self.arrays, AXES.values(), strict=True)
        ]
        lengths = {
            name: len(array)
            for name, array, stacked in zip(AXES, self.arrays, self.stacked, strict=True)
            if stacked
        }
        if len(set(lengths.values())) > 1:
            found = " and ".join(f"{length} in {name}" for name, length in lengths.items())
            raise ValueError(f"the numbers of problems differ: {found}")
        self.count = max(lengths.values(), default=1)

    def __getitem__(self, place: int | slice) -> tuple[Any, ...]:
        pairs = zip(self.arrays, self.stacked, strict=True)
        return tuple(array[place] if stacked else array for array, stacked in pairs)

    @cached_property
    def _shared(self) -> Problem:
        return Problem(self.arrays[0], sense=self.sense)

    def problem(self, k: int) -> Problem:
        Q, c, d = self[k][:3]
        try:
            if self.spins:
                return Problem.from_spins(Q, c, d, sense=self.sense)
            if self.stacked[0]:
                return Problem(Q, c, d, sense=self.sense)
            return self._shared.with_linear(c, d)
        except ValueError as error:
            raise ValueError(f"in problem {k}, {error}") from None

    def options(self, k: int) -> dict[str, Any]:
        x, y, *levels = self[k][3:]
        target, cutoff = (None if level is None else level.item() for level in levels)
        return {"start": None if x is None else (x, y), "target": target, "cutoff": cutoff}


def _task(_: None, deadline: Deadline, *args: Any) -> tuple[Vector, ...]:
    return solve_stack(deadline, *args)


class _Answers(BaseRun[Batch]):
    """A Batch under construction, filled in chunks by the kernel and one by one by `solve`."""

    def __init__(self, stack: _Stack, workers: Workers) -> None:
        super().__init__(workers)
        self.unlimited = False  # the call's own clock decides the status
        k = stack.count
        self.x, self.y = np.zeros((k, stack.m), np.int64), np.zeros((k, stack.n), np.int64)
        self.value, self.bound, self.tolerance = np.full((3, k), np.nan)
        self.optimal, self.whole = np.zeros((2, k), bool)
        self.results: dict[int, Result] = {}

    def take_chunk(self, first: int, parts: tuple[Vector, ...]) -> None:
        own = self.x, self.y, self.value, self.bound, self.tolerance, self.optimal, self.whole
        if len(parts[0]) == len(self.x):
            self.x, self.y, self.value, self.bound, self.tolerance, self.optimal, self.whole = parts
            return
        for array, part in zip(own, parts, strict=True):
            array[first : first + len(part)] = part

    def take_result(self, k: int, result: Result) -> None:
        self.results[k] = result
        self.x[k], self.y[k], self.optimal[k] = result.x, result.y, result.optimal
        self.value[k] = self.bound[k] = 0  # until the type is known
        self.tolerance[k], self.whole[k] = result.tolerance, isinstance(result.value, int)

    def reason(self, stack: _Stack, limit: str) -> str:
        """Why some problems are not proven: the cutoff, the target, or else `limit`."""
        if self.optimal.all():
            return "optimal"
        batch, sign, (target, cutoff) = self.result(limit), SENSES[stack.sense], stack.arrays[5:]
        cut = cutoff is not None and sign * batch.bound < sign * cutoff.astype(float)
        reached = target is not None and sign * batch.value >= sign * target.astype(float)
        for k in np.flatnonzero(~(self.optimal | cut | reached))[:1].tolist():
            status = self.results[k].status if k in self.results else limit
            return "stalled" if status == "time_limit" != limit else status
        return "cutoff" if (self.optimal | cut).all() else "target"

    def salvage(self, status: str) -> Batch:
        return self.result(status)

    def result(self, status: str) -> Batch:
        if self.optimal.all() and status not in ("interrupted", "error"):
            status = "optimal"
        whole = self.whole.all() and all(
            max(abs(each.value), abs(each.bound)) < 2**63 for each in self.results.values()
        )
        value, bound = (v.astype(np.int64 if whole else float) for v in (self.value, self.bound))
        for k, result in self.results.items():
            value[k], bound[k] = result.value, result.bound
            if (value[k].item(), bound[k].item()) != (result.value, result.bound):
                self.tolerance[k] += math.ulp(max(abs(value[k]), abs(bound[k])))
        return Batch(self.x, self.y, value, bound, self.optimal, self.tolerance, status=status)


def _listing(sizes: Sizes, shape: tuple[int, int]) -> tuple[dict[str, Any], float]:
    """The sizes as the kernel takes them, and the work to enumerate the side with fewer subsets."""
    works = [
        (math.comb(own + 1, low) + sum(math.comb(own, k) for k in range(low + 1, high + 1)))
        * (other + 8)
        for (low, high), own, other in zip(sizes, shape, shape[::-1], strict=True)
    ]
    (low, high), share = zip(*sizes, strict=True), float(sizes.cols.mean_share(shape[1]))
    return {"low": low, "high": high, "share": share, "side": works.index(min(works))}, min(works)


def _in_chunks(
    stack: _Stack,
    answers: _Answers,
    clock: Deadline,
    sizes: Sizes | None,
    method: str,
    max_rounds: int | None,
    seed: int,
) -> None:
    """Send the stack to the workers in chunks, if the compiled path can take its problems."""
    shape, total, workers, counts = (stack.m, stack.n), stack.count, answers.workers, None
    if not stack.small or (sizes and max(shape) > LONGEST_SIZED):
        return
    if sizes:
        counts, work = _listing(sizes, shape)
        prove, cost = work <= tiny.SUBSET_WORK, SUBSET_SECONDS * min(work, tiny.SUBSET_WORK)
    else:
        prove, cost = _tiny.work(*shape) <= tiny.MOST_CELLS, CELL_SECONDS * _tiny.work(*shape)
    prove &= method != "search"
    seconds = min(clock.remaining(), clock.until_backstop() if sizes else math.inf)
    hurried = seconds * workers.count <= (SET_UP_SECONDS if sizes else SHORT_SECONDS) * total
    in_lanes = method == "search" and not sizes and (has_small_shape(*shape) or max_rounds == 1)
    if not (prove or hurried or in_lanes):
        return
    rounds = SEARCH_ROUNDS if clock.time_limit() is None else math.inf
    form = counts, prove, rounds if max_rounds is None else min(max_rounds, 2**62)
    cost = cost + 1e-6 if prove else ENTRY_SECONDS * stack.m * stack.n
    size = max(min(int(workers.task_seconds / cost), -(-total // workers.count)), 1)
    # The kernel checks the default time limit only if the stack might reach it, because reading
    # the clock for each problem slows the smallest ones.
    check_default = 8 * cost * total > clock.until_backstop()
    with Tasks(answers, None) as tasks:
        for first in range(0, total, size):
            length, left = min(size, total - first), clock.remaining()
            # A proof stops by itself. A search is given its share of the time that is left.
            share = 1 if prove else workers.count / max(total - first, workers.count * length)
            spare = bool(sizes) * ALTERNATION_SECONDS * math.prod(shape) * (total - first)
            times = (clock.until_backstop() if check_default else left) - spare, share * left
            arrays = *stack[first : first + length], length, stack.spins, stack.sense == "min"
            order = *arrays, *form, *times, seed, first
            tasks.submit(_task, *order, then=partial(answers.take_chunk, first))
            if len(tasks) >= workers.count:
                tasks.take_first()


def _one_by_one(
    stack: _Stack, answers: _Answers, clock: Deadline, seed: int, options: dict[str, Any]
) -> None:
    """Give `solve` the problems that have no answer yet."""
    rest, began = np.flatnonzero(np.isnan(answers.value)).tolist(), clock.elapsed()
    for name, array in zip("Qcd", stack.arrays, strict=False):
        if rest and array is not None:
            require_finite(name, array)
    for done, k in enumerate(rest):
        p, left = stack.problem(k), len(rest) - done
        seconds = min(clock.remaining(), clock.until_backstop()) / left
        # Without a limit, a problem may exceed its equal share while the call is on schedule.
        relaxed = clock.time_limit() is None and clock.elapsed() - began <= (done + 1) * seconds
        limit = clock.share(min(GENEROUS_SHARES / left, 1)) if relaxed else seconds
        options |= stack.options(k) | {"time_limit": limit, "rng": (seed + k) % 2**64}
        try:
            answers.take_result(k, solve(p, **options))
        except BaseException as error:
            translate_salvaged(error, partial(answers.take_result, k))
            raise


def solve_many(
    Q: MatrixLike,
    c: ArrayLike | None = None,
    d: ArrayLike | None = None,
    *,
    spins: bool = False,
    sense: str = "max",
    n_rows: Size | None = None,
    n_cols: Size | None = None,
    method: str = "auto",
    time_limit: float | None = None,
    max_rounds: int | None = None,
    target: ArrayLike | None = None,
    cutoff: ArrayLike | None = None,
    start: Any = None,
    rng: Seed | None = None,
    workers: int | Executor = 1,
) -> Batch:
    """Solve many problems of one shape in a single call.

    Small problems are solved entirely in compiled code, without the GIL.

    Parameters
    ----------
    Q : array_like, shape (k, m, n) or (m, n)
        The matrix of each of k problems, or one matrix for them all.
    c, d : array_like, shapes (k, m) and (k, n), or (m,) and (n,), optional
        The linear coefficients of each problem, or of them all.
    spins : bool, default False
        Read Q, c and d as the couplings and fields of `Problem.from_spins`. The result's `x` and
        `y` are still 0 or 1; its `s` and `t` are the spins.
    sense : {"max", "min"}, default "max"
        Whether to maximise or minimise.
    n_rows, n_cols, method : optional
        As in `solve`, and the same for every problem.
    time_limit : float, optional
        Seconds for the whole call. Every problem gets an answer, however short this is.
    max_rounds : int, optional
        The limit for each problem. With neither limit, a small problem is searched for four rounds.
    target, cutoff : real or array_like of shape (k,), optional
        As in `solve`. Problem k has been cut off if `bound[k]` is worse than its cutoff.
    start : Batch or (x, y), optional
        Warm starts of shapes (k, m) and (k, n), or (m,) and (n,) for all. No answer is worse.
    rng : int or numpy.random.Generator, optional
        With no time limit, the same `rng` gives the same answers whatever `workers` is.
    workers : int or concurrent.futures.Executor, default 1
        As in `solve`.

    Returns
    -------
    Batch
        The solutions, values and bounds, as arrays with a row for each problem.

    Raises
    ------
    Interrupted
        At Ctrl-C, with the Batch so far.

    Examples
    --------
    >>> import bbqp
    >>> batch = bbqp.solve_many([[3, -2], [-1, 5]], c=[[-2, 0], [2, 0], [0, -9]])
    >>> batch.value.tolist(), batch.x.tolist(), batch.optimal.all().item()
    ([5, 7, 3], [[0, 1], [1, 1], [1, 0]], True)
    """
    clock = start_clock(time_limit)
    check_method(method)
    max_rounds = None if max_rounds is None else count("max_rounds", max_rounds)
    stack = _Stack(Q, c, d, bool(spins), sense, start, target, cutoff)
    sizes = Sizes.of((stack.m, stack.n), n_rows, n_cols)
    limit_by_default(clock, stack.count * stack.m * stack.n, False, method, max_rounds)
    # Every problem must get an answer, so the workers have no deadline of their own.
    seed, answers = seed_from(rng), _Answers(stack, make_workers(workers, Deadline()))
    options = {"n_rows": n_rows, "n_cols": n_cols, "method": method, "max_rounds": max_rounds}

    def work() -> str:
        _in_chunks(stack, answers, clock, sizes, method, max_rounds, seed)
        _one_by_one(stack, answers, clock, seed, options | {"workers": workers})
        if time_limit is not None:
            return answers.reason(stack, "time_limit")
        counted = max_rounds is not None or (sizes is None and clock.until_backstop() > 0)
        return answers.reason(stack, "max_rounds" if counted else "stalled")

    return answers.execute(work)
