"""The paper's integer programs ILP1 and ILP2, and their relaxations by HiGHS."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bbqp.problem import Problem, model_of, to_user
from bbqp.problem.model import Model
from bbqp.problem.summary import Summarised
from bbqp.problem.validation import choose
from bbqp.relaxation.flow import EPSILON, unscale


@dataclass(frozen=True)
class Formulation:
    """What one entry q_ij adds to a program."""

    objective: tuple[float, ...]  # of its own variables, as multiples of q_ij
    # Each constraint: (coefficients of x_i, y_j and its own variables, lower, upper, where).
    constraints: tuple[tuple[tuple[int, ...], float, float, str], ...]


FORMULATIONS = {
    "ilp1": Formulation(
        (1,),  # z
        (
            ((-1, 0, 1), -np.inf, 0, "all"),
            ((0, -1, 1), -np.inf, 0, "all"),
            ((1, 1, -1), -np.inf, 1, "negative"),
        ),
    ),
    "ilp2": Formulation(
        (1 / 4, 1, -1 / 4, -1 / 4),  # u, v, w, z
        (
            ((-1, -1, 1, 2, 0, 0), 0, 0, "all"),
            ((0, 0, 1, 1, 0, 0), -np.inf, 1, "all"),
            ((-1, 1, 0, 0, 1, -1), 0, 0, "all"),
            ((0, 0, 0, 0, 1, 1), -np.inf, 1, "all"),
        ),
    ),
}
MILP_ARGUMENTS = ("c", "constraints", "integrality", "bounds")


@dataclass(frozen=True, eq=False, repr=False)
class IntegerProgram(Summarised, Mapping[str, Any]):
    """A minimisation that unpacks into `scipy.optimize.milp` with ``**``.

    Its variables are x, then y, then each of the formulation's own (z; or u, v, w, z) for every
    nonzero of Q in row order.

    Attributes
    ----------
    c, constraints, integrality, bounds
        The arguments of `scipy.optimize.milp`.

    Examples
    --------
    >>> import bbqp
    >>> bbqp.linearize(bbqp.Problem([[3, -2]]))
    IntegerProgram(variables=5, constraints=5)
    """

    c: np.ndarray
    constraints: Any
    integrality: np.ndarray
    bounds: Any
    _problem: Problem

    def _summary(self) -> dict[str, object]:
        return {"variables": len(self.c), "constraints": self.constraints.A.shape[0]}

    def __getitem__(self, key: str) -> Any:
        if key not in MILP_ARGUMENTS:
            raise KeyError(key)
        return getattr(self, key)

    def __iter__(self) -> Iterator[str]:
        return iter(MILP_ARGUMENTS)

    def __len__(self) -> int:
        return len(MILP_ARGUMENTS)

    def split(self, variables: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Extract x and y from a solver's solution.

        Parameters
        ----------
        variables : array_like
            A value for every variable of the program, such as the `x` of `milp`'s result.

        Returns
        -------
        x, y : ndarray of float
            Entries within 1e-5 of 0, ½ or 1 are rounded to them.
        """
        values = np.asarray(variables, dtype=float)
        if values.shape != self.c.shape:
            raise ValueError(f"variables must have shape {self.c.shape}, not {values.shape}")
        m, n = self._problem.shape
        point = without_noise(values[: m + n])
        return point[:m], point[m:]

    def value(self, objective: float) -> float:
        """Convert a solver's objective value to the problem's sense and offset.

        Parameters
        ----------
        objective : float
            The `fun` of `milp`'s result, or its dual bound.

        Returns
        -------
        float
            The corresponding value of the original problem.
        """
        return to_user(self._problem, -objective)


