"""Choose the P, a, b and lambda of `envelope` for a matrix that can be read densely.

They are chosen roughly, in float32, and none of that has to be right: `Majorant.certify` raises P
to the true Q wherever it is below, and proves sigma for the result.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from bbqp._core import Deadline
from bbqp.problem.model import Model, Vector
from bbqp.problem.sizes import Sizes
from bbqp.relaxation.certificate import add_gram, check, eigenvalue_limit
from bbqp.relaxation.envelope import Envelope, span, summit
from bbqp.relaxation.flow import EPSILON, scale_in_place, unscale

# Penalties are capped at this multiple of the largest gain, to stay within float32.
DEEPEST = 2.0**16
SAMPLE = 4096  # entries from which the level of the first P is chosen

# The descent, set on the six problems of benchmarks/test_bounds.py.
RANK = 32  # singular vectors followed: more make a step slower, and hide fewer large values
DEPTH = 0.15  # singular values this near the top are pushed down: a deeper cut is quicker, but
SETTLING = 20  # ends further from the best, so it has halved after this many steps
MOMENTUM = 0.75  # of P: more is quicker on hubs and trends, and unstable on noise
WEIGHT_MOMENTUM = 0.5  # of log a^1/2
FIRST_STRIDE, LONGEST_STRIDE = 0.005, 0.05  # of the same: long ones suit hubs, short ones bicliques
GROWTH, DECAY = 1.2, 0.6  # of each stride


def _softly_heaviest(weights: Vector, count: int) -> Vector:
    """A smooth indicator of the `count` largest weights. The last weight always counts in full."""
    logs, shares = np.log(weights[:-1]), np.zeros(len(weights) - 1)
    if count:
        shares = np.exp(20 * (logs - np.partition(logs, -count)[-count]).clip(-2, 1))
        for _ in range(6):
            shares = np.minimum(shares * count / shares.sum(), 1)
    return np.append(shares, 1)


class Majorant:
    """P >= 2^exponent (Q - threshold), bordered by c and d if there are any, with its weights.

    The larger dimension is the rows. The corner of the border is free: it is taken off the bound.
    """

    def __init__(self, model: Model, sizes: Sizes, threshold: float, deadline: Deadline) -> None:
        self.deadline, self.threshold, self.flipped = deadline, threshold, model.m < model.n
        Q, (self.c, self.d) = model.matrix.array(), (model.c, model.d)
        if self.flipped:
            Q, self.c, self.d, sizes = Q.T, self.d, self.c, sizes.transposed()
        self.Q, self.sizes = Q.tocsr() if model.matrix.sparse else Q, sizes
        self.border = int(self.c.any() or self.d.any())
        self.m, self.n = Q.shape
        places = np.random.default_rng(0).integers(self.m * self.n, size=SAMPLE)
        sample = np.ravel(self.Q[np.divmod(places, self.n)]).astype(float) - threshold
        top = float(model.matrix.data.max(initial=0)) - threshold
        unit = max(top, self.c.max(), self.d.max())
        if unit <= 0:
            unit = float(np.abs(sample).min()) or float(model.matrix.largest) or 1.0
        self.exponent, self.floor = -math.frexp(unit)[1], -DEEPEST * float(unit)
        self.strides = [np.full(size + 1, FIRST_STRIDE) for size in Q.shape]
        self.P: Vector | None = None
        self._choose_a_level(self._scaled(sample), math.ldexp(max(top, 0), self.exponent))

    def _scaled(self, values: Vector) -> Vector:
        return scale_in_place(np.maximum(values, self.floor, dtype=float), self.exponent)

    def _choose_a_level(self, sample: Vector, top: float) -> None:
        """P = max(Q, level), as if its entries were independent. That gives `estimate` too."""
        ladder = -max(top, 2.0**-10) * 2.0 ** np.arange(-6, 10, 0.5)
        levels = np.r_[ladder, np.quantile(sample, np.arange(8) / 8)]
        clipped = np.maximum(sample, levels[:, None])
        means, spreads = clipped.mean(1), clipped.std(1)
        sigmas = np.maximum(spreads * (math.sqrt(self.m) + math.sqrt(self.n)), top - means)
        low, high = (math.sqrt(k * size) for k, size in zip(*self.sizes, strict=True))
        # A term of rank one that is weaker than this leaves the norm of noise as it is.
        free = 0.9 * spreads / (self.m * self.n) ** 0.25
        heights = [
            (sigma - curvature * (s := summit(sigma, curvature, low, high))) * s
            for sigma, curvature in zip(sigmas.tolist(), (free - means).tolist(), strict=True)
        ]
        best = int(np.argmin(heights))
        self.level, self.curvature = float(levels[best]), float(free[best])
        self.estimate = unscale(heights[best], self.exponent)
        self.roots = [np.ones(self.m + 1), np.ones(self.n + 1)]  # of a and b
        for roots, linear in zip(self.roots, (self.d, self.c), strict=True):
            # So heavy that the border's entries of M are about as large as the others.
            terms = np.maximum(self._scaled(linear), self.level * math.sqrt(self.m))
            typical = math.sqrt(np.square(terms).mean()) / max(spreads[best], 2.0**-10)
            roots[-1] = self.border * max(typical, 0.25)

    def centre(self) -> None:
        """Let lambda ab' take the mean off P. A sample's mean is too rough for that."""
        blocks = (self._rows(part)[: self.m - part.start, : self.n] for part in self._parts(2**15))
        self.curvature -= sum(float(block.sum()) for block in blocks) / (self.m * self.n)

    def _parts(self, cells: int) -> Iterator[slice]:
        step, rows = max(cells // self.n, 1), self.m + self.border
        for start in range(0, rows, step):
            check(self.deadline)
            yield slice(start, min(start + step, rows))

    def _true_rows(self, part: slice) -> Vector:
        """Rows of the bordered matrix, rounded up. The corner is 0."""
        inner = self.Q[part]
        inner = (inner if isinstance(inner, np.ndarray) else inner.toarray()).astype(float)
        rows = np.zeros((part.stop - part.start, self.n + self.border))
        if self.threshold or self.Q.dtype == np.int64:  # nothing else is rounded
            inner += 2 * EPSILON * (np.abs(inner) + abs(self.threshold)) - self.threshold
        rows[: len(inner), : self.n] = inner
        if self.border:
            rows[: len(inner), -1] = self.c[part] + 2 * EPSILON * np.abs(self.c[part])
            rows[len(inner) :, :-1] = self.d + 2 * EPSILON * np.abs(self.d)
        return self._scaled(rows)

    def _rows(self, part: slice) -> Vector:
        """Rows of P: never below the true ones, whatever the descent has done."""
        rows = self._true_rows(part)
        if self.P is not None:
            return np.fmax(rows, self.P[part], out=rows)
        inner = rows[: self.m - part.start, : self.n]
        np.maximum(inner, self.level, out=inner)
        return np.maximum(rows, min(self.level, 0) * math.sqrt(self.m), out=rows)

    def certify(self, strips: int = 1) -> Envelope | None:
        """Prove sigma. Cutting M into `strips` of columns is that much faster, but looser.

        MM' is the sum of the strips' own products, so sigma^2 is at most the sum of theirs.
        """
        height, width = self.m + self.border, self.n + self.border
        alpha, beta = self.roots[0][:height], self.roots[1][:width]
        edges = np.unique(width * np.arange(strips + 1) // strips)
        grams, corner = [np.zeros((size, size)) for size in np.diff(edges)], 0.0
        for part in self._parts(max(2**17, 256 * width)):
            M, weights = self._rows(part), np.outer(alpha[part], beta)
            corner = self.border * float(M[-1, -1])
            M /= weights
            weights *= self.curvature
            M += weights
            for G, strip in zip(grams, np.split(M, edges[1:-1], 1), strict=True):
                add_gram(G, strip, self.deadline)
        theta = math.fsum(eigenvalue_limit(G, height, self.deadline) for G in grams)
        if theta == math.inf:
            return None
        a, b = (roots**2 for roots in self.roots)
        # Each entry of M was rounded a few times, and so perhaps was its part of lambda ab'.
        cancelled = abs(self.curvature) * math.sqrt(a.sum() * b.sum())
        sigma = math.sqrt(theta) + 8 * EPSILON * (math.sqrt(theta * width) + cancelled)
        gram = grams[0] if len(grams) == 1 else None
        sides = (b, a, gram, 0) if self.flipped else (a, b, gram, 1)
        return Envelope(sigma, self.curvature, -corner, self.exponent, *sides)

    def descend(self) -> Iterator[None]:
        """Lower the bound, a step at a time and without end.

        Each step finds M's leading singular vectors from those of the last, and goes down the
        gradient of the sum of (sigma_k - cut)^2 over the values above a cut.
        """
        shape = self.m + self.border, self.n + self.border
        lowest, P = np.empty(shape, np.float32), np.empty(shape, np.float32)
        for part in self._parts(2**16):
            lowest[part], P[part] = self._true_rows(part), self._rows(part)
        before, self.P = P.copy(), P
        V = np.random.default_rng(0).standard_normal((shape[1], min(RANK, *shape)), np.float32)
        moves, steps = [np.zeros(size) for size in shape], 0
        for _ in range(3):
            V = self._leading(P, V)[2]
        while True:
            U, sigmas, V = self._leading(P, V)
            pace = 1 / (1 + steps / SETTLING)
            cut = max((1 - DEPTH * pace) * sigmas[-1], sigmas[0] if len(sigmas) == RANK else 0)
            excess = np.maximum(sigmas - cut, np.float32(0))
            alpha, beta = self._single_roots()
            s = self._move_weights((U, V), sigmas, excess, moves, LONGEST_STRIDE * pace**0.7)
            left, right = U * excess * alpha, (V * beta).T
            if s > 0:  # raising the corner lowers the bound directly
                lift = (
                    self.border * float(excess.sum()) * float(alpha[-1, 0] * beta[-1, 0]) ** 2 / s
                )
            else:
                lift = 0
            for part in self._parts(2**15):
                new = P[part] - left[part] @ right
                if part.stop == shape[0]:
                    new[-1, -1] += lift
                np.maximum(new, lowest[part], out=new)
                P[part] = new + np.float32(MOMENTUM) * (new - before[part])
                before[part] = new
            steps += 1
            yield

    def _single_roots(self) -> tuple[Vector, Vector]:
        sizes = self.m + self.border, self.n + self.border
        alpha, beta = (self.roots[k][: sizes[k], None].astype(np.float32) for k in (0, 1))
        return alpha, beta

    def _leading(self, P: Vector, V: Vector) -> tuple[Vector, Vector, Vector]:
        """One step of subspace iteration on M, which is never formed. The values ascend."""
        (alpha, beta), curvature = self._single_roots(), np.float32(self.curvature)

        def orthonormal(Y: Vector) -> tuple[Vector, Vector, Vector]:
            check(self.deadline)
            squares, rotation = np.linalg.eigh((Y.T @ Y).astype(float))
            lengths = np.sqrt(np.maximum(squares, 1e-6 * squares[-1] + 1e-24))
            parts = rotation / lengths, lengths, rotation
            whitening, lengths, rotation = (part.astype(np.float32) for part in parts)
            return Y @ whitening, lengths, rotation

        U = orthonormal(P @ (V / beta) / alpha + alpha * (curvature * (beta.T @ V)))[0]
        Z = ((U / alpha).T @ P).T / beta + beta * (curvature * (alpha.T @ U))
        V, sigmas, rotation = orthonormal(Z)
        return U @ rotation, sigmas, V

    def _move_weights(
        self,
        vectors: tuple[Vector, Vector],
        sigmas: Vector,
        excess: Vector,
        moves: list[Vector],
        step: float,
    ) -> float:
        """Step on log a, log b and lambda. Returns the s at which the bound is reached."""
        weights = [roots**2 for roots in self.roots]
        low, high = span(weights[0], weights[1], self.sizes)
        sigma, total = float(sigmas[-1]), float(excess.sum())
        s = summit(sigma, self.curvature, low, high)
        roots = [self.roots[side][: len(vectors[side])] for side in (0, 1)]
        along = [roots[side].astype(np.float32) @ vectors[side] for side in (0, 1)]
        for side, (U, move) in enumerate(zip(vectors, moves, strict=True)):
            # A larger weight shrinks its row or column of P, and enlarges that of lambda ab'.
            shrink = (U * U) @ (excess * sigmas)
            swell = 2 * self.curvature * roots[side] * (U @ (excess * along[1 - side]))
            if s > 0 and s in (low, high):  # the sizes hold s back, so the weights move s too
                w, size = weights[side], self.sizes[side]
                ranked = (w, size.high) if s == high else (1 / np.maximum(w, 1e-30), size.low)
                held = w * _softly_heaviest(*ranked)
                swell += total * (sigma - 2 * self.curvature * s) * held[: len(U)] / held.sum()
            scale = shrink + np.abs(swell) + 0.1 * shrink.mean() + 1e-30
            downhill = (shrink - swell) / scale
            # The step size grows while the direction holds, and shrinks when it reverses.
            stride = self.strides[side][: len(U)]
            stride[:] = np.minimum(stride * np.where(downhill * move > 0, GROWTH, DECAY), step)
            move[:] = WEIGHT_MOMENTUM * move + stride * downhill
            np.clip(roots[side] * np.exp(move), 2.0**-10, 2.0**14, out=roots[side])
        slope = float((excess * along[0]) @ along[1]) - total * s
        self.curvature -= slope / (2 * weights[0].sum() * weights[1].sum())
        return s
