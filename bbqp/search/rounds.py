"""The inputs and the result of one search round."""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bbqp._core import Deadline, Point
from bbqp.problem.groups import has_groups
from bbqp.problem.model import Bits, Model, Vector
from bbqp.search._group_annealing import GroupAnnealing
from bbqp.search._walk import entry_work, row_norms
from bbqp.search.proxy import proxy_of

TIGHT = 0.1  # a range of sizes is tight if its width is at most this share of its upper end


class Candidate(NamedTuple):
    bits: Bits  # x, then y
    value: float  # on the original model


class EngineSettings(NamedTuple):
    """An engine and its settings, which are relative to the scales derived from the data."""

    engine: str
    side: int = 0
    heat: float = 1.0
    shape: float = 0.5  # in [0, 1]; each engine says what it means


class Round(NamedTuple):
    """One round. With parents it improves on the first of them; without, it starts afresh."""

    parameters: EngineSettings
    effort: float  # 1 for the first round
    seed: int
    parents: tuple[Candidate, ...] = ()
    core: float = 1.0  # the share of the variables that may move


def _middle(norms: Vector) -> float:
    """The median of the nonzero norms."""
    norms = norms[norms > 0]
    return float(np.partition(norms, len(norms) // 2)[len(norms) // 2]) if len(norms) else 1.0


def _small_loss(model: Model) -> float:
    """A typical loss of the cheap single-option changes, at a random local optimum.

    Unlike the norms of the rows, it is not distorted by penalties.
    """
    point = Point(model, np.zeros(model.m), np.zeros(model.n))
    GroupAnnealing(point, 1e-9, 1e-9, 1).run(0, 0, Deadline())
    rows, cols = model.groups
    losses = np.append(rows.losses(point.gradient_x), cols.losses(point.gradient_y))
    cheap = np.sort(losses[losses > 0])[: (len(rows.sizes) + len(cols.sizes)) // 2 + 1]
    return float(cheap[-1]) if len(cheap) else 1.0


class Landscape:
    """A model, its integer copy (`proxy`), and the scales that the engines derive from it."""

    def __init__(self, true: Model, proxy: Model) -> None:
        Q = proxy.matrix
        self.true, self.proxy = true, proxy
        self.pass_work = entry_work(Q) * Q.data.size + 300 * (Q.m + Q.n)
        self.grouped = has_groups(proxy.constraints)
        if self.grouped:  # its one engine needs none of the other scales
            self.temperature = _small_loss(proxy)
            return
        self.norms = row_norms(Q), row_norms(Q.transposed())
        self.typical = _middle(self.norms[0]), _middle(self.norms[1])
        # Each side's share of ones, as near to a half as the sizes allow.
        self.shares = [0.5, 0.5]
        for side, (low, high) in enumerate(proxy.sizes or ()):
            length = (Q.m, Q.n)[side]
            self.shares[side] = min(max(length / 2, low), high) / length
        # The freezing temperature of a spin glass with these norms, reduced if sizes leave few
        # variables free to move.
        freedom = math.prod(max(4 * share * (1 - share), 1e-6) for share in self.shares) ** 0.25
        self.temperature = freedom * math.sqrt(self.typical[0] * self.typical[1]) / 4

    @property
    def tight(self) -> bool:
        """Is some side's range of sizes so narrow that a search must respect it at every step?"""
        return any(high - low <= TIGHT * high for low, high in self.proxy.sizes or ())

    @property
    def in_pieces(self) -> bool:
        """Can parts of a solution be changed independently, as partition crossover needs?"""
        return self.proxy.matrix.sparse and not (self.grouped or self.tight)

    @cached_property
    def glassiness(self) -> float:
        """How like a spin glass it is: 1 with no bias, as in a cut, and 0 from a bias of 1/2."""
        return (
            0 if self.grouped else max(1 - 2 * abs(self.bias(int(self.proxy.n < self.proxy.m))), 0)
        )

    def bias(self, side: int) -> float:
        """The quartile of a side's gradients at (1/2, 1/2) that is further from 0, in norms.

        It is 0 for a cut, about 0.7 in size for a random Q, and far below 0 under penalties.
        """
        model = self.proxy
        gradient = 2 * model.d + model.col_sums if side else 2 * model.c + model.row_sums
        sample = np.sort(gradient[:: len(gradient) // 999 + 1])
        quartiles = sample[len(sample) // 4], sample[3 * len(sample) // 4]
        return float(max(quartiles, key=abs)) / self.typical[side]

    @classmethod
    def of(cls, model: Model, deadline: Deadline) -> Landscape | None:
        """Build a Landscape. Returns None if the deadline passes first."""
        proxy = proxy_of(model, deadline)
        if proxy is None:
            return None
        proxy.matrix.transposed()
        return None if deadline.expired() else cls(model, proxy)

    def split(self, bits: Bits) -> tuple[Bits, Bits]:
        return bits[: self.true.m], bits[self.true.m :]

    def polish(self, x: Bits, y: Bits, deadline: Deadline) -> Candidate:
        """Run the alternating algorithm on the original data, in passes that need no transpose."""
        x, y, value = self.true.rxoy(y)
        for _ in range(8):
            if deadline.expired():
                break
            *better, reached = self.true.rxoy(y)
            if reached <= value:
                break
            (x, y), value = better, reached
        return Candidate(np.concatenate([x, y]), value)
