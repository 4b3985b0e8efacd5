import pytest

from bbqp._core import Deadline
from bbqp.exact import frontier
from bbqp.presolve import Presolved
from bbqp.solver import methods


@pytest.fixture
def no_presolve(monkeypatch):
    monkeypatch.setattr(
        methods, "Presolved", lambda model, _, *rest: Presolved(model, Deadline(0), *rest)
    )


@pytest.fixture
def tasks(monkeypatch):
    """The lane width of each task that a tree has run. Set `.budget` to make the tasks short."""

    class Tasks(list):
        budget = None

    seen, whole = Tasks(), frontier.explore

    def explore(plan, deadline, nodes, shares, budget):
        seen.append((plan.steps.itemsize, plan.rounded))
        return whole(plan, deadline, nodes, shares, seen.budget or budget)

    monkeypatch.setattr(frontier, "explore", explore)
    return seen
