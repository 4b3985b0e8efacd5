"""The opening of a search: a quick local optimum, before the portfolio is set up."""

from __future__ import annotations

import math

from bbqp.problem._small import has_small_shape
from bbqp.problem.constraints import valid_for
from bbqp.runtime.run import Run
from bbqp.search._alternations import search_small
from bbqp.search._seeds import seed_from
from bbqp.search.parameters import SearchParameters

# Set by benchmarks/test_embedding.py.
# Up to this time limit, parallel alternation alone beats the portfolio on a small problem.
SHORT_SECONDS = 0.003
PASS_SECONDS = 50e-6, 0.15e-9  # an alternation's cost: fixed, and for each byte of Q
FIRST_ROUND = 0.005, 15  # what the portfolio needs for any answer: seconds, and alternations


def _is_short(run: Run) -> bool:
    return run.max_rounds is None and run.elapsed() + run.remaining() <= SHORT_SECONDS


@valid_for(otherwise=False)
def has_lanes(run: Run) -> bool:
    """Should parallel alternation open the search? Beyond 256 x 256, only if nothing follows."""
    suits = has_small_shape(run.model.m, run.model.n) or run.max_rounds == 1 or _is_short(run)
    return suits and run.model.small is not None


def _search_in_lanes(run: Run) -> None:
    assert run.model.small is not None
    rounds, seed = math.inf if _is_short(run) else 1, seed_from(run.rng)
    run.offer(*search_small(run.model.small, seed, rounds, run.remaining(), run.start))


def _alternate_if_time_is_short(run: Run) -> None:
    model, (fixed, per_byte) = run.model, PASS_SECONDS
    cost = fixed + per_byte * model.matrix.data.nbytes
    if run.remaining() > FIRST_ROUND[0] + FIRST_ROUND[1] * cost:
        return
    end = run.elapsed() + run.remaining() + run.tuning(SearchParameters).grace_seconds
    x, y, value = run.x, run.y, run.value
    while run.elapsed() + cost < end:
        *better, reached = model.rxoy(y)
        if reached <= value:
            break
        (x, y), value = better, reached
    run.offer(x, y)


def open_search(run: Run, *, counted: bool) -> None:
    """Reach a local optimum, or better, however short the time limit is.

    With `counted`, parallel alternation counts as the search's first round. Otherwise it runs only
    if there is a time limit.
    """
    if run.rounds_left() <= 0 or not (counted or run.remaining() < math.inf):
        return
    if has_lanes(run):
        run.rounds += counted and run.remaining() > 0
        _search_in_lanes(run)
    elif run.max_rounds is None:  # what a number of rounds finds must not depend on the clock
        _alternate_if_time_is_short(run)
