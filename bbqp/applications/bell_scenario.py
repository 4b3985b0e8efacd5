"""From a Bell expression in any notation to a problem with groups, and back to strategies.

Every notation is first expanded to one table of terms, with an axis for each party. Index 0 of an
axis holds the terms that do not depend on that party, and is always taken. The others are the
outcomes of each setting in turn, and a strategy takes one for each setting. Three parties become
two when the two with the fewest strategies act as one party, which has a single setting and an
outcome for each pair of their strategies.
"""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from functools import cached_property, reduce
from typing import Any

import numpy as np

from bbqp.problem import Problem
from bbqp.problem.groups import digits
from bbqp.problem.types import Bits, Vector
from bbqp.problem.validation import count
from bbqp.results import Indices

JOINT_CELLS = 2**25  # the largest table over the joint strategies of two of three parties
SIGNED = "correlators", "marginals"


def outcomes_of(shape: tuple[int, ...], notation: str, outcomes: Any) -> list[Indices]:
    """For each party, the number of outcomes of each of its settings."""
    parties = len(shape) // 2 if notation == "probabilities" else len(shape)
    if notation == "probabilities" and 0 in shape and set(shape[:parties]) != {2}:
        raise ValueError(f"M has shape {shape}, but each party needs a setting and an outcome")
    if outcomes is None and notation == "probabilities":
        return [np.array([k] * shape[parties + p], np.int64) for p, k in enumerate(shape[:parties])]
    outcomes = 2 if outcomes is None else outcomes
    wanted = list(outcomes) if np.iterable(outcomes) else [outcomes] * parties
    if len(wanted) != parties:
        raise ValueError(f"outcomes needs one number, or one for each of the {parties} parties")
    found = []
    for axis, given in enumerate(wanted):
        each = [count("outcomes", k, 1) for k in (given if np.iterable(given) else [given])]
        if notation != "collins-gisin":
            fixed = 2 if notation in SIGNED else shape[axis]
            if set(each) != {fixed}:
                raise ValueError(f"outcomes is {given}, but these {notation} have {fixed}")
            found.append(np.full(shape[axis - parties] - (notation == "marginals"), fixed))
            continue
        lines = shape[axis] - 1
        if isinstance(given, numbers.Integral):
            each *= lines // max(each[0] - 1, 1)
        if sum(each) - len(each) != lines:
            raise ValueError(
                f"axis {axis} of M has length {lines + 1}, which does not fit {given} outcomes: it "
                "needs 1 for the marginals, and for each setting one less than its outcomes"
            )
        found.append(np.array(each, np.int64))
    return found


def _expanded(M: Vector, notation: str, outcomes: list[Indices]) -> Vector:
    parties = len(outcomes)
    if notation == "probabilities":
        axes = [axis for party in range(parties) for axis in (parties + party, party)]
        terms = np.zeros([1 + M.shape[k] * M.shape[parties + k] for k in range(parties)], M.dtype)
        terms[(slice(1, None),) * parties].reshape(M.transpose(axes).shape)[...] = M.transpose(axes)
        return terms
    M = np.pad(M, (1, 0)) if notation == "correlators" else M
    for each in outcomes:
        if notation in SIGNED:  # outcome 0 is -1, and outcome 1 is +1
            M = M.repeat([1, *each], 0)
            M[1::2] *= -1
        else:  # the table leaves out the last outcome of each setting
            M = np.insert(M, 1 + (each - 1).cumsum(), 0, axis=0)
        M = np.moveaxis(M, 0, -1)
    return M


def _of_every_strategy(terms: Vector, outcomes: Indices) -> Vector:
    """Sum the first axis for each strategy of its party. The last setting varies fastest."""
    settings = np.split(terms[1:], outcomes.cumsum())[:-1]
    return reduce(
        lambda sums, more: (sums[:, None] + more).reshape(-1, *more.shape[1:]), settings, terms[:1]
    )


