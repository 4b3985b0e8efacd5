"""The pool of good solutions that the engines share."""

from __future__ import annotations

import numpy as np

from bbqp.search.rounds import Candidate

SIZE = 12


class Elite:
    """The best solutions, best first, with no two close in Hamming distance."""

    def __init__(self) -> None:
        self.members: list[Candidate] = []

    def add(self, found: Candidate) -> bool:
        """Add a solution if it is new and good enough, and return whether it was added."""
        near = len(found.bits) // 64
        if len(self.members) == SIZE and found.value <= self.members[-1].value:
            return False
        others = []
        for member in self.members:
            distance = np.count_nonzero(member.bits != found.bits)
            # In a spin problem a solution and its complement have the same value, and count as one.
            twin = member.value == found.value and len(found.bits) - distance <= near
            if distance > near and not twin:
                others.append(member)
            elif member.value >= found.value:
                return False
        self.members = sorted([*others, found], key=lambda member: -member.value)[:SIZE]
        return True

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Candidate, ...]:
        """Draw up to `count` distinct members. The first is biased towards the best."""
        first = int(len(self.members) / 2 * rng.random() ** 2)
        others = [k for k in rng.permutation(len(self.members)).tolist() if k != first]
        return tuple(self.members[k] for k in [first, *others][:count])
