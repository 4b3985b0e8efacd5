"""Side constraints, and the declaration of which rules, bounds and engines hold under them.

A side constraint limits x alone, or y alone. So the problem stays bipartite: with one side fixed,
the other side's best response is a linear problem in its gradient.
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
        """The feasible vector that maximises the dot product with the gradient."""

    def best_responses(self, gradient: Vector, count: int) -> Iterator[tuple[float, Bits]]:
        """The `count` best feasible vectors, best first, each with its loss against the best."""

    def responses_within(self, gradient: Vector, most: float) -> Iterator[tuple[float, Bits]]:
        """Every feasible vector whose loss is at most `most`, in any order and bounded memory."""

    def multiplier(self, gradient: Vector) -> Any:
        """The Lagrange multiplier for this gradient: one number, or one for each variable."""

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
    Under any other kind the rule is not called, and the result is `otherwise`, or
    `otherwise(*arguments)` if that is callable. Its first argument is the model, or has it as
    `.model`.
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


# For code that may ignore the constraints, as a relaxation does, or that handles every kind.
valid_for_all = valid_for(object, otherwise=None)
