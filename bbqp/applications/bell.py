"""The local bound of a Bell inequality, and the classical value of a nonlocal game.

It is the best value of a deterministic strategy, which gives each setting one outcome.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Unpack, get_args

import numpy as np
from numpy.typing import ArrayLike

from bbqp.applications.bell_scenario import SIGNED, Scenario, outcomes_of
from bbqp.applications.posing import Request, interruptible
from bbqp.problem import Problem
from bbqp.problem._boxed import may_hold_fractions
from bbqp.problem.labels import Labels, brought
from bbqp.problem.problem import divided
from bbqp.problem.rationals import to_integers
from bbqp.problem.storage import blocks, inspect, whole_mass
from bbqp.problem.types import LabelsLike, MatrixLike, Vector
from bbqp.problem.validation import (
    INTEGER_LIMIT,
    as_array,
    as_labels,
    as_vector,
    choose,
    count,
    is_sparse,
    require_finite,
    too_large,
)
from bbqp.results import Indices, Result, Solution
from bbqp.solver.options import SolveOptions

Notation = Literal["correlators", "marginals", "collins-gisin", "probabilities"]
NOTATIONS: tuple[str, ...] = get_args(Notation)
# The relative rounding error, per setting, that a proof on floats may have.
MOST_ROUNDING = 2.0**-30
EXACT_SUM = 2**16  # the most terms of a strategy that are summed with a single rounding


@dataclass(frozen=True, eq=False, repr=False)
class Strategy(Solution):
    """A deterministic strategy: each party's outcome at each of its settings, and its value."""

    z: Indices | None = field(default=None, kw_only=True)
    notation: str = field(default="correlators", kw_only=True)

    @property
    def signed(self) -> bool:
        """Whether the outcomes in `a`, `b` and `c` are written as +1 and -1."""
        return self.notation in SIGNED

    @property
    def a(self) -> Indices:
        """The first party's outcome at each setting."""
        return 2 * self.x - 1 if self.signed else self.x

    @property
    def b(self) -> Indices:
        """The second party's outcome at each setting."""
        return 2 * self.y - 1 if self.signed else self.y

    @property
    def c(self) -> Indices | None:
        """The third party's outcome at each setting, or None if there are two parties."""
        return 2 * self.z - 1 if self.signed and self.z is not None else self.z

    def _summary(self) -> dict[str, object]:
        parties = {"a": self.a, "b": self.b} | ({} if self.z is None else {"c": self.c})
        return parties | {"value": self.value}


@dataclass(frozen=True, eq=False, repr=False)
class LocalBoundResult(Result, Strategy):
    """A `Result` with the best strategy. Each of its `solutions` has these attributes too.

    Attributes
    ----------
    a, b, c : ndarray of int64
        In the terms of `notation`. For correlators and marginals they are +1 or -1. For
        Collins-Gisin with two outcomes throughout they are the probabilities, 1 or 0, of the
        outcome that the table is written for. Otherwise they are the outcomes, counted from 0.
        `c` is None unless there is a third party.
    x, y, z
        The same, with 0 in place of -1.
    rows, cols
        The settings where `x` and `y` are not 0.
    notation : str
        The notation that `local_bound` was given.

    Examples
    --------
    >>> import bbqp, numpy as np
    >>> M = np.array([[1, 1], [1, -1]])
    >>> result = bbqp.local_bound(M)
    >>> int(result.a @ M @ result.b)
    2
    """


def _as_tensor(M: Any, notation: str) -> Vector | None:
    """M as an array, or None if it is meant as a matrix, which may be sparse or have labels."""
    cells = getattr(M, "values", M) if isinstance(M, tuple) else M  # a table that was read
    axes, first = 0, cells
    while isinstance(first, (list, tuple)) and first:
        axes, first = axes + 1, first[0]
    axes += getattr(first, "ndim", 0)
    if notation == "probabilities" and axes not in (4, 6):
        raise ValueError(
            f"M must have the four axes [a, b, x, y] or the six [a, b, c, x, y, z], but has {axes}"
        )
    if notation != "probabilities" and axes > 3:
        raise ValueError(f'M has {axes} axes; for M[a, b, x, y], set notation="probabilities"')
    return as_array("M", cells) if axes > 2 else None


def _widened(M: Any) -> Vector:
    """int64 if its numbers are integers, and otherwise float64."""
    M = M.toarray() if is_sparse(M) else M
    largest, whole, _ = inspect(M.ravel("K"))
    if not math.isfinite(largest):
        require_finite("M", M)
    room = INTEGER_LIMIT // (4 if M.dtype.kind == "f" else 1)
    if whole and largest * M.size >= room and whole_mass(M.ravel("K"), largest) >= room:
        if M.dtype.kind != "f":
            raise too_large("M")
        whole = False
    return M.astype(np.int64 if whole else np.float64, copy=False)


