"""The permutations and sign changes that preserve a problem, and the lead rows that `plan` uses.

A symmetry acts on literals: 2i is spin i, and 2i + 1 is its negative. The rows' come first. It is
an automorphism of a coloured graph, which bliss finds (Junttila and Kaski, 2007) through the
`symmetry` extra. Its output is not trusted: each generator is checked on the data.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bbqp._core import Deadline
from bbqp.exact._orbits import representatives
from bbqp.exact.spins import Spins
from bbqp.kernels.interrupts import ctrl_c_deferred, unique_lines
from bbqp.problem.constraints import valid_for
from bbqp.problem.model import Model, Vector

Form = tuple[Vector, Vector, Vector]  # M, u and v of s'Mt + u.s + v.t


@dataclass(frozen=True)
class SymmetryParameters:
    """When and how symmetry is sought.

    Tuned on the root systems of benchmarks/test_structure.py.
    """

    least_seconds: float = 1.0  # the least estimated time of a proof for which symmetry is sought
    least_share: float = 1 / 8  # the share of that time that must be left for planning
    # The speed-up needed over a plain plan, which tuning would still improve.
    least_gain: float = 2.0
    most_cells: int = 2**16  # of Q
    probes: int = 12  # of bliss's search tree
    elements: int = 128  # drawn from the group, to suggest leads
    powers: int = 12  # of each
    most_tries: int = 16  # leads that are tried in each orbit
    longest_lead: int = 26  # rows: listing its choices takes 2^26 bits
    listing_share: float = 0.25  # of the proof's time, that listing one lead's choices may take
    listing_seconds: float = 2e-8  # for each choice
    most_roots: int = 2**17  # prefixes times trees


def keeps(form: Form, literals: Vector) -> bool:
    """Is this a permutation with sign changes, under which every solution keeps its value?"""
    M, u, v = form
    (rows, cols), (left, right) = (
        np.split(part, [len(u)]) for part in (literals[::2] >> 1, 1 - 2 * (literals[::2] & 1))
    )
    return bool(
        (literals[1::2] == literals[::2] ^ 1).all()
        and (np.r_[np.sort(rows), np.sort(cols)] == np.arange(len(u) + len(v))).all()
        and (np.r_[u, v][np.r_[rows, cols]] * np.r_[left, right] == np.r_[u, v]).all()
        and (M[rows][:, cols - len(u)] * np.outer(left, right) == M).all()
    )


def _hashed(numbers: Vector) -> Vector:
    mixed = (numbers.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    return (mixed ^ mixed >> np.uint64(29)) * (mixed >> np.uint64(31) | np.uint64(1))


def _fingerprints(M: Vector) -> Vector:
    """Equal for rows that a symmetry exchanges. The arithmetic is modulo 2^64."""
    rows = M.astype(np.uint64)
    return _hashed(np.square(rows @ rows.T)).sum(1)


def _is_tractable(form: Form, probes: int, deadline: Deadline) -> bool:
    """Do two of a few random descents of a search tree like bliss's reach equivalent leaves?

    Nothing interrupts bliss, and its time grows with the number of inequivalent leaves. That is
    vast for a regular matrix with little symmetry, such as most Hadamard matrices.
    """
    M, u, v = form
    H, rng, leaves = _hashed(np.block([[M, -M], [-M, M]])), np.random.default_rng(0), set[int]()
    for probe in range(probes):
        rows, cols, cells = _hashed(np.r_[u, -u]), _hashed(np.r_[v, -v]), 0
        while cells < len(rows) and not deadline.expired():
            cols = _hashed(cols + rows @ H)
            rows = _hashed(rows + H @ cols)
            colours, counts = np.unique(rows, return_counts=True)
            if len(colours) == cells:  # refinement has stopped, so one literal is singled out
                rows[rng.choice(np.flatnonzero(rows == colours[counts.argmax()]))] ^= np.uint64(1)
            cells = len(colours)
        leaves.add(int((H @ _hashed(cols + rows @ H) * rows).sum()))
        if len(leaves) <= probe:
            return not deadline.expired()
    return False


class Group:
    """The symmetries of a model's spin form that also preserve its rounded copy."""

    def __init__(self, forms: tuple[Form, Form]) -> None:
        """Build the coloured graph, in which two literals are adjacent if their product gains.

        bliss has no edge colours. So each row literal has a copy for each bit of the rank of that
        gain, and the edge goes through the copies whose bits are set.
        """
        import igraph

        self.forms, (M, u, v) = forms, forms[0]
        self.m, self.size = len(u), 2 * (len(u) + len(v))
        rows, cols = np.nonzero(M)
        ranks = np.unique(np.abs(M[rows, cols]), return_inverse=True)[1] + 1
        ends = np.column_stack([2 * rows, 2 * (cols + self.m) + (M[rows, cols] < 0)])
        fields = np.unique(np.outer(np.r_[u, v], [1, -1]).ravel(), return_inverse=True)[1]
        colours = [2 * fields + (np.arange(self.size) < 2 * self.m)]
        edges, own = [np.arange(self.size).reshape(-1, 2)], np.arange(2 * self.m)
        for digit in range(int(ranks.max(initial=0)).bit_length()):
            first = self.size + 2 * self.m * digit
            layer = ends[ranks >> digit & 1 == 1] + [first, 0]
            edges += [layer, layer ^ 1, np.column_stack([own, own + first])]
            colours.append(np.full(2 * self.m, 2 * self.size + digit))
        self.colours = np.concatenate(colours)
        self.graph = igraph.Graph(len(self.colours), np.vstack(edges).tolist())

    def generators(self, keeping: Vector) -> Vector:
        """Generators of the setwise stabiliser of these rows, acting on the rows' literals."""
        colours = 2 * self.colours
        colours[np.r_[2 * keeping, 2 * keeping + 1]] += 1
        with ctrl_c_deferred():  # igraph would turn it into a SystemError
            found = self.graph.automorphism_group(color=colours.tolist())
        checked = [
            literals[: 2 * self.m]
            for literals in (np.array(each[: self.size]) for each in found)
            if np.isin(literals[2 * keeping] >> 1, keeping).all()
            and all(keeps(form, literals) for form in self.forms)
        ]
        return np.array(checked, np.int64).reshape(-1, 2 * self.m)


