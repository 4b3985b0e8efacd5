"""The best proven bound on the optimum."""

from __future__ import annotations

import math

from bbqp._core import Watch
from bbqp.presolve import Presolved, lattice_step, round_down
from bbqp.problem import Problem, model_of
from bbqp.problem.sizes import Sizes
from bbqp.problem.types import Size
from bbqp.problem.validation import seconds
from bbqp.problem.valuation import first_valuation
from bbqp.relaxation import semidefinite_bound


def best_bound(
    presolved: Presolved, watch: Watch, value: float | None = None, sizes: Sizes | None = None
) -> float:
    """On the original model: the lower of the LP bound and the semidefinite one.

    `value` is the best value known on the original model. `sizes` are those of `presolved`.
    """
    known = presolved.bound - presolved.constant
    bound = semidefinite_bound(presolved.model, watch, known)
    bound = min(presolved.bound, presolved.original_bound(bound))
    return round_down(bound, lattice_step(presolved.original))


def bound(
    p: Problem,
    *,
    n_rows: Size | None = None,
    n_cols: Size | None = None,
    time_limit: float | None = None,
) -> float:
    """A number that no solution is better than: whole if the data is whole.

    It is the tighter of the LP bound and a certified semidefinite bound, after presolve. It is
    valid however short `time_limit` is, only looser. `n_rows` and `n_cols` are as in `solve`.

    Examples
    --------
    >>> import bbqp
    >>> p = bbqp.generate("random", 30, 40, rng=0)
    >>> bbqp.solve(p).value <= bbqp.bound(p) < bbqp.relax(p).bound
    True
    """
    limit = seconds("time_limit", time_limit)
    watch, sizes = Watch(limit), Sizes.of((model_of(p).m, model_of(p).n), n_rows, n_cols)
    valuation = first_valuation(p, cap=sizes is None)
    model = valuation.model.within(sizes)
    presolved = Presolved(model, Watch(None if limit is None else limit / 2), sizes)
    found = best_bound(presolved, watch, None, sizes)
    return valuation.user_bound(math.floor(found) if model.exact else found)
