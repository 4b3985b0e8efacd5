"""`solve`: checks the options, finds the first incumbent and calls the engines."""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import Executor
from os import PathLike
from typing import Any

from numpy.typing import ArrayLike

from bbqp._core import Deadline
from bbqp.exact import Checkpoint
from bbqp.paper.rounding import binary_start, resolve_start
from bbqp.problem import Problem, model_of, signed
from bbqp.problem.groups import side_constraints
from bbqp.problem.problem import small_of
from bbqp.problem.types import Seed, Size, Start
from bbqp.problem.validation import choose
from bbqp.problem.valuation import (
    CappedCutValuation,
    FloatValuation,
    IntegerValuation,
    first_valuation,
)
from bbqp.results import Halt, Result
from bbqp.runtime.choice import make_workers
from bbqp.runtime.limits import limit_by_default, start_clock
from bbqp.runtime.run import Formulation, Run
from bbqp.solver import methods
from bbqp.solver._direct import solve_small


def solve(
    p: Problem,
    *,
    n_rows: Size | None = None,
    n_cols: Size | None = None,
    row_groups: ArrayLike | None = None,
    col_groups: ArrayLike | None = None,
    method: str = "auto",
    time_limit: float | None = None,
    max_rounds: int | None = None,
    target: float | None = None,
    cutoff: float | None = None,
    start: Start | None = None,
    keep: int = 1,
    min_distance: int = 1,
    rng: Seed | None = None,
    workers: int | Executor = 1,
    callback: Callable[[Result], object] | None = None,
    checkpoint: str | PathLike[str] | None = None,
    parameters: object = (),
) -> Result:
    """Find the best solution that the limits allow, with a proven bound.

    The answer is never worse than the average of all solutions, or than `start`, even with
    `time_limit=0`.

    Parameters
    ----------
    p : Problem
        The problem to solve.
    n_rows, n_cols : int or (low, high), optional
        The number of ones in x and in y: an exact count, or an inclusive range in which None
        leaves an end open. The guarantees, the bound and the proof then refer to the solutions of
        these sizes.
    row_groups, col_groups : array_like, optional
        A group label for each variable of x, or of y. Exactly one variable of each group is 1, and
        the label -1 leaves a variable free. A side may have groups or sizes, but not both.
    method : {"auto", "search", "exact"}, default "auto"
        "search" runs only the heuristics. "exact" runs until it has proven the optimum or reaches a
        limit. "auto" proves what is cheap to prove, and otherwise searches and tightens the bound.
    time_limit : float, optional
        Wall-clock seconds for the whole call. With neither this nor `max_rounds`, the search stops
        when it no longer improves, or after 12 s at most. That default grows in proportion beyond
        10^7 cells or 10^6 sparse entries, and does not apply to `method="exact"`.
    max_rounds : int, optional
        A limit on the number of rounds, each of which is one run of a heuristic or one subtree of a
        branch and bound. With `method="search"`, the same `rng` and `max_rounds` give the same
        answer whatever `workers` is.
    target : real, optional
        Stop as soon as a solution is at least this good.
    cutoff : real, optional
        Ignore solutions that are worse than this, which can make a proof far cheaper. If it is
        proven that none reaches it, the status is "cutoff" and the bound is worse than it.
        Otherwise the solve goes on to the optimum; add `target=cutoff` to stop at the first
        solution that reaches it.
    start : str, (x, y) or object with x and y, optional
        A warm start: a pair of vectors, an earlier result, or the name of a kind of point that
        `starting_point` takes.
    keep : int, default 1
        How many of the best distinct solutions to return in `solutions`. All but the first must
        reach `cutoff`.
    min_distance : int, default 1
        The least Hamming distance between two kept solutions, over x and y together. Each is the
        best that was found at that distance from those before it. The status refers only to the
        first.
    rng : int or numpy.random.Generator, optional
        A seed, or anything else that `numpy.random.default_rng` takes.
    workers : int or concurrent.futures.Executor, default 1
        A number of threads, -1 for every usable core, or an executor, which is left open.
    callback : callable, optional
        Called with a `Result` at each improvement. It may raise StopIteration to end the solve.
    checkpoint : path, optional
        With `method="exact"`, a file in which the proof is saved as it runs, and from which the
        same call resumes. If a save fails, there is a warning and the solve goes on.
    parameters : object or tuple of objects, optional
        Tuning parameters of the engines, for tests and experiments. They may change in any release.

    Returns
    -------
    Result
        The best solution found, its value, a bound, and the reason for stopping. Its `x` and `y`
        hold the integers 0 and 1, so index a table with its `rows` and `cols`, not with them.

    Raises
    ------
    Interrupted
        At Ctrl-C, with the best answer so far.

    References
    ----------
    Punnen, Sripratak and Karapetyan, "Average value of solutions for the bipartite boolean
    quadratic programs and rounding algorithms", arXiv:1303.0160.

    Examples
    --------
    >>> import bbqp
    >>> p = bbqp.Problem([[3, -2], [-1, 5]], c=[-2, 0])
    >>> result = bbqp.solve(p)
    >>> result.value, result.optimal, result.x.tolist(), result.y.tolist()
    (5, True, [0, 1], [0, 1])
    >>> bbqp.solve(p, n_rows=2, time_limit=1).value
    3
    """
    limit = time_limit.time_limit() if type(time_limit) is Deadline else time_limit
    if (
        n_rows is n_cols is row_groups is col_groups is callback is checkpoint is None
        and not parameters
        and type(keep) is type(workers) is type(min_distance) is int
        and keep == min_distance == 1 <= workers
        and (small := small_of(p))
        and (result := solve_small(p, small, method, limit, max_rounds, target, rng, start, cutoff))
    ):
        return result
    model = model_of(p)
    sizes = side_constraints(
        (model.m, model.n), (n_rows, n_cols), (row_groups, col_groups), p.labels
    )
    check_method(method, checkpoint)
    # A resumed checkpoint needs the same model, so the time limit must not affect its choice.
    left = math.inf if checkpoint is not None else start_clock(time_limit).remaining()
    return run_engine(
        p,
        lambda run: _work(run, method, start, checkpoint),
        formulate=lambda: (first_valuation(p, cap=sizes is None, keep=keep, seconds=left), sizes),
        method=method,
        time_limit=time_limit,
        max_rounds=max_rounds,
        target=target,
        cutoff=cutoff,
        keep=keep,
        min_distance=min_distance,
        rng=rng,
        workers=workers,
        callback=callback,
        parameters=parameters,
    )


