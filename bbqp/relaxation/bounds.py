"""The best proven bound on the optimum."""

from bbqp._core import Watch
from bbqp.model import Model
from bbqp.relaxation.lp import lp_point


def best_bound(model: Model, watch: Watch, *, enough: float | None = None) -> float:
    """An upper bound on the model's optimum, valid whenever the watch runs out."""
    bound = model.simple_bound()
    if watch.expired() or (enough is not None and bound <= enough):
        return bound
    return lp_point(model, watch)[2]
