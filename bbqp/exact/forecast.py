"""How far a proof has come, and how long the rest will take."""

from __future__ import annotations

from collections.abc import Sequence

from bbqp.exact.goals import Goal
from bbqp.runtime.run import Run

ESTIMATES = 0.03  # the most of a proof's time that goes to estimating the rest


class Forecast:
    """Now and then, tells the run how far its trees have come and how long the rest will take."""

    def __init__(self, run: Run) -> None:
        self.run, self.due = run, run.elapsed() + 0.1
        self.start: tuple[float, float] | None = None

    def update(self, goals: Sequence[Goal]) -> bool:
        run, now = self.run, self.run.elapsed()
        if now < self.due and self.start is not None:
            return False
        trees = [(goal, goal.frontier) for goal in goals if goal.frontier is not None]
        trials = [(goal.trials, tree.plan.node_cost) for goal, tree in trees if goal.trials]
        done = sum(tree.spent * tree.plan.node_cost for _, tree in trees)
        done += sum(each.spent * cost for each, cost in trials)
        if not done:
            return False
        began, before = self.start = self.start or (now, done)
        if now < self.due or done <= before:
            return False
        deadline = run.deadline()
        left = sum(
            tree.nodes_left(goal.cutoff, deadline) * tree.plan.node_cost for goal, tree in trees
        )
        left += sum(each.nodes_left * cost for each, cost in trials)
        self.due = now + max(min(now / 8, 0.5), (run.elapsed() - now) / ESTIMATES)
        if not deadline.expired():
            # Components that have no tree yet are no smaller than those that have.
            left += (done + left) * (len(goals) - len(trees)) / len(trees)
            run.report_progress(done / (done + left), left * (now - began) / (done - before))
        return True