def check_method(method: str, checkpoint: object = None) -> None:
    choose("method", method, ("auto", "search", "exact"))
    if checkpoint is not None and method != "exact":
        raise ValueError(f"checkpoint needs method='exact', not {method!r}")


def run_engine(
    p: Problem,
    work: Callable[[Run], str],
    *,
    formulate: Callable[[], Formulation] | None = None,
    method: str = "auto",
    time_limit: float | Deadline | None = None,
    workers: int | Executor = 1,
    **options: Any,
) -> Result:
    """Run an engine with the limits, callback and error handling that `solve` promises.

    `work` returns a status or raises Halt. It gets p's own model, unless `formulate` builds
    another, whose time counts towards the limit.
    """
    clock, Q = start_clock(time_limit), model_of(p).matrix
    limit_by_default(clock, Q.data.size, Q.sparse, method, options.get("max_rounds"))
    return Run(p, make_workers(workers, clock), **options).solve(work, formulate)


def _work(run: Run, method: str, start: Start | None, path: str | PathLike[str] | None) -> str:
    p, constraints = run.problem, run.model.constraints
    _seed(run, start)
    checkpoint = Checkpoint(run, path)
    try:
        status = _apply(method, run, checkpoint, run.announce)
        if run.optimal and not run.proven and isinstance(run.valuation, FloatValuation):
            # Large terms have cancelled, and floats have lost the answer. Retry in integers.
            run.adopt(IntegerValuation(p, cap=constraints is None, keep=run.keep), constraints)
            if status not in ("callback", "target"):
                status = _apply(method, run, checkpoint, lambda: run.tighten(math.inf))
        raise Halt(status)
    finally:
        checkpoint.save(now=True)


def _apply(method: str, run: Run, checkpoint: Checkpoint, first: Callable[[], None]) -> str:
    try:
        first()
        if method == "exact":
            return methods.prove(run, checkpoint)
        return methods.search(run) if method == "search" else methods.auto(run)
    except Halt as halt:
        return halt.status


def _seed(run: Run, start: Start | None) -> None:
    """Offer the first incumbent, whatever the limits: no worse than `start` or the average."""
    p, model = run.problem, model_of(run.problem).within(run.model.constraints)
    seeds = [model.above_average()] + ([] if model.constraints else [model.best_corner()])
    if start is not None:
        point = resolve_start(model, start, run.rng, run.deadline(), labels=p.labels)
        x, y = binary_start(model, *point)
        seeds.insert(0, (x, y, model.value(x, y)))
        run.start = x
    # These valuations exist because the problem's own model has lost digits, so its values cannot
    # rank the seeds.
    if isinstance(run.valuation, IntegerValuation | CappedCutValuation):
        seeds = [(x, y, signed(p, run.valuation.user_value(x, y, 0))) for x, y, _ in seeds]
    for x, y, _ in sorted(seeds, key=lambda seed: -seed[2])[: run.keep]:
        run.offer(x, y, halt=False)
