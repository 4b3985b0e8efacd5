"""The trees alone, in the units of their lanes, where an error of one has nowhere to hide."""

import math
from fractions import Fraction
from functools import partial

import numpy as np
import pytest

import bbqp
from bbqp._core import Deadline
from bbqp.exact.checkpoint import Checkpoint
from bbqp.exact.frontier import DenseFrontier
from bbqp.exact.goals import Optimum
from bbqp.exact.parameters import ProofParameters
from bbqp.exact.plan import cyclic_plan, positive_part_plan
from bbqp.exact.spins import Scale, Spins
from bbqp.runtime.run import Run
from bbqp.runtime.tasks import Tasks
from bbqp.runtime.workers import Workers
from tests.hunt.cases import generators
from tests.oracles import all_vectors

SHORT_TASKS = ProofParameters(task_nodes=40, last_trial=0)
AS_IT_IS = Scale(Fraction(1), 2, 0)


class Leaves(set):
    cutoff = 0

    def take_leaf(self, bits, transposed):
        self.add(int(bits @ 2 ** np.arange(len(bits))))


@pytest.mark.parametrize(
    ("lane_bytes", "top"), [(2, 1), (2, 9), (2, 1500), (4, 3), (4, 10**6), (8, 3), (8, 10**14)]
)
@pytest.mark.parametrize("kind", ["cyclic", "positive part", "enumeration"])
def test_the_leaves_are_just_the_solutions_above_the_cutoff(lane_bytes, top, kind):
    for rng in generators(16, lane_bytes, top, kind):
        m, n = rng.integers(2, 9), rng.integers(1, 20)
        M, u, v = (rng.integers(-top, top + 1, shape) for shape in ((m, n), m, n))
        u, v = u * (rng.random() < 0.6), v * (rng.random() < 0.6)
        spins, order = Spins(M, u, v, AS_IT_IS, lane_bytes, 0), rng.permutation(m)
        if kind == "cyclic":
            plan = cyclic_plan(spins, order, rng.normal(0, top / 8, (m, n)), rng.normal(0, top, m))
        else:
            plan = positive_part_plan(
                spins, order, int(rng.integers(1, m)) * (kind == "enumeration")
            )
        S = 2 * all_vectors(m) - 1
        values, leaves = np.abs(S @ M + v).sum(1) + S @ u, Leaves()
        leaves.cutoff = int(rng.choice([rng.choice(values), values.max()])) - 1
        workers, frontier = Workers(Deadline()), DenseFrontier(plan, False, plan.roots(True))
        workers.count = int(rng.integers(1, 5))  # so that bundles are split
        assert frontier.bound(-math.inf) >= values.max()
        queue = Tasks(Run(bbqp.Problem(M), workers, parameters=SHORT_TASKS), plan)
        while not frontier.finished:
            queue.step(partial(frontier.launch, queue, leaves, leaves.cutoff, 0))
            unseen = np.delete(values, list(leaves)).max(initial=leaves.cutoff)
            assert frontier.bound(leaves.cutoff) >= unseen
        assert leaves == set(np.flatnonzero(values > leaves.cutoff).tolist())


def test_a_checkpoint_gives_back_all_that_was_saved(tmp_path):
    path = tmp_path / "proof"
    for rng in generators(5):
        p = bbqp.generate("random", 14, 16, rng=rng)
        run, goals = Run(p, Workers(Deadline()), parameters=SHORT_TASKS), []
        run.offer(np.zeros(14), np.zeros(16))
        for resumed in (False, True):
            goals.append(Optimum(run.model, run.x, run.y))
            checkpoint = Checkpoint(run, path)
            checkpoint.follow(goals[-1])
            if not resumed:
                goals[0].plan(Deadline())
                next(goals[0].work(run, Deadline()))
                goals[0].known_bound = bbqp.bound(p)
                checkpoint.save(now=True)
        saved, opened = ([*goal.frontier.joined(), *goal.best, goal.known_bound] for goal in goals)
        assert all(map(np.array_equal, saved, opened))
        path.unlink()
