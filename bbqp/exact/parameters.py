"""The tuned numbers of the dense proof."""

from __future__ import annotations

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class ProofParameters:
    """How the dense branch and bound spends its time. No value can make a proof false.

    They were set on benchmarks/test_proofs.py and benchmarks/cutoffs.py.

    Attributes
    ----------
    enumerates : bool
        Solve tiny problems and components by enumerating one side, and those of small treewidth by
        variable elimination. Otherwise they get a tree.
    presolves : bool
        Whether presolve runs.
    first_rounds : tuple of (int, int)
        Pairs of (smaller dimension up to, rounds of search before a tree is planned).
    cutoff_rounds : int
        The most such rounds under a cutoff, where pruning does not depend on the incumbent.
    lattice_from : int
        Above this smaller dimension, a bound that is rounded down to a multiple of the
        coefficients' gcd is tried before a tree is planned.
    plan_share : float
        The largest share of the time left that planning takes.
    long_seconds, more_rounds, search_share
        A tree that is expected to take over `long_seconds` is preceded by up to `more_rounds` of
        search, within `search_share` of its own time and of the time left.
    bounded_seconds : float
        A tree that is expected to take longer, or longer than is left, gets the relaxations' bounds
        first.
    futile : float
        A tree that would take this multiple of the time left is abandoned, and the search gets that
        time, unless a checkpoint saves the tree's progress.
    trials_reach : float
        If a dense tree needs at most this multiple of the time left, its trials give better bounds
        than the relaxations, and run first.
    first_doubt, last_doubt : float
        Under "auto", a tree is skipped if its estimate exceeds this multiple of the time left. The
        first applies before the extra search, and the second after it.
    task_nodes : int, optional
        A fixed number of nodes for each task. By default it depends on the kind of workers.
    trials_from : float
        The expected seconds of a tree from which trials at higher cutoffs lower its bound.
    first_trial, trial_growth : float
        The seconds of the first trial, and how many times longer each one is than the last.
    last_trial : float
        The work of the last trial, as a share of the tree's.
    doubtful_trial : float
        The same, where the tree may only just finish in the time left.
    hopeless_trial : float
        If the tree cannot finish, the last trial takes this share of the time left.
    trial_priority, saved_trial_priority : float
        The trials' work for each unit of the tree's, while there is a trial. A checkpoint saves
        only the tree, so with one the tree comes first.
    partition_from, partitions_always
        Above this smaller dimension, runners-up come from Lawler's partitioning instead of one
        tree, if presolve solved the problem, if no tree fits, or if `partitions_always`.
    most_listed : int
        The most solutions that are listed to satisfy `min_distance` exactly.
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
    futile: float = 1e4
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