def _orbits(permutations: Vector) -> Vector:
    """The least row of each row's orbit."""
    labels = np.arange(permutations.shape[1])
    while ((lower := labels[permutations].min(0)) < labels).any():
        labels = np.minimum(labels, lower)
    return labels


def _suggestions(permutations: Vector, tuning: SymmetryParameters) -> Vector:
    """Candidate leads: sets of rows that many symmetries are likely to preserve.

    They are the fixed points of one symmetry, which all that commute with it preserve, and its
    cycles. The symmetries are drawn by product replacement.
    """
    rng, rows = np.random.default_rng(0), np.arange(permutations.shape[1])
    pool = np.resize(permutations, (max(tuning.elements, len(permutations)), len(rows)))
    for _ in range(len(permutations).bit_length() + 8):
        pool = np.take_along_axis(pool, pool[rng.permutation(len(pool))], 1)
    power, cycles, sets = pool, np.zeros(pool.shape, bool), []
    starts = np.arange(len(pool)), rng.integers(len(rows), size=len(pool))
    for _ in range(tuning.powers):
        cycles[starts[0], power[starts]] = True
        sets.append(power == rows)
        power = np.take_along_axis(pool, power, 1)
    return np.vstack([*sets, cycles, np.ones_like(cycles[:1])])