def _two_by_two(M: Any, notation: str) -> Problem:
    """Two parties and two outcomes need no groups: a'Mb, or (1, a)' M (1, b)."""
    try:
        if notation == "correlators":
            return Problem.from_spins(M)
        top, left = (
            (part.toarray() if is_sparse(part) else part).ravel() for part in (M[:1], M[:, :1])
        )
        build = Problem.from_spins if notation == "marginals" else Problem
        return build(M[1:, 1:], left[1:], top[1:], offset=top[0].item())
    except ValueError:
        require_finite("M", M)  # report NaN under the name M
        raise


class _Terms:
    """A Bell expression as a Problem, with the conversions of starts and results."""

    scenario: Scenario | None = None  # a matrix for two outcomes needs none
    binary = True  # whether every setting has two outcomes
    rounding = 0.0  # the most by which rounding in the conversion may shift a difference of values

    def __init__(
        self, M: Any, notation: str, outcomes: Any, labels: Any, own: Labels | None
    ) -> None:
        self.notation, sizes = notation, []
        self.groups: dict[str, Any] = {}
        if 0 in M.shape and notation in ("marginals", "collins-gisin"):
            raise ValueError(f"M needs a first row and column for the marginals, but is {M.shape}")
        if outcomes is not None or M.ndim > 2:
            sizes = outcomes_of(M.shape, notation, outcomes)
            self.binary = all({*each.tolist()} <= {2} for each in sizes)
        if M.ndim == 2 and self.binary:
            self.problem = _two_by_two(M, notation)
            self.labels = own if labels is None else as_labels(labels, M.shape)
            # The first row and column hold the marginals.
            if self.labels and notation != "correlators":
                self.labels = brought(self.labels[0][1:]), brought(self.labels[1][1:])
            return
        self.scenario = scenario = Scenario(M := _widened(M), notation, sizes)
        self.labels = as_labels(labels, (len(sizes[0]), len(sizes[1])))
        if self.binary and len(sizes) == 2:
            self.problem = scenario.binary_problem()
        else:
            self.problem, self.groups = scenario.problem()
        if M.dtype.kind == "f" and (self.binary or len(sizes) == 3):
            # A cell enters at most four of a solution's coefficients, each through fewer than
            # `roundings` floating-point operations.
            roundings = sum(map(len, sizes)) + 64
            cells = M.ravel("K")
            mass = sum(float(np.abs(cells[part]).sum()) for part in blocks(cells))
            self.rounding = 4 * roundings * 2.0**-52 * mass

    def _turned(self, strategies: Sequence[Indices]) -> list[Indices]:
        """Convert between outcome numbers and `Strategy.x`, in which Collins-Gisin has 1 for 0."""
        turned = self.groups and self.binary and self.notation == "collins-gisin"
        return [1 - each if turned else each for each in strategies]

    def start(self, start: Any) -> Any:
        """A start in the user's terms, as `solve` takes it."""
        if isinstance(start, Strategy):
            start = start.x, start.y, *([] if start.z is None else [start.z])
        if not isinstance(start, tuple | list | np.ndarray):
            return start
        settings = [*map(len, self.scenario.outcomes)] if self.scenario else self.problem.shape
        if len(start) != len(settings):
            raise ValueError(f"start needs a strategy for each of the {len(settings)} parties")
        sides = zip("abc", start, settings, [*(self.labels or (None, None)), None], strict=False)
        start = [as_vector(f"start {name}", s, length, own) for name, s, length, own in sides]
        if self.notation in SIGNED:
            start = [each > 0 if (abs(each) == 1).all() else each for each in start]
        if self.scenario is None or not self.groups:
            return start
        for name, each, outcomes in zip("abc", start, self.scenario.outcomes, strict=False):
            for k in np.flatnonzero((each < 0) | (each >= outcomes) | (each % 1 != 0)):
                raise ValueError(f"start {name}[{k}] is {each[k]}, which is no outcome there")
        return self.scenario.point(self._turned([each.astype(np.int64) for each in start]))

    def _strategy(self, solution: Solution) -> Strategy:
        sides, value = [solution.x, solution.y], solution.value
        if self.scenario is not None:
            sides = self.scenario.strategies(*sides) if self.groups else sides
            if self.rounding:
                terms = self.scenario.terms_of(sides)
                value = math.fsum(terms.tolist()) if terms.size <= EXACT_SUM else float(terms.sum())
            sides = self._turned(sides)
        strategy = object.__new__(Strategy)  # __init__ would take as long as a small solve
        vars(strategy).update(zip("xyz", sides, strict=False), value=value, notation=self.notation)
        return strategy

    def _allowing_for_rounding(self, result: Result, best: Strategy) -> dict[str, Any]:
        assert self.scenario is not None
        tolerance, bound, optimal = result.tolerance + self.rounding, result.bound, result.optimal
        allowed, scale = MOST_ROUNDING * (len(best.x) + len(best.y) + 1), abs(best.value)
        if tolerance > allowed * scale:
            sides = self._turned([side for side in (best.x, best.y, best.z) if side is not None])
            tops = self.scenario.best_terms()
            scale = max(float(abs(terms).sum()) for terms in (tops, self.scenario.terms_of(sides)))
        if tolerance > allowed * scale:  # huge penalties dominate the rounding error
            bound = min(bound + tolerance, math.fsum(tops))
            optimal, tolerance = bound <= best.value, 2.0**-52 * scale
        elif optimal:
            bound = best.value
        status = "precision" if result.status == "optimal" and not optimal else result.status
        bound = max(bound, best.value)
        return {"bound": bound, "optimal": optimal, "tolerance": tolerance, "status": status}

    def result(self, result: Result) -> LocalBoundResult:
        solutions = list(map(self._strategy, result.solutions))
        translated = object.__new__(LocalBoundResult)
        vars(translated).update(vars(result), solutions=solutions, labels=self.labels)
        if self.rounding:
            solutions.sort(key=lambda each: -each.value)
            vars(translated).update(self._allowing_for_rounding(result, solutions[0]))
        vars(translated).update(vars(solutions[0]))
        return translated


