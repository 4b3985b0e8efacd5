"""The problem as its user states it: a Model with a sense, an offset and labels."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from bbqp.problem import conversions
from bbqp.problem._boxed import may_hold_fractions
from bbqp.problem._small import Small, has_small_shape, read
from bbqp.problem.forms import Form, OriginalTerms
from bbqp.problem.groups import as_groups, side_constraints
from bbqp.problem.model import Model, Vector, pick_sum
from bbqp.problem.rationals import to_integers
from bbqp.problem.reduction import FREE, Reduction, restrict
from bbqp.problem.sizes import Range
from bbqp.problem.storage import store
from bbqp.problem.summary import Summarised
from bbqp.problem.types import LabelsLike, MatrixLike, Size
from bbqp.problem.validation import (
    Labels,
    as_labels,
    as_matrix,
    as_point,
    as_vector,
    choose,
    count,
    number,
)

SENSES = {"max": 1, "min": -1}


def _parse(
    names: str, Q: Any, c: Any, d: Any, labels: Any
) -> tuple[Any, Vector, Vector, Labels | None]:
    """Check a matrix and its two vectors. `names` has their letters, for error messages."""
    Q, own = as_matrix(names[0], Q)
    rows, cols = own or (None, None)
    c, d = as_vector(names[1], c, Q.shape[0], rows), as_vector(names[2], d, Q.shape[1], cols)
    return Q, c, d, as_labels(own if labels is None else labels, Q.shape)


class Problem:
    """A bipartite boolean quadratic program: optimise x'Qy + cx + dy + offset over binary x, y.

    A problem is immutable, picklable and safe to share between threads. It copies its input.
    Integer data is computed exactly and gives `int` values; other data is float64. Data that holds
    `Fraction`s is float64 too, but `value`, `solve` and `bound` scale it to integers and are exact.

    Parameters
    ----------
    Q : array_like, SciPy sparse matrix or DataFrame, shape (m, n)
        Sparse input stays sparse. A DataFrame's index and columns become the labels.
    c, d : array_like, shapes (m,) and (n,), optional
        The linear coefficients, zeros by default. If Q is a DataFrame, a Series is aligned by its
        index.
    offset : real, default 0
        A constant that is added to every value.
    sense : {"max", "min"}, default "max"
        Whether to maximise or minimise.
    labels : (row names, column names), optional
        Hashable, and distinct within a side.

    Attributes
    ----------
    offset, sense, labels
        As given. `labels` is a pair of tuples, or None.

    Examples
    --------
    >>> from bbqp import Problem
    >>> p = Problem([[3, -2], [-1, 4]], c=[1, 0])
    >>> p.value([1, 1], [1, 0]), p.average()
    (3, 1.5)
    """

    offset: float
    sense: str
    labels: Labels | None
    # For Fractions: the problem scaled to integers, and the common denominator.
    _scaled: tuple[Problem, int] | None = None

    def __init__(
        self,
        Q: MatrixLike,
        c: ArrayLike | None = None,
        d: ArrayLike | None = None,
        *,
        offset: float = 0,
        sense: str = "max",
        labels: LabelsLike | None = None,
    ) -> None:
        negate = choose("sense", sense, SENSES) == "min"
        if (
            labels is None
            and type(offset) is not Fraction
            and (small := read(Q, c, d, False, negate))
        ):
            return self._hold(small, offset, sense, None)
        given = Q, c, d, offset
        Q, c, d, labels = _parse("Qcd", Q, c, d, labels)
        if exact := _of_fractions(Problem, given, (Q, c, d), sense, labels):
            return vars(self).update(vars(exact))
        if small := read(Q, c, d, False, negate):
            return self._hold(small, offset, sense, labels)
        model = Model.over(store("Q", Q, negate=negate), c, d, Q.dtype, negate)
        self.__setstate__((model, number("offset", offset), sense, labels))

    def _hold(self, small: Small, offset: float, sense: str, labels: Any) -> None:
        """Store a small problem in its compact form. Its Model is built only when needed."""
        given = offset if type(offset) is int else number("offset", offset)
        constant = small.constant
        total = given + SENSES[sense] * constant if constant else given
        if type(total) is float and not total % 1 > 0:  # an integer, or it has overflowed
            total = number("offset", total)
        vars(self).update(_small=small, _offset=given, offset=total, sense=sense, labels=labels)

    @cached_property
    def _small(self) -> Small | None:
        return None if self._conversion or self._scaled else self._model.small

    @cached_property
    def _model(self) -> Model:
        assert self._small is not None
        Q, c, d, _ = self._small.arrays()
        model = Model.over(store("Q", Q), c, d, Q.dtype)
        if not has_small_shape(*Q.shape):  # at this size, only `from_spins` makes a Small
            model.small = self._small
        return model

    @cached_property
    def _conversion(self) -> OriginalTerms | None:
        assert self._small is not None
        fields = None if self._small.whole else self._small.arrays()[3]
        offset = signed(self, vars(self)["_offset"])
        return fields and OriginalTerms.converted(self._model, "spins", False, fields, offset)

    def __getstate__(self) -> tuple[Any, ...]:
        return self._model, self.offset, self.sense, self.labels, self._conversion, self._scaled

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        model, offset, sense, labels, *given = state
        vars(self).update(_model=model, offset=offset, sense=sense, labels=labels)
        vars(self)["_conversion"], vars(self)["_scaled"] = (*given, None, None)[:2]

    @cached_property
    def _given(self) -> OriginalTerms:
        return self._conversion or OriginalTerms.plain(self._model, signed(self, self.offset))

    @cached_property
    def _form(self) -> Form:
        return Form.of(self._model, self._given)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"a Problem is immutable: cannot set {name}")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"a Problem is immutable: cannot delete {name}")

    def __repr__(self) -> str:
        Q = self._model.matrix
        layout = f"sparse with {Q.data.size} entries" if Q.sparse else "dense"
        return f"<Problem: {self.sense}, {Q.m} x {Q.n}, {layout}, {Q.data.dtype}>"

    @property
    def shape(self) -> tuple[int, int]:
        """(m, n): the lengths of x and y."""
        small = vars(self).get("_small")
        return small.shape if small else (self._model.m, self._model.n)

    @cached_property
    def _wide(self) -> Any:
        Q = signed(self, self._model.matrix.array(self._model.c.dtype))
        if not self._model.matrix.sparse:
            Q.flags.writeable = False
        return Q

    @property
    def Q(self) -> Any:
        """The matrix in int64 or float64: a read-only ndarray, or a new csr_array."""
        return self._wide.copy() if self._model.matrix.sparse else self._wide.view()

    @property
    def c(self) -> Vector:
        """The linear coefficients of x, read-only."""
        return self._linear(self._model.c)

    @property
    def d(self) -> Vector:
        """The linear coefficients of y, read-only."""
        return self._linear(self._model.d)

    def _linear(self, vector: Vector) -> Vector:
        view = signed(self, vector).view()
        view.flags.writeable = False
        return view

    def _point(self, side: int, values: ArrayLike, binary: bool = False) -> Vector:
        labels = self.labels[side] if self.labels else None
        return as_point("xy"[side], values, self.shape[side], labels=labels, binary=binary)

    def value(self, x: ArrayLike, y: ArrayLike) -> float:
        """The objective f(x, y).

        Parameters
        ----------
        x, y : array_like, shapes (m,) and (n,)
            Binary, or between 0 and 1. A Series is aligned by its index.

        Returns
        -------
        int or float
            Exact for integer data and binary vectors.

        Examples
        --------
        >>> from bbqp import Problem
        >>> Problem([[3, -2]]).value([1], [1, 0.5])
        2.0
        """
        x, y, given = self._point(0, x), self._point(1, y), self._conversion
        binary = x.dtype == y.dtype == np.uint8
        if self._scaled and binary:
            return over(self._scaled[0].value(x, y), self._scaled[1])
        if given and given.needs_integer_copy and binary and not (given.tied and (x != y).any()):
            return signed(self, self._form.value(x, y))
        return to_user(self, self._model.value(x, y))

    def gradient_x(self, y: ArrayLike) -> Vector:
        """The coefficient of each x for a fixed y.

        Parameters
        ----------
        y : array_like, shape (n,)
            Binary, or between 0 and 1.

        Returns
        -------
        ndarray, shape (m,)
            c + Qy.
        """
        return signed(self, self._model.gradient_x(self._point(1, y)))

    def gradient_y(self, x: ArrayLike) -> Vector:
        """The coefficient of each y for a fixed x.

        Parameters
        ----------
        x : array_like, shape (m,)
            Binary, or between 0 and 1.

        Returns
        -------
        ndarray, shape (n,)
            d + Q'x.
        """
        return signed(self, self._model.gradient_y(self._point(0, x)))

    def average(
        self,
        nontrivial: bool = False,
        *,
        n_rows: Size | None = None,
        n_cols: Size | None = None,
        row_groups: ArrayLike | None = None,
        col_groups: ArrayLike | None = None,
    ) -> float:
        """The mean value of all solutions, by the paper's Theorem 1.

        Parameters
        ----------
        nontrivial : bool
            Count only the solutions in which neither x nor y is zero (Corollary 2).
        n_rows, n_cols : int or (low, high), optional
            Count only the solutions of these sizes.
        row_groups, col_groups : array_like, optional
            Count only the solutions with one variable of each group, as in `solve`.

        Returns
        -------
        float
            The mean, in the problem's own sense and with its offset.

        References
        ----------
        Punnen, Sripratak and Karapetyan, "Average value of solutions for the bipartite boolean
        quadratic programs and rounding algorithms", arXiv:1303.0160.

        Examples
        --------
        >>> from bbqp import Problem
        >>> Problem([[3, -2]]).average()
        0.25
        """
        constraints = side_constraints(
            self.shape, (n_rows, n_cols), (row_groups, col_groups), self.labels
        )
        p, denominator = self._scaled or (self, 1)
        model, sides = model_of(p).within(constraints), []
        for side, length in zip(map(model.constraint, (0, 1)), self.shape, strict=True):
            if not isinstance(side, Range):
                sides.append(as_groups(side, length).shares())
            elif side.high < nontrivial:
                raise ValueError(f"a problem of shape {self.shape} has no nontrivial solution here")
            else:
                share = Range(max(side.low, int(nontrivial)), side.high).mean_share(length)
                sides.append([(share, np.ones(length, np.uint8))])
        total = Fraction(0)
        for share, x in sides[0]:
            sums = model.col_sums if x.all() else model.without_linear().gradient_y(x)
            total += share * Fraction(pick_sum(model.c, x))
            total += share * sum(other * Fraction(pick_sum(sums, y)) for other, y in sides[1])
        total += sum(share * Fraction(pick_sum(model.d, y)) for share, y in sides[1])
        return float((signed(self, total) + Fraction(p.offset)) / denominator)

    @classmethod
    def from_spins(
        cls,
        J: MatrixLike,
        a: ArrayLike | None = None,
        b: ArrayLike | None = None,
        *,
        offset: float = 0,
        sense: str = "max",
        labels: LabelsLike | None = None,
    ) -> Problem:
        """Optimise s'Jt + a.s + b.t + offset over spins s and t in {-1, 1}.

        Parameters
        ----------
        J : array_like, SciPy sparse matrix or DataFrame, shape (m, n)
            The couplings.
        a, b : array_like, shapes (m,) and (n,), optional
            The fields.
        offset, sense, labels
            As for `Problem`.

        Returns
        -------
        Problem
            With the same values, where s = 2x - 1 and t = 2y - 1.

        Examples
        --------
        >>> import bbqp
        >>> bbqp.solve(bbqp.Problem.from_spins([[1, 1], [1, -1]])).value
        2
        """
        negate = choose("sense", sense, SENSES) == "min"
        p = object.__new__(cls)
        if (
            labels is None
            and type(offset) is not Fraction
            and (small := read(J, a, b, True, negate))
        ):
            p._hold(small, offset, sense, None)
            return p
        given = J, a, b, offset
        J, a, b, labels = _parse("Jab", J, a, b, labels)
        if exact := _of_fractions(cls.from_spins, given, (J, a, b), sense, labels):
            return exact
        if small := read(J, a, b, True, negate):
            p._hold(small, offset, sense, labels)
            return p
        terms, constant = conversions.spins_to_binary(J, a, b)
        p = cls(*terms, offset=number("offset", offset) + constant, sense=sense, labels=labels)
        return _converted(p, terms, "spins", False, (a, b), offset)

    @classmethod
    def from_qubo(
        cls,
        Q: MatrixLike,
        c: ArrayLike | None = None,
        *,
        offset: float = 0,
        sense: str = "max",
        labels: Iterable[Hashable] | None = None,
    ) -> Problem:
        """Optimise the general QUBO x'Qx + cx + offset, by the paper's equation (1).

        Parameters
        ----------
        Q : array_like, SciPy sparse matrix or DataFrame, shape (n, n)
            The quadratic coefficients. It need not be symmetric.
        c : array_like, shape (n,), optional
            The linear coefficients.
        offset, sense
            As for `Problem`.
        labels : sequence, optional
            The names of the variables.

        Returns
        -------
        Problem
            For every x its best y is x itself, and f(x, x) is the QUBO's value.

        Examples
        --------
        >>> import bbqp
        >>> result = bbqp.solve(bbqp.Problem.from_qubo([[2, -5], [0, 3]]))
        >>> result.x.tolist(), result.value
        ([0, 1], 3)
        """
        sign = SENSES[choose("sense", sense, SENSES)]
        Q, c, _, own = _parse("Qcd", Q, c, None, None)
        if own is not None and own[0] != own[1] and set(own[0]) == set(own[1]):
            raise ValueError("Q must list the variables in the same order on both axes")
        names = tuple(labels) if labels is not None else None if own is None else own[0]
        terms = conversions.qubo_to_bipartite(Q, c, sign)
        pair = None if names is None else (names, names)
        p = cls(*terms, offset=offset, sense=sense, labels=pair)
        return _converted(p, terms, "product", True, (c, Q.diagonal()), offset)

    def to_qubo(self) -> tuple[Any, float]:
        """The problem as a general QUBO in the same sense, over z, which is x followed by y.

        Returns
        -------
        A : ndarray or csr_array, shape (m + n, m + n)
            Upper triangular, and sparse if Q is.
        offset : int or float
            Such that z'Az + offset = f(x, y).

        Examples
        --------
        >>> from bbqp import Problem
        >>> A, offset = Problem([[5]], c=[1], d=[2], offset=1.5).to_qubo()
        >>> A.tolist(), offset
        ([[1, 5], [0, 2]], 1.5)
        """
        return conversions.bipartite_to_qubo(self.Q, self.c, self.d), self.offset

    def with_linear(
        self, c: ArrayLike | None = None, d: ArrayLike | None = None, *, offset: float | None = None
    ) -> Problem:
        """This problem with another c, d or offset, in O(m + n): the stored Q is shared.

        Parameters
        ----------
        c, d, offset : optional
            As for `Problem`. Those that are left out stay as they are.

        Returns
        -------
        Problem
            A new problem. This one is unchanged.

        Examples
        --------
        >>> from bbqp import Problem
        >>> Problem([[3, -2]], d=[1, 1]).with_linear(c=[10]).value([1], [1, 1])
        13
        """
        matrix, (rows, cols) = self._model.matrix, self.labels or (None, None)
        c = self.c if c is None else as_vector("c", c, matrix.m, rows)
        d = self.d if d is None else as_vector("d", d, matrix.n, cols)
        given = matrix.data.dtype if self._model.exact else np.dtype(np.float64)
        model = Model.over(matrix, c, d, given, self.sense == "min")
        return derive(self, model, self.offset if offset is None else offset, self.labels)

    def fix(self, x: Mapping[int, int] | None = None, y: Mapping[int, int] | None = None) -> Fixed:
        """Fix some of the variables.

        Parameters
        ----------
        x, y : mapping, optional
            From a variable's index to 0 or 1.

        Returns
        -------
        Fixed
            The problem over the other variables, and the way back to a full solution.

        Examples
        --------
        >>> import bbqp
        >>> fixed = bbqp.Problem([[3, -2], [-1, 4]]).fix(x={0: 1}, y={1: 0})
        >>> result = bbqp.solve(fixed.problem)
        >>> x, y = fixed.expand(result.x, result.y)
        >>> x.tolist(), y.tolist(), result.value
        ([1, 0], [1, 0], 3)
        """
        marks = _marks("x", x, self.shape[0]), _marks("y", y, self.shape[1])
        reduction = restrict(self._model, *marks)
        rows, cols = (np.flatnonzero(side == FREE) for side in marks)
        labels = self.labels and (
            tuple(self.labels[0][i] for i in rows),
            tuple(self.labels[1][j] for j in cols),
        )
        problem = derive(self, reduction.model, to_user(self, reduction.constant), labels)
        return Fixed(problem, rows, cols, reduction)


def over(value: Any, denominator: int) -> Any:
    """The exact quotient of an integer. Infinity stays as it is."""
    return value if isinstance(value, float) else Fraction(value, denominator)


def divided(p: Problem, denominator: int) -> Problem:
    """The integer problem p over a denominator. It is stored in floats, and solved as p."""
    if denominator == 1:
        return p
    terms = (part / float(denominator) for part in (p.Q, p.c, p.d))
    problem = Problem(*terms, offset=p.offset / denominator, sense=p.sense, labels=p.labels)
    vars(problem).update(_model=model_of(problem), _conversion=None, _small=None)
    vars(problem)["_scaled"] = p, denominator
    return problem


def exact_limit(p: Problem, given: Any, checked: Any) -> Any:
    """A target or cutoff. In a problem of Fractions, a float means the value that rounds to it."""
    if isinstance(given, Fraction) and (p._scaled or (model_of(p).exact and type(p.offset) is int)):
        return given
    if p._scaled is None or not isinstance(checked, float) or abs(checked) == np.inf:
        return checked
    nearest = Fraction(round(Fraction(checked) * p._scaled[1]), p._scaled[1])
    return nearest if float(nearest) == checked else checked


def scaled_of(p: Problem) -> tuple[Problem, int] | None:
    return p._scaled


def _of_fractions(
    build: Callable[..., Problem], given: Any, parsed: Any, sense: str, labels: Any
) -> Problem | None:
    """The exact problem, if the matrix, vectors and offset that were given hold Fractions."""
    if not may_hold_fractions(given):
        return None
    offset = number("offset", given[3])
    found = to_integers(given, [*parsed, np.array(offset, None if abs(offset) < 2**62 else float)])
    if found is None:
        return None
    (*terms, constant), denominator = found
    return divided(build(*terms, offset=int(constant), sense=sense, labels=labels), denominator)


def _converted(
    p: Problem,
    terms: conversions.Coefficients,
    kind: str,
    tied: bool,
    linear: tuple[Vector, Vector],
    offset: float,
) -> Problem:
    """Attach the terms that a problem was converted from, if converting may have rounded them."""
    if terms[1].dtype.kind == "f":
        a, b = (signed(p, vector.astype(np.float64)) for vector in linear)
        given = OriginalTerms.converted(
            p._model, kind, tied, (a, b), signed(p, number("offset", offset))
        )
        vars(p).update(_conversion=given, _small=None)
    return p


def from_cut(
    name: str, W: Any, *, offset: float = 0, sense: str = "max", labels: Labels | None = None
) -> Problem:
    """The problem whose value is the weight of a cut of W. `name` is for error messages."""
    terms = conversions.cut_to_binary(name, W)
    p = Problem(*terms, offset=offset, sense=sense, labels=labels)
    return _converted(p, terms, "cut", False, (np.zeros(p.shape[0]), np.zeros(p.shape[1])), offset)


def from_ising(J: Any, h: Vector, *, offset: float = 0, sense: str = "max") -> Problem:
    """s'Js + h.s over one set of spins, for a sparse float J with nothing on its diagonal."""
    linear = 2 * (h - J.sum(0) - J.sum(1))
    p = Problem.from_qubo(4 * J, linear, offset=offset + J.sum() - h.sum(), sense=sense)
    whole = p._model.exact and not ((h % 1).any() or (J.data % 1).any() or offset % 1)
    if whole and p._model.positive_mass < 2**48:
        return p
    return _converted(p, (J, h, h), "spins", True, (h, 0 * h), offset)