def _choices(generators: Vector, lead: Vector, most: int, deadline: Deadline) -> Vector | None:
    """The bits of one choice of the lead's spins from each orbit."""
    images = unique_lines(generators[:, 2 * lead], axis=0)
    moved = np.pad(1 << np.searchsorted(lead, images >> 1), [(0, 0), (0, 32 - len(lead))])
    tables = moved.reshape(-1, 4, 8) @ (np.arange(256) >> np.arange(8)[:, None] & 1)
    tables[:, 0] ^= (moved[:, : len(lead)] * (images & 1)).sum(1)[:, None]
    least = representatives(tables.astype(np.uint32), len(lead), most, deadline)
    return None if least is None else least[:, None] >> np.arange(len(lead)) & 1


class Symmetry:
    """Finds leads for one goal. They do not depend on its cutoff, so each side's are kept."""

    def __init__(self, model: Model, tuning: SymmetryParameters) -> None:
        self.model, self.tuning = model, tuning
        self.known: dict[bytes, tuple[Vector, Vector] | None] = {}

    @valid_for(otherwise=None)
    def reduce(
        self, side: Model, spins: Spins, seconds: float, deadline: Deadline
    ) -> tuple[Vector, Vector] | None:
        """The least row of each row's orbit, and prefixes as a Plan has them, but by row.

        `side` is the model or its transpose, and `seconds` is what its proof would take without.
        """
        tuning, Q = self.tuning, side.matrix
        if not side.exact or side.m * side.n > tuning.most_cells:
            return None
        if min(seconds, deadline.remaining() / tuning.least_share) < tuning.least_seconds:
            return None
        M = Q.array(np.int64).toarray() if Q.sparse else Q.array(np.int64)
        form = M, 2 * side.c + side.row_sums, 2 * side.d + side.col_sums
        key = b"".join(part.tobytes() for part in (*form, *spins[:3]))
        if key not in self.known:
            self.known[key] = self._search((form, spins[:3]), seconds, deadline)
        return self.known[key]

    def _search(
        self, forms: tuple[Form, Form], seconds: float, deadline: Deadline
    ) -> tuple[Vector, Vector] | None:
        tuning, M, m = self.tuning, forms[0][0], len(forms[0][0])
        # A row that is like no other would be a lead on its own, which saves nothing.
        if np.unique(_fingerprints(M), return_counts=True)[1].min() == 1:
            return None
        if not _is_tractable(forms[0], tuning.probes, deadline):
            return None
        try:
            group = Group(forms)
        except ImportError:
            return None
        permutations = np.vstack([group.generators(np.arange(0))[:, ::2] >> 1, np.arange(m)])
        orbits, suggestions = _orbits(permutations), _suggestions(permutations, tuning)
        firsts, prefixes = np.unique(orbits), []
        for first in firsts:
            best, gain = None, 1.0
            for lead in self._leads(M, suggestions & (orbits == first)):
                allowed = tuning.listing_share * min(seconds / gain, deadline.remaining())
                if deadline.expired() or tuning.listing_seconds * 2 ** len(lead) > allowed:
                    break
                most = min(tuning.most_roots // m // len(firsts), int(2 ** len(lead) / gain))
                if (bits := _choices(group.generators(lead), lead, most, deadline)) is not None:
                    best, gain = np.full((len(bits), m), -1, np.int8), 2 ** len(lead) / len(bits)
                    best[:, lead] = bits
            if best is None:
                return None
            prefixes.append(best)
        return orbits, np.vstack(prefixes)

    def _leads(self, M: Vector, masks: Vector) -> Iterator[Vector]:
        """The longest few that look different, shortest first."""
        sizes, leads = masks.sum(1), {}
        masks = masks[(sizes > 0) & (sizes <= min(self.tuning.longest_lead, len(M) - 1))]
        for mask in {mask.tobytes(): mask for mask in masks}.values():
            lead = np.flatnonzero(mask)
            leads[len(lead), int(_fingerprints(M[lead]).sum())] = lead
        return (leads[key] for key in sorted(leads)[-self.tuning.most_tries :])
