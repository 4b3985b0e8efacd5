"""Structured problems as a user would state them, and their exact answers by enumeration.

Nothing here calls bbqp's arithmetic. A case is integers times a power of two, and perhaps
some penalties that dwarf them all, so the oracle can work in integers even where the user's data
is floats with too few digits.
"""

import os
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy import sparse

import bbqp
from tests.oracles import STRIDE, all_vectors

TIMES, FIRST = (int(os.environ.get(name, 1)) for name in ("BBQP_HUNT", "BBQP_HUNT_SEED"))

# What a weight of 1 is worth, as [x][y]; and what a linear term of 1 is worth, as [x].
FORMS = {
    "binary": ([[0, 0], [0, 1]], [0, 1]),
    "spins": ([[1, -1], [-1, 1]], [-1, 1]),
    "cut": ([[0, 1], [1, 0]], [0, 0]),
}


def generators(count, *name):
    """BBQP_HUNT multiplies the count, and BBQP_HUNT_SEED draws other problems."""
    for seed in range(0, count * TIMES, STRIDE):
        print("case", seed)  # shown if it fails
        yield np.random.default_rng([FIRST, seed, *" ".join(map(str, name)).encode()])


def _noise(rng, m, n):
    top = 10 ** rng.integers(7)
    return rng.integers(-top, top + 1, (m, n))


def _ties(rng, m, n):
    return rng.integers(-1, 2, (m, n))


