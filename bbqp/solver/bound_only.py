"""`bound`: the best proven bound on the optimum, without a solution."""

from __future__ import annotations

import math

from numpy.typing import ArrayLike

from bbqp import exact
from bbqp.presolve import Presolved
from bbqp.problem import Problem, model_of, signed
from bbqp.problem.groups import side_constraints
from bbqp.problem.problem import original_terms_of
from bbqp.problem.types import Size
from bbqp.problem.valuation import FloatValuation, first_valuation
from bbqp.runtime.limits import limit_by_default, start_clock
from bbqp.runtime.run import Run
from bbqp.solver.bounding import best_bound, some_value
from bbqp.solver.methods import MethodParameters
from bbqp.solver.solving import run_engine


def bound(
    p: Problem,
    *,
    n_rows: Size | None = None,
    n_cols: Size | None = None,
    row_groups: ArrayLike | None = None,
    col_groups: ArrayLike | None = None,
    time_limit: float | None = None,
) -> float:
    """Compute a proven bound on the optimum, without searching for a good solution.

    It is the tightest of several certified relaxations, after presolve. With a time limit, the time
    that they leave goes to branch and bound at decreasing cutoffs, if the problem is small enough
    for that to help.

    Parameters
    ----------
    p : Problem
        The problem to bound.
    n_rows, n_cols, row_groups, col_groups : optional
        As in `solve`.
    time_limit : float, optional
        Wall-clock seconds. The bound is valid however short this is, only looser.

    Returns
    -------
    int or float
        An upper bound for a maximisation, and a lower one for a minimisation. It is an integer if
        the data are.

    Examples
    --------
    >>> import bbqp
    >>> p = bbqp.generate("random", 30, 40, rng=0)
    >>> bbqp.solve(p).value <= bbqp.bound(p) < bbqp.relax(p).bound
    True
    """
    clock, Q = start_clock(time_limit), model_of(p).matrix
    limit_by_default(clock, Q.data.size, Q.sparse)
    constraints = side_constraints((Q.m, Q.n), (n_rows, n_cols), (row_groups, col_groups), p.labels)
    valuation = first_valuation(p, cap=constraints is None, seconds=clock.remaining())
    model = valuation.model.within(constraints)
    presolved = Presolved(model, clock.share(1 / 2))
    found = best_bound(presolved, clock, some_value(presolved, clock))
    relaxed = valuation.user_bound(math.floor(found) if model.exact else found)
    if isinstance(valuation, FloatValuation) and (given := original_terms_of(p)).kind != "product":
        relaxed += signed(p, given.tolerance + 2 * math.ulp(relaxed))  # the conversion has rounded

    def lower_by_trials(run: Run) -> str:
        run.offer(*model.above_average()[:2], halt=False)
        run.tighten(found)
        parts = exact.Parts(presolved, run.x, run.y, run.root)
        if parts.within(run.tuning(MethodParameters).provable):
            checkpoint, deadline = exact.Checkpoint(run), run.deadline()
            exact.prove_optimum(run, parts, deadline, checkpoint, exact.Aim.BOUND, lambda: found)
        return "stalled"

    if not clock.time_limit():
        return relaxed
    result = run_engine(
        p, lower_by_trials, formulate=lambda: (valuation, constraints), time_limit=clock, rng=0
    )
    # A result's bound holds only up to its tolerance, but this function's must hold strictly.
    lowered = result.bound + signed(p, result.tolerance) if result.tolerance else result.bound
    return min(relaxed, lowered, key=lambda each: signed(p, each))