def _marks(name: str, fixed: Mapping[int, int] | None, size: int) -> Vector:
    marks = np.full(size, FREE, np.int8)
    if fixed is not None and not isinstance(fixed, Mapping):
        raise TypeError(f"{name} must be a mapping from an index to 0 or 1")
    for index, bit in (fixed or {}).items():
        if count(f"an index of {name}", index) >= size:
            raise ValueError(f"{name} has {size} variables and none is at {index}")
        if bit not in (0, 1):
            raise ValueError(f"{name}[{index}] is {bit!r}, but must be 0 or 1")
        marks[index] = bit
    return marks


@dataclass(frozen=True, eq=False, repr=False)
class Fixed(Summarised):
    """The smaller problem that `Problem.fix` returns, and the way back to the full one.

    Attributes
    ----------
    problem : Problem
        Over the free variables. Its values are those of the full problem.
    rows, cols : ndarray
        The indices of the free variables in the full problem.

    Examples
    --------
    >>> import bbqp
    >>> fixed = bbqp.Problem([[3, -2], [-1, 4]]).fix(x={0: 1})
    >>> fixed
    Fixed(free_rows=1, free_cols=2)
    >>> [side.tolist() for side in fixed.expand([0], [1, 0])]
    [[1, 0], [1, 0]]
    """

    problem: Problem
    rows: Vector
    cols: Vector
    _reduction: Reduction

    def _summary(self) -> dict[str, object]:
        return {"free_rows": len(self.rows), "free_cols": len(self.cols)}

    def expand(self, x: ArrayLike, y: ArrayLike) -> tuple[Vector, Vector]:
        """Put the fixed variables back into a solution of `problem`.

        Parameters
        ----------
        x, y : array_like
            0 or 1 for each free variable.

        Returns
        -------
        x, y : ndarray of int64
            A solution of the full problem, of the same value.
        """
        full_x, full_y = self._reduction.lift(*binary_point(self.problem, x, y))
        return full_x.astype(np.int64), full_y.astype(np.int64)


