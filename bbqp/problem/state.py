"""Incremental flip gains, for users' own metaheuristics."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from bbqp._core import Point
from bbqp.problem.model import Vector
from bbqp.problem.problem import Problem, binary_point, model_of, signed, to_user


class State:
    """A mutable binary solution that keeps the gain of every single flip up to date.

    A flip costs O(n) when Q is dense and O(degree) when it is sparse. Arrays that it returns
    are copies. Use one State in one thread at a time.

    Parameters
    ----------
    p : Problem
        The problem that gives the values.
    x, y : array_like
        The initial solution: 0 or 1 for each row and each column.

    Examples
    --------
    >>> import bbqp
    >>> s = bbqp.State(bbqp.Problem([[3, -2], [-1, 4]]), [1, 0], [0, 0])
    >>> s.gains_y.tolist()
    [3, -2]
    >>> s.flip_y(0)
    >>> s.value
    3
    """

    def __init__(self, p: Problem, x: ArrayLike, y: ArrayLike) -> None:
        self._problem = p
        self._point = Point(model_of(p), *binary_point(p, x, y))

    def __reduce__(self) -> tuple[type[State], tuple[Problem, Vector, Vector]]:
        return State, (self._problem, self.x, self.y)

    def __repr__(self) -> str:
        return f"<State: value {self.value}>"

    @property
    def problem(self) -> Problem:
        """The problem that this is a solution of."""
        return self._problem

    @property
    def value(self) -> float:
        """The current objective value, in the problem's own sense."""
        return to_user(self._problem, self._point.value)

    @property
    def x(self) -> Vector:
        """The current x, as integers 0 and 1."""
        return self._point.x.astype(np.int64)

    @property
    def y(self) -> Vector:
        """The current y, as integers 0 and 1."""
        return self._point.y.astype(np.int64)

    @property
    def gains_x(self) -> Vector:
        """The change in `value` that flipping each x_i would make; minimisers want it negative."""
        return signed(self._problem, (1 - 2 * self.x) * self._point.gradient_x)

    @property
    def gains_y(self) -> Vector:
        """The change in `value` that flipping each y_j would make."""
        return signed(self._problem, (1 - 2 * self.y) * self._point.gradient_y)

    def flip_x(self, i: int) -> None:
        """Flip one variable of x, and update the value and the gains.

        Parameters
        ----------
        i : int
            The index of the row.
        """
        self._point.toggle(0, i)

    def flip_y(self, j: int) -> None:
        """Flip one variable of y, and update the value and the gains.

        Parameters
        ----------
        j : int
            The index of the column.
        """
        self._point.toggle(1, j)

    def optimize_x(self) -> None:
        """Set x to the best response to the current y. Ties go to 0."""
        self._point.optimize(0)

    def optimize_y(self) -> None:
        """Set y to the best response to the current x. Ties go to 0."""
        self._point.optimize(1)

    def copy(self) -> State:
        """Make an independent copy.

        Returns
        -------
        State
            Its gains are computed afresh, which clears accumulated rounding errors.
        """
        return State(self._problem, self._point.x, self._point.y)
