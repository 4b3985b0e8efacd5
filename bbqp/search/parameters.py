"""The tuned numbers that schedule the search. Each engine's own are in its module."""

from __future__ import annotations

from dataclasses import dataclass

EXPLORE_FIRST, HUGE, MOST_PATIENCE = 6, 2**24, 2e10  # defaults that earlier releases named


@dataclass(frozen=True)
class SearchParameters:
    """How the portfolio schedules its rounds.

    Tuned on benchmarks/race.py, public.py, test_embedding.py and test_cuts.py.

    Attributes
    ----------
    grace_seconds
        How far a very short time limit may be overrun to reach a local optimum.
    patient_passes, long_side, most_patience
        A search stalls after `patient_passes` over Q without progress, or `most_patience` of work.
        If the smaller dimension is below `long_side`, good solutions come sooner, and the passes
        shrink with its cube.
    fewest_rounds, least_gain
        The rounds before it may stall, and the share of the value that counts as progress for
        each `most_patience` of work.
    explore_first
        Rounds before the first improver.
    effort_pace, effort_power, effort_range
        Round r has the effort (1 + r / pace)^power, capped at (m + n) / 8, which is itself clipped
        to `effort_range`.
    glass_pace, glass_variables
        The `effort_pace` for a dense spin glass of at least `glass_variables`, where long rounds
        pay.
    improving_range, success_memory
        The improvers' share of the rounds rises within this range with their success rate, an
        exponential average in which the last round has weight `success_memory`.
    huge, huge_pace, huge_improving_range
        The values for a dense matrix whose smaller dimension squared is at least `huge`: few rounds
        fit the time and none should be short.
    long_run_side, long_run_passes
        From this smaller dimension, a spin glass gets one long run that fills the time limit, up to
        `long_run_passes` for each variable of that side.
    run_growth, shortest_run
        Each run before it is `run_growth` times shorter than the next, down to `shortest_run`
        seconds.
    explorer_share, improver_share
        (floor, power): an operator's share of the rounds goes as floor + score^power.
    recent, good_rank
        An explorer is ranked among the last `recent` values, and keeps a round's settings if its
        rank is above `good_rank`.
    small_gain
        An improver's reward for beating its parent but not the incumbent.
    heat_step, heat_leap, leap_chance, heat_range
        The standard deviation of a step in log(heat), that of an occasional larger step, the
        probability of the larger step, and the limits on heat.
    shape_step, redraw_chance
        The deviation of `shape` from round to round, and the chance that it is drawn afresh.
    """

    grace_seconds: float = 0.002
    patient_passes: float = 5e4
    long_side: int = 128
    most_patience: float = MOST_PATIENCE
    fewest_rounds: int = 8
    least_gain: float = 2e-5
    explore_first: int = EXPLORE_FIRST
    effort_pace: float = 8
    effort_power: float = 1.5
    effort_range: tuple[float, float] = 4, 256
    glass_pace: float = 3
    glass_variables: int = 1000
    improving_range: tuple[float, float] = 0.3, 0.85
    success_memory: float = 0.15
    huge: int = HUGE
    huge_pace: float = 1.5
    huge_improving_range: tuple[float, float] = 0.2, 0.25
    long_run_side: int = 2000
    long_run_passes: float = 20
    run_growth: float = 16
    shortest_run: float = 0.1
    explorer_share: tuple[float, float] = 0.004, 4
    improver_share: tuple[float, float] = 0.03, 2
    recent: int = 12
    good_rank: float = 0.8
    small_gain: float = 0.4
    heat_step: float = 0.25
    heat_leap: float = 1.0
    leap_chance: float = 0.2
    heat_range: tuple[float, float] = 1 / 16, 32
    shape_step: float = 0.1
    redraw_chance: float = 0.25