def model_of(p: Problem) -> Model:
    """The model of a public function's first argument."""
    if not isinstance(p, Problem):
        raise TypeError(f"p must be a bbqp.Problem, not {type(p).__name__}; try bbqp.Problem(Q)")
    return p._model


def small_of(p: object) -> Small | None:
    """The compact form of a small problem, which can be solved without a Model, or None."""
    return p._small if isinstance(p, Problem) else None


def signed(p: Problem, values: Any) -> Any:
    """The one place where the model's sign turns into the user's, and back."""
    return values if p.sense == "max" else 0 - values


def to_user(p: Problem, value: float) -> float:
    """A value of the model, in the user's sense and with the offset."""
    return signed(p, value) + p.offset


def derive(p: Problem, model: Model, offset: float, labels: Labels | None) -> Problem:
    """A problem with p's sense around a model that is already checked."""
    problem = object.__new__(Problem)
    problem.__setstate__((model, number("offset", offset), p.sense, labels))
    return problem


def original_terms_of(p: Problem) -> OriginalTerms:
    return p._given


def form_of(p: Problem) -> Form:
    return p._form


def binary_point(p: Problem, x: ArrayLike, y: ArrayLike) -> tuple[Vector, Vector]:
    """A user's solution, checked."""
    return p._point(0, x, True), p._point(1, y, True)
