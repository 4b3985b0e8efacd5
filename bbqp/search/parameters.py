"""The tuned numbers that schedule the search. Those of each engine stand beside it."""

from __future__ import annotations

from dataclasses import dataclass

EXPLORE_FIRST, HUGE, MOST_PATIENCE = 6, 2**24, 2e10  # defaults that earlier releases named


@dataclass(frozen=True)
class SearchParameters:
    """Set on benchmarks/race.py, public.py, test_embedding.py and test_cuts.py.

    Attributes
    ----------
    grace_seconds
        How far a very short time limit may be passed, for the sake of a local optimum.
    patient_passes, long_side, most_patience
        A search stalls after so many passes over Q without progress, or so much work. Where the
        short side is below `long_side`, good solutions come sooner: the passes fall as its cube.
    fewest_rounds, least_gain
        The rounds before it may stall, and the share of the value that counts as progress for
        each `most_patience` of work.
    explore_first
        Rounds before the first improver.
    effort_pace, effort_power, effort_range
        Round r has the effort (1 + r / pace)^power, up to an eighth of the variables in that range.
    glass_pace, glass_variables
        The pace in a dense spin glass of so many variables, where long rounds pay.
    improving_range, success_memory
        The improvers' share rises with their mean success, in which the last has this weight.
    huge, huge_pace, huge_improving_range
        From so many entries of a dense square, few rounds fit the time and none should be short.
    long_run_side, long_run_passes
        From this short side, a spin glass gets one long run that fills the time limit, up to
        so many passes for each variable of that side.
    explorer_share, improver_share
        (floor, power): an operator's share of the rounds goes as floor + score^power.
    recent, good_rank
        An explorer is ranked among so many last values, and keeps its knobs from this rank up.
    small_gain
        An improver's reward for beating its parent but not the incumbent.
    heat_step, heat_leap, leap_chance, heat_range
        The deviation of log(heat) from round to round; a larger one, and its chance; heat's limits.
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