def _repeated_lines(rng, m, n):
    A = _noise(rng, m, n)[rng.integers(m // 2 + 1, size=m) % m] * rng.choice([1, 1, -1], (m, 1))
    return A[:, rng.integers(n, size=n)] if rng.random() < 0.5 else A


def _low_rank(rng, m, n):
    rank = rng.integers(1, 4)
    return rng.integers(-9, 10, (m, rank)) @ rng.integers(-9, 10, (rank, n))


def _near_ties(rng, m, n):
    """Coarse terms with many ties, which only digits that no narrow lane holds can break."""
    coarse = (_ties, _repeated_lines, _low_rank)[rng.integers(3)](rng, m, n).clip(-99, 99)
    return coarse * rng.integers(1, 2 ** rng.choice([8, 16, 26])) + _ties(rng, m, n)


def _mixed_magnitudes(rng, m, n):
    scales = 10 ** rng.integers(0, 9, [(m, n), (m, 1), (1, n)][rng.integers(3)])
    return rng.integers(-9, 10, (m, n)) * scales


def _lane_limit(rng, m, n):
    """Columns whose absolute values sum to about a power of two at which some type ends."""
    top = 2 ** int(rng.choice([7, 13, 14, 15, 16, 29, 30, 31, 32])) // rng.choice([1, m, m, 2 * m])
    signs = rng.choice([-1, 1], (m, n), p=[0.5, 0.5] if rng.random() < 0.5 else [0.1, 0.9])
    return signs * (top - rng.integers(0, 3, (m, n)))


def _thin(rng, m, n):
    return _noise(rng, m, n) * (rng.random((m, n)) < rng.uniform(1, 5) / min(m, n))


def _small_block(rng, m, n):
    return rng.integers(-20, 10, (m, n))


STRUCTURES = {
    draw.__name__[1:]: draw
    for draw in (
        _noise, _ties, _repeated_lines, _low_rank, _near_ties, _mixed_magnitudes, _lane_limit,
        _thin, _small_block,
    )
}  # fmt: skip


def _size(rng, length):
    low, high = sorted(rng.integers(length + 1, size=2).tolist())
    return [None, low, high, (low, None), (None, high), (low, high)][rng.integers(6)]


def ends(size, length):
    low, high = size if isinstance(size, tuple) else (size, size)
    return low or 0, length if high is None else high


@dataclass
class Case:
    """Maximise unit * (W, a and b in their form), where a marked term is -penalty instead."""

    form: str
    W: np.ndarray
    a: np.ndarray
    b: np.ndarray
    marked: np.ndarray
    unit: Fraction = Fraction(1)
    penalty: float = 0
    n_rows: object = None
    n_cols: object = None

    @classmethod
    def draw(cls, rng, structure, form, m, n, sized=False, linear=True):
        W = STRUCTURES[structure](rng, m, n).astype(np.int64)
        a, b = np.zeros(m, np.int64), np.zeros(n, np.int64)
        kind = rng.integers(4) if linear and form != "cut" else 0
        if kind == 1:  # nearly symmetric, if the form is spins
            side = (a, b)[rng.integers(2)]
            side[rng.integers(len(side))] = rng.choice([-1, 1])
        elif kind > 1:
            a, b = (rng.choice(W.ravel(), size) * rng.integers(-2, 3, size) for size in (m, n))
        case = cls(form, W, a, b, np.zeros((m, n), bool))
        if rng.random() < 0.4:
            case.unit = Fraction(2) ** int(rng.choice([-3, -20, -20, -60, 70, -1000, -1074]))
        if rng.random() < 0.3 and case.mass < 2**44:
            case.marked = rng.random((m, n)) < rng.choice([1.5 / (m * n), 0.05, 0.3])
            factor = (
                1 if case.unit == 1 and rng.random() < 0.5 else 2 ** int(rng.choice([9, 45, 90]))
            )
            case.W = W * ~case.marked
            case.penalty = case.stand_in * case.unit * factor
        if sized:
            case.n_rows, case.n_cols = _size(rng, m), _size(rng, n)
        return case

    @property
    def mass(self):
        return sum(int(np.abs(part).sum()) for part in (self.W, self.a, self.b))

    @property
    def stand_in(self):
        """A penalty that ranks all solutions as any larger one does."""
        return 2 ** (4 * self.mass).bit_length()

    @property
    def sizes(self):
        return {"n_rows": self.n_rows, "n_cols": self.n_cols}

    @property
    def whole(self):
        return self.unit == 1 and self.penalty <= self.stand_in

    def given(self, sign=1):
        """The user's W, a and b."""
        if self.whole:
            return sign * (self.W - int(self.penalty) * self.marked), sign * self.a, sign * self.b
        W, a, b = (sign * float(self.unit) * part for part in (self.W, self.a, self.b))
        return np.where(self.marked, -sign * float(self.penalty), W), a, b

    def problem(self, rng):
        """In either sense and storage, with the sign that turns its values into the case's."""
        sign = int(rng.choice([1, -1]))
        W, a, b = self.given(sign)
        W, sense = sparse.csr_array(W) if rng.random() < 0.3 else W, "max" if sign > 0 else "min"
        if self.form == "cut":
            return bbqp.problem.from_cut("W", W, sense=sense), sign
        make = bbqp.Problem.from_spins if self.form == "spins" else bbqp.Problem
        return make(W, a, b, sense=sense), sign

    def true(self, ranked):
        """From a value under the stand-in to the true one."""
        paid = round(Fraction(int(ranked), self.stand_in)) if self.penalty else 0
        return (int(ranked) - paid * self.stand_in) * self.unit + paid * self.penalty

    def _terms(self):
        """The value is base + x.own + y.(fields + x.couplings)."""
        (neither, right), (left, both) = FORMS[self.form][0]
        off, on = FORMS[self.form][1]
        W = self.W - self.stand_in * self.marked
        base = neither * W.sum() + off * (self.a.sum() + self.b.sum())
        own = (left - neither) * W.sum(1) + (on - off) * self.a
        fields = (right - neither) * W.sum(0) + (on - off) * self.b
        return base, own, fields, (both - left - right + neither) * W

    def value(self, x, y):
        pairs, singles = map(np.array, FORMS[self.form])
        W = self.W - self.stand_in * self.marked
        return self.true((W * pairs[x][:, y]).sum() + self.a @ singles[x] + self.b @ singles[y])

    def best(self, count=1):
        """The `count` best solutions, as (value, x, y), by listing every x."""
        base, own, fields, couplings = self._terms()
        (m, n), found = self.W.shape, []
        (fewest, most), (low, high) = ends(self.n_rows, m), ends(self.n_cols, n)
        heads, split = all_vectors(min(m, 10)), min(m, 10)
        sums, owns = heads @ couplings[:split] + fields, heads @ own[:split] + base
        for tail in all_vectors(m - split):
            worths = sums + tail @ couplings[split:]
            if self.n_cols is None:
                values = worths.clip(0).sum(1)
            else:
                ranked = np.sort(worths)[:, ::-1]
                values = ranked[:, :low].sum(1) + ranked[:, low:high].clip(0).sum(1)
            values += owns + tail @ own[split:]
            ones = heads.sum(1) + tail.sum() if self.n_rows is not None else np.zeros(len(heads))
            worthy = (fewest <= ones) & (ones <= most)
            if len(found) == count:
                worthy &= values > found[-1][0]
            for k in sorted(np.flatnonzero(worthy), key=lambda k: -values[k])[:count]:
                found.append((values[k], np.r_[heads[k], tail]))
            found = sorted(found, key=lambda each: -each[0])[:count]
        solutions = [
            (int(base + x @ own) + worth, x, y)
            for _, x in found
            for worth, y in _subsets((fields + x @ couplings).tolist(), low, high, count)
        ]
        solutions.sort(key=lambda each: -each[0])
        return [(self.true(value), x, y) for value, x, y in solutions[:count]]


def _subsets(worths, low, high, count):
    """The best subsets of an allowed size, by dynamic programming over the size."""
    best = [[(0, 0)]]
    for j, worth in enumerate(worths):
        grown = [[]] + [[(total + worth, mask | 1 << j) for total, mask in row] for row in best]
        best = [sorted(a + b)[-count:] for a, b in zip([*best, []], grown, strict=True)]
    chosen = sorted(each for row in best[low : high + 1] for each in row)[-count:]
    return [
        (total, np.array([mask >> j & 1 for j in range(len(worths))])) for total, mask in chosen
    ]


def check(case, result, best, sign=1):
    """Everything that a result claims. `best` is the true optimum."""
    for each in result.solutions:
        for bits, size in ((each.x, case.n_rows), (each.y, case.n_cols)):
            low, high = ends(size, len(bits))
            assert low <= bits.sum() <= high
    true, room = case.value(result.x, result.y), Fraction(result.tolerance)
    assert room == 0 or not case.whole
    # No penalty that goes unpaid may widen the tolerance.
    assert room <= Fraction(1, 2**30) * (case.mass * case.unit + abs(true)) + Fraction(2) ** -1070
    assert abs(sign * Fraction(result.value) - true) <= room
    assert sign * Fraction(result.bound) >= best - room * (1 + result.optimal)
    assert not result.optimal or true >= best - room
    assert all(sign * Fraction(bound) >= best - 2 * room for _, bound in result.bounds)
