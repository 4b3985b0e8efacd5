"""Side constraints, and the declaration of which rules, bounds and engines hold under them.

A side constraint limits x alone, or y alone. So the problem stays bipartite: with one side held,
the best other side is still a best response to its gradient.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import wraps
from typing import Any, Generic, NamedTuple, Protocol, Self, TypeVar, cast

from bbqp.problem.types import Bits, Vector

Rule = TypeVar("Rule", bound=Callable[..., Any])


class SideConstraint(Protocol):
    """The vectors that one side may take. The kinds are `sizes.Range` and `groups.OneOfEach`."""

    def admits(self, bits: Vector) -> bool: ...

    def best_response(self, gradient: Vector) -> Bits:
        """The admitted vector with the largest product with the gradient."""

    def best_responses(self, gradient: Vector, count: int) -> Iterator[tuple[float, Bits]]:
        """The `count` best, best first, each with its loss against the best."""

    def responses_within(self, gradient: Vector, most: float) -> Iterator[tuple[float, Bits]]:
        """All that lose at most so much, in any order, in memory that does not grow with them."""

    def multiplier(self, gradient: Vector) -> Any:
        """The Lagrange multiplier that suits a gradient: one number, or one for each variable."""

    def after_fixing(self, marks: Vector) -> Self:
        """The constraint on the variables that are not marked 0 or 1."""

    @property
    def feasible(self) -> bool:
        """Does it admit any vector? Fixing variables may have left none."""


S = TypeVar("S", bound=SideConstraint, covariant=True)


class Pair(NamedTuple, Generic[S]):
    """A constraint for each side. A model with none at all has None in place of this pair."""

    rows: S
    cols: S

    def transposed(self) -> Self:
        return type(self)(self.cols, self.rows)

    def admits(self, x: Vector, y: Vector) -> bool:
        return self.rows.admits(x) and self.cols.admits(y)

    def after_fixing(self, x: Vector, y: Vector) -> Self:
        return type(self)(self.rows.after_fixing(x), self.cols.after_fixing(y))

    def are_all(self, *kinds: type) -> bool:
        return all(isinstance(side, kinds) for side in self)


Constraints = Pair[SideConstraint]


def valid_for(*kinds: type, otherwise: Any) -> Callable[[Rule], Rule]:
    """Declare the kinds of side constraint under which a rule, a bound or an engine is sound.

    With no kinds it is sound only for a model without constraints; `object` stands for every kind.
    Under any other it is not called, and gives `otherwise`, or what that function makes of the
    same arguments. Its first argument is the model, or has it as `.model`.
    """

    def declare(rule: Rule) -> Rule:
        @wraps(rule)
        def guarded(subject: Any, *args: Any, **options: Any) -> Any:
            constraints = getattr(subject, "model", subject).constraints
            if constraints is None or constraints.are_all(*kinds):
                return rule(subject, *args, **options)
            return otherwise(subject, *args, **options) if callable(otherwise) else otherwise

        return cast(Rule, guarded)

    return declare


# For what ignores the constraints, as a bound on a relaxation may, or keeps to any of them.
valid_for_all = valid_for(object, otherwise=None)
