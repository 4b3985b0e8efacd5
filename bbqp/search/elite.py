"""The pool of good solutions that the engines share."""

from __future__ import annotations

import numpy as np

from bbqp.search.rounds import Candidate

SIZE = 12


class Elite:
    """The best solutions, best first, no two of them near each other."""

    def __init__(self) -> None:
        self.members: list[Candidate] = []

    def add(self, found: Candidate) -> bool:
        """Is it new, and good enough to stay?"""
        near = len(found.bits) // 64
        if len(self.members) == SIZE and found.value <= self.members[-1].value:
            return False
        others = []
        for member in self.members:
            distance = np.count_nonzero(member.bits != found.bits)
            # A problem over spins cannot tell a solution from its complement.
            twin = member.value == found.value and len(found.bits) - distance <= near
            if distance > near and not twin:
                others.append(member)
            elif member.value >= found.value:
                return False
        self.members = sorted([*others, found], key=lambda member: -member.value)[:SIZE]
        return True

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Candidate, ...]:
        """Up to `count` members. The first is most often one of the best."""
        first = int(len(self.members) / 2 * rng.random() ** 2)
        others = [k for k in rng.permutation(len(self.members)).tolist() if k != first]
        return tuple(self.members[k] for k in [first, *others][:count])
