"""The tuned numbers of the biclique proof."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class TreeParameters:
    """How the biclique engine shares its work among the tree, its trials, the search and the bound.

    Work is counted in the kernels' steps, of about a nanosecond. No value can make a proof false.
    They were set on MovieLens, in benchmarks/test_bicliques.py.

    Attributes
    ----------
    alone : bool
        Run neither the search nor the spectral bound beside the tree, so that it must find the
        optimum itself.
    penalties_from : float
        The share of edges from which a weighted graph may go to the general solver, with a penalty
        on each missing edge.
    first_task : int
        Tasks grow from this work, so that the search has its turns on an easy graph.
    warm_up : int
        The tree's work before any trial or forecast.
    trial_share, far_trials, far_exact_trials : float
        The trials' work for each unit of the tree's: as a rule, and under "auto" and "exact" where
        the tree has more than `far_work` left, so that the bound matters more.
    first_step : float
        How far the first trial's cutoff lies from the bound towards the value, on a log scale.
    forecast_share, first_forecast_share, most_forecast
        The share of all work that goes to forecasts, the same until one has succeeded, and the most
        work in one.
    fresh_search, slowed_search, hopeless_search : float
        The search's work for each unit of the tree's: while it still gains, once it has used
        `slowed_patience` of its patience, and where "auto" has no hope of a proof.
    proof_work, blind_work : int
        The most that "auto" gives a tree without a time limit, with a forecast and without one.
    early_doubt : float
        How many times too high an early forecast may be.
    bound_share, bound_seconds, bound_after : float
        The spectral bound gets `bound_share` of the time left, or `bound_seconds` without a limit.
        It waits until the search has stalled or `bound_after` of the time limit has passed.
    """

    alone: bool = False
    penalties_from: float = 0.3
    first_task: int = 10**6
    warm_up: int = 2 * 10**7
    trial_share: float = 0.08
    far_trials: float = 3.0
    far_exact_trials: float = 0.25
    far_work: int = 4 * 10**11
    first_step: float = 0.3
    forecast_share: float = 0.03
    first_forecast_share: float = 0.4
    most_forecast: int = 10**9
    fresh_search: float = 0.5
    slowed_search: float = 0.05
    hopeless_search: float = 4.0
    slowed_patience: float = 1 / 24
    proof_work: int = 4 * 10**9
    blind_work: int = 3 * 10**8
    early_doubt: float = 5
    bound_share: float = 0.6
    bound_seconds: float = 1.0
    bound_after: float = 0.25