@interruptible
def local_bound(
    M: MatrixLike,
    notation: Notation = "correlators",
    *,
    outcomes: int | Sequence[int | ArrayLike] | None = None,
    labels: LabelsLike | None = None,
    **options: Unpack[SolveOptions],
) -> LocalBoundResult:
    """Compute the largest value of a Bell expression under local hidden variables.

    For a nonlocal game it is the classical value. It is the true local bound only if the result is
    `optimal`. A table shows neither its notation nor, in Collins-Gisin notation, its number of
    outcomes, and the wrong one gives a wrong bound with no error.

    Parameters
    ----------
    M : array_like
        The coefficients, for two or three parties. Integers and fractions are solved exactly.
    notation : str, default "correlators"
        How to read M:

        - "correlators": M[x, y] or M[x, y, z] multiplies the product of outcomes that are +1 or -1.
        - "marginals": the same, where index 0 of an axis leaves that party out. So Alice's
          marginals are in the first column, Bob's in the first row, and a constant in the corner.
        - "collins-gisin": laid out likewise, but over probabilities. After index 0, an axis lists
          all outcomes but the last of its first setting, then of its second, and so on.
        - "probabilities": M[a, b, x, y] multiplies p(a, b | x, y), or M[a, b, c, x, y, z] likewise.
    outcomes : int or sequence, optional
        For "collins-gisin": the outcomes of a setting, 2 by default. One number, or one for each
        party. A party whose settings differ in this has a list with a number for each.
    labels : (Alice's settings, Bob's settings), optional
        Names for the settings.
    **options
        The options of `solve`, from `method` on. A `start` may be strategies (a, b) or (a, b, c),
        as a result has them. `min_distance` counts settings, and is refused for three parties.

    Returns
    -------
    LocalBoundResult
        The best deterministic strategy found. The local bound is between `value` and `bound`.

    References
    ----------
    Collins and Gisin, "A relevant two qubit Bell inequality inequivalent to the CHSH inequality",
    J. Phys. A 37 (2004).

    Examples
    --------
    >>> import bbqp, numpy as np
    >>> result = bbqp.local_bound([[1, 1], [1, -1]])
    >>> result.value, result.optimal
    (2, True)
    >>> bbqp.local_bound([[0, -1, 0], [-1, 1, 1], [0, 1, -1]], notation="collins-gisin").value
    0
    >>> a, b, x, y = np.indices((3, 3, 3, 3))
    >>> bbqp.local_bound((a + b) % 3 == x * y % 3, notation="probabilities").value
    6
    """
    tensor = _as_tensor(M, choose("notation", notation, NOTATIONS))
    flat = M if tensor is None else tensor.ravel("K")[None]
    request = Request("local_bound", "M", flat, None, options, finite=False, task="bell")
    table, denominator = request.matrix if tensor is None else tensor, 1
    if may_hold_fractions(M):
        (table,), denominator = to_integers([M], [table]) or ([table], 1)
    terms = _Terms(table, notation, outcomes, labels, request.labels)
    if options.get("start") is not None:
        request.options["start"] = terms.start(options["start"])
    if terms.groups and count("min_distance", options.get("min_distance", 1), 1) > 1:
        if table.ndim in (3, 6):
            raise ValueError("min_distance is not supported for three parties")
        request.options["min_distance"] *= 2  # another outcome changes two variables
    return request.solve(divided(terms.problem, denominator), terms.result, **terms.groups)
