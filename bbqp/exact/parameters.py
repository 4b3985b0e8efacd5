"""The tuned numbers of the dense proof."""

from __future__ import annotations

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class ProofParameters:
    """How the dense proof spends its time. No value can make a proof false.

    They were set on benchmarks/test_proofs.py and benchmarks/test_cutoffs.py.

    Attributes
    ----------
    enumerates : bool
        Solve tiny problems and components by listing one side's choices, and thin ones by
        elimination. Otherwise they get a tree.
    presolves : bool
        Give presolve time to work.
    first_rounds : tuple of (int, int)
        The rounds of search before a tree is planned, for a short side up to each length.
    cutoff_rounds : int
        The most of those under a cutoff, which prunes whatever the search finds.
    lattice_from : int
        The short side from which a bound is tried before a tree is planned.
    plan_share : float
        The most of the time left that planning takes.
    long_seconds, more_rounds, search_share
        A tree that is expected to take longer gets up to so many more rounds of search first,
        within that share of its time and of the time left.
    bounded_seconds : float
        A tree that is expected to take longer, or longer than is left, gets the relaxations' bounds
        first.
    trials_reach : float
        Up to so many times the time left, a dense tree's trials beat those bounds, and go first.
    first_doubt, last_doubt : float
        Under "auto", a tree is not begun if it is expected to take so many times the time left,
        before and after that search.
    task_nodes : int, optional
        The nodes in each task, in place of as many as suit the workers.
    trials_from : float
        The expected seconds of a tree from which trials at higher cutoffs lower its bound.
    first_trial, trial_growth : float
        The seconds of the first trial, and how many times longer each one is than the last.
    last_trial : float
        The work of the last trial, as a share of the tree's.
    doubtful_trial : float
        The same, where the tree may only just finish in the time left.
    hopeless_trial : float
        Where it cannot, the last trial takes this share of the time left.
    trial_priority, saved_trial_priority : float
        The trials' work for each unit of the tree's, while there is a trial. A checkpoint saves
        only the tree, so with one they yield to it.
    partition_from, partitions_always
        The short side from which many optima find runners-up in place of one tree: if they are easy
        or no tree fits, or else always.
    most_listed : int
        The solutions that may be listed to find the best that keep a `min_distance`.
    """

    enumerates: bool = True
    presolves: bool = True
    first_rounds: tuple[tuple[float, int], ...] = (28, 1), (40, 3), (math.inf, 10)
    cutoff_rounds: int = 2
    lattice_from: int = 40
    plan_share: float = 1 / 8
    long_seconds: float = 0.02
    more_rounds: int = 200
    search_share: float = 1 / 30
    bounded_seconds: float = 10.0
    trials_reach: float = 30
    first_doubt: float = 20
    last_doubt: float = 1.5
    task_nodes: int | None = None
    trials_from: float = 0.1
    first_trial: float = 0.004
    trial_growth: float = 7
    last_trial: float = 0.16
    doubtful_trial: float = 0.02
    hopeless_trial: float = 0.8
    trial_priority: float = 30
    saved_trial_priority: float = 0.2
    partition_from: int = 32
    partitions_always: bool = False
    most_listed: int = 2**15