class Scenario:
    """A table of terms. A strategy is an array of outcomes, one for each of a party's settings."""

    def __init__(self, M: Vector, notation: str, outcomes: list[Indices]) -> None:
        self.M, self.notation, self.outcomes = M, notation, outcomes
        # For each party: index 0, and then the index of the first outcome of each setting.
        self.places = [np.array([0, 1, *each.tolist()]).cumsum()[:-1] for each in outcomes]
        self.order = list(range(len(outcomes)))
        if len(outcomes) == 3:
            self.order.sort(key=lambda party: np.log(outcomes[party]).sum())
        self.joint = np.concatenate([outcomes[party] for party in self.order[:-1]])

    @cached_property
    def terms(self) -> Vector:
        return _expanded(self.M, self.notation, self.outcomes)

    def binary_problem(self) -> Problem:
        """With two outcomes as one variable, each pair of settings adds a bilinear form."""
        (neither, second), (first, both) = self.M
        Q = (both - first) - (second - neither)
        c, d = (first - neither).sum(1), (second - neither).sum(0)
        return Problem(Q, c, d, offset=neither.sum().item())

    def problem(self) -> tuple[Problem, dict[str, Vector]]:
        """The problem, and its groups as `solve` takes them."""
        table = self.terms.transpose(self.order)
        sides = [self.outcomes[party] for party in self.order]
        if len(sides) == 3:
            strategies = math.prod(self.joint.tolist())
            if strategies * table.shape[2] > JOINT_CELLS:
                raise ValueError(
                    f"this is too large for three parties: the two with the fewest strategies have "
                    f"2^{math.log2(strategies):.0f} between them, and that times the third's "
                    f"{table.shape[2] - 1} outcomes in all is limited to 2^25"
                )
            table = _of_every_strategy(table.swapaxes(0, 1), sides[1])
            table = _of_every_strategy(table.swapaxes(0, 1), sides[0]).reshape(strategies, -1)
            p = Problem(table[:, 1:], table[:, 0])
            sides[:2] = [np.array([strategies])]
        else:
            p = Problem(table[1:, 1:], table[1:, 0], table[0, 1:], offset=table[0, 0].item())
        rows, cols = (np.arange(len(each)).repeat(each) for each in sides)
        return p, {"row_groups": rows, "col_groups": cols}

    def strategies(self, x: Indices, y: Indices) -> list[Indices]:
        last = np.flatnonzero(y) + 1 - self.places[self.order[-1]][1:]
        if len(self.order) == 2:
            return [np.flatnonzero(x) + 1 - self.places[0][1:], last]
        joint = digits(np.flatnonzero(x), self.joint)[0]
        found = [*np.split(joint, [len(self.outcomes[self.order[0]])]), last]
        return [found[self.order.index(party)] for party in range(3)]

    def point(self, strategies: Sequence[Indices]) -> tuple[Bits, Bits]:
        """The inverse of `strategies`."""

        def ones(party: int) -> Bits:
            bits = np.zeros(self.outcomes[party].sum(), np.uint8)
            bits[self.places[party][1:] - 1 + strategies[party]] = 1
            return bits

        if len(self.order) == 2:
            return ones(0), ones(1)
        x, joint = np.zeros(self.joint.prod(), np.uint8), [strategies[k] for k in self.order[:2]]
        x[np.concatenate(joint) @ (len(x) // self.joint.cumprod())] = 1
        return x, ones(self.order[2])

    def terms_of(self, strategies: Sequence[Indices]) -> Vector:
        if self.notation == "probabilities":
            settings = np.indices(list(map(len, strategies)), sparse=True)
            return self.M[*map(np.take, strategies, settings), *settings].ravel()
        sides = zip(self.places, strategies, strict=True)
        return self.terms[np.ix_(*(places + np.append(0, each) for places, each in sides))].ravel()

    def best_terms(self) -> Vector:
        """The largest term of each choice of settings."""
        terms = self.terms
        for axis, places in enumerate(self.places):
            terms = np.maximum.reduceat(terms, places, axis)
        return terms.ravel()
