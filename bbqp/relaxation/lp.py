"""The LP relaxations, for users (`relax`) and for the solver (`lp_point`)."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from bbqp._core import Deadline
from bbqp.problem import Problem, model_of, to_user
from bbqp.problem.model import Model
from bbqp.problem.summary import Summarised
from bbqp.problem.validation import choose
from bbqp.relaxation.flow import minimum_cut
from bbqp.relaxation.programs import FORMULATIONS, solve_with_highs


@dataclass(frozen=True, eq=False, repr=False)
class Relaxation(Summarised):
    """An optimal point of an LP relaxation. It can be passed as any `start`.

    Attributes
    ----------
    x, y : ndarray of float
        Each entry is 0, ½ or 1.
    bound : int, float or Fraction
        The LP's optimum, which bounds the problem's. On integers the flow gives it exactly,
        as a Fraction only if neither an int nor a float can hold it.

    Examples
    --------
    >>> import bbqp
    >>> p = bbqp.Problem([[3, 3], [3, -3]], c=[-2, 0], d=[-2, 0])
    >>> point = bbqp.relax(p)
    >>> point.x.tolist(), point.bound, bbqp.solve(p, start=point).value
    ([0.5, 0.5], 2.5, 2)
    """

    x: np.ndarray
    y: np.ndarray
    bound: int | float | Fraction

    def _summary(self) -> dict[str, object]:
        fractional = sum(int(np.count_nonzero(side % 1)) for side in (self.x, self.y))
        return {
            "bound": self.bound,
            "variables": len(self.x) + len(self.y),
            "fractional": fractional,
        }


def relax(p: Problem, formulation: str = "ilp1", *, method: str = "flow") -> Relaxation:
    """Solve the LP relaxation of one of the paper's integer programs.

    Parameters
    ----------
    p : Problem
        The problem to relax.
    formulation : {"ilp1", "ilp2"}
        ILP1's bound is never the looser one.
    method : {"flow", "highs"}
        "flow" solves the LP as a minimum cut, and returns the optimal point with the fewest
        halves. "highs" hands `linearize`'s model to SciPy: it is thousands of times slower,
        and cannot be interrupted.

    Returns
    -------
    Relaxation
        The optimal point and its value.

    References
    ----------
    Punnen, Sripratak and Karapetyan, "Average value of solutions for the bipartite boolean
    quadratic programs and rounding algorithms", arXiv:1303.0160.

    Examples
    --------
    >>> import bbqp
    >>> bbqp.relax(bbqp.Problem([[3, 3], [3, -3]], c=[-2, 0], d=[-2, 0]))
    Relaxation(bound=2.5, variables=4, fractional=4)
    """
    choose("formulation", formulation, FORMULATIONS)
    choose("method", method, ("flow", "highs"))
    model = model_of(p)
    optimum: Fraction | float
    if method == "flow":
        point, optimum, _ = minimum_cut(model, Deadline(), formulation)
    else:
        point, optimum = solve_with_highs(model, formulation)
    return Relaxation(point[: model.m], point[model.m :], _in_user_terms(p, optimum))


def _in_user_terms(p: Problem, optimum: Any) -> int | float | Fraction:
    """Apply the sense and the offset, and take the plainest type that loses nothing."""
    value = to_user(p, optimum)
    if not isinstance(value, Fraction):
        return float(value)
    if value.denominator == 1:
        return int(value)
    return float(value) if float(value) == value else value


def lp_point(
    model: Model, deadline: Deadline, formulation: str = "ilp1"
) -> tuple[np.ndarray, np.ndarray, int | float, bool]:
    """Return (x, y, bound, finished): the LP point, and an upper bound on the model's optimum.

    The bound is always valid, and an integer for an exact model. If the deadline ran out the point
    is all ½. Otherwise it has the fewest halves of any optimal point: none if Q ≥ 0 or Q is a
    forest.

    For ILP1 on an exact model, some optimum agrees with all the point's 0s and 1s. On a float
    model that holds for a copy whose coefficients moved by rounding errors only, so fixing them
    loses about `model.slack` at most.
    """
    point, optimum, finished = minimum_cut(model, deadline, formulation)
    bound = min(math.floor(optimum) if model.exact else float(optimum), model.simple_bound())
    return point[: model.m], point[model.m :], bound, finished