def linearize(p: Problem, formulation: str = "ilp1") -> IntegerProgram:
    """Write a problem as one of the paper's integer linear programs.

    Parameters
    ----------
    p : Problem
        The problem to linearise.
    formulation : {"ilp1", "ilp2"}
        ILP1 has one more variable for each nonzero of Q, and ILP2 has four.

    Returns
    -------
    IntegerProgram
        The arguments of `scipy.optimize.milp`, with `split` and `value` to convert its answer.

    References
    ----------
    Punnen, Sripratak and Karapetyan, "Average value of solutions for the bipartite boolean
    quadratic programs and rounding algorithms", arXiv:1303.0160.

    Examples
    --------
    >>> import bbqp
    >>> from scipy.optimize import milp
    >>> program = bbqp.linearize(bbqp.Problem([[3, -2], [-4, 1]]))
    >>> found = milp(**program, options={"mip_rel_gap": 0})
    >>> program.split(found.x), program.value(found.fun)
    ((array([1., 0.]), array([1., 0.])), 3.0)
    """
    from scipy.optimize import Bounds, LinearConstraint

    choose("formulation", formulation, FORMULATIONS)
    objective, A, lower, upper = build_program(model_of(p), formulation)
    size = objective.size
    bounds = Bounds(np.zeros(size), np.ones(size))
    return IntegerProgram(-objective, LinearConstraint(A, lower, upper), np.ones(size), bounds, p)


def build_program(model: Model, formulation: str) -> tuple[np.ndarray, Any, np.ndarray, np.ndarray]:
    """Return (objective, A, lower, upper): maximise objective·v with lower ≤ Av ≤ upper."""
    import scipy.sparse

    form = FORMULATIONS[formulation]
    entries = scipy.sparse.coo_array(model.matrix.array(np.float64))
    nonzero = entries.data != 0
    i, j, q = entries.row[nonzero], entries.col[nonzero], entries.data[nonzero]
    objective = np.concatenate([model.c, model.d, np.outer(form.objective, q).ravel()])
    own = np.arange(model.m + model.n, objective.size).reshape(len(form.objective), q.size)
    variables = np.vstack([i, model.m + j, own]).T

    blocks, lower, upper = [], [], []
    for coefficients, low, high, where in form.constraints:
        used = np.flatnonzero(coefficients)
        columns = (variables[q < 0] if where == "negative" else variables)[:, used]
        count = len(columns)
        data = np.tile(np.take(coefficients, used), count).astype(float)
        indptr = np.arange(count + 1) * used.size
        # csr_matrix picks 32-bit indices where they fit, which older versions of milp need.
        blocks.append(
            scipy.sparse.csr_matrix((data, columns.ravel(), indptr), (count, objective.size))
        )
        lower.append(np.full(count, low, float))
        upper.append(np.full(count, high, float))
    A = scipy.sparse.csr_array(scipy.sparse.vstack(blocks, format="csr"))
    return objective, A, np.concatenate(lower), np.concatenate(upper)


def solve_with_highs(model: Model, formulation: str) -> tuple[np.ndarray, float]:
    """Return the LP point (x, then y) and a bound that holds whatever HiGHS's tolerances are."""
    from scipy.optimize import linprog

    objective, A, lower, upper = build_program(model, formulation)
    if not objective.any():
        return np.zeros(model.m + model.n), 0.0
    # HiGHS's tolerances are absolute, so every problem reaches it at the same scale.
    exponent = 16 - math.frexp(np.abs(objective).max())[1]
    objective = np.ldexp(objective, exponent)
    equal = lower == upper
    constraints = A[~equal], upper[~equal], A[equal], upper[equal]
    # The simplex method is far slower here.
    found = linprog(-objective, *constraints, bounds=(0, 1), method="highs-ipm")
    if found.x is None or not found.success:
        raise RuntimeError(f"HiGHS did not solve the relaxation: {found.message}")

    duals = np.empty(upper.size)
    duals[equal] = -found.eqlin.marginals
    duals[~equal] = np.maximum(-found.ineqlin.marginals, 0)
    reduced = objective - A.T @ duals
    roundings = np.bincount(A.indices, minlength=objective.size) + 2
    errors = roundings * EPSILON * (np.abs(objective) + abs(A).T @ np.abs(duals))
    terms = np.concatenate([duals * upper, np.maximum(reduced + errors, 0)])
    bound = math.fsum(terms) + 2 * EPSILON * np.abs(terms).sum()
    return without_noise(found.x[: model.m + model.n]), unscale(bound, exponent) + model.slack


def without_noise(point: np.ndarray) -> np.ndarray:
    """Move the entries that are within a solver's tolerance of 0, ½ or 1 onto them."""
    nearest = np.rint(2 * point) / 2 + 0.0
    return np.where(np.abs(point - nearest) < 1e-5, nearest, point)
