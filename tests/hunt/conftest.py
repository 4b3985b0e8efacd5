import pytest

from bbqp.exact import frontier


@pytest.fixture
def tasks(monkeypatch):
    """The lane width of each task that a tree has run."""
    seen, whole = [], frontier.explore

    def explore(plan, deadline, nodes, shares, budget):
        seen.append((plan.steps.itemsize, plan.rounded))
        return whole(plan, deadline, nodes, shares, budget)

    monkeypatch.setattr(frontier, "explore", explore)
    return seen
