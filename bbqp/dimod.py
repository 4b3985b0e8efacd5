"""A dimod sampler. It needs the `dimod` extra."""

from __future__ import annotations

import heapq
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from bbqp.problem import Problem
from bbqp.problem.graphs import NotBipartite, biadjacency
from bbqp.problem.model import Vector
from bbqp.problem.problem import from_ising
from bbqp.problem.types import Seed
from bbqp.problem.validation import count
from bbqp.results import Result, Solution
from bbqp.runtime import extras
from bbqp.runtime.base import translate_salvaged
from bbqp.solver import solve

if TYPE_CHECKING:
    import dimod
else:
    dimod = extras.require("dimod", "dimod")

OPTIONS = "method", "time_limit", "max_rounds", "target", "workers", "checkpoint"
REPEATS = 8  # solutions kept for each read where the variables are doubled, as many share an x


def _pose(bqm: Any) -> tuple[Problem, Callable[[Solution], Vector]]:
    """The model as a Problem, and the way from a solution to the bits of its variables."""
    spins, size = bqm.vartype is dimod.SPIN, len(bqm.variables)
    linear, (heads, tails, biases), offset = bqm.to_numpy_vectors(list(bqm.variables))
    linear, biases = linear.astype(np.float64), biases.astype(np.float64)
    heads, tails, biases = (part[biases != 0] for part in (heads, tails, biases))
    options: dict[str, Any] = {"offset": float(offset), "sense": "min"}
    try:
        Q, rows, cols = biadjacency(size, heads, tails, biases)
    except NotBipartite:
        Q = sparse.coo_array((biases, (heads, tails)), shape=(size, size))
        p = (from_ising if spins else Problem.from_qubo)(Q, linear, **options)
        return p, lambda found: found.x
    p = (Problem.from_spins if spins else Problem)(Q, linear[rows], linear[cols], **options)
    places = np.argsort(np.concatenate([rows, cols]))
    return p, lambda found: np.concatenate([found.x, found.y])[places]


def _with_neighbours(bqm: Any, samples: Vector, wanted: int) -> Vector:
    """The best of these samples and of all that single flips lead to, best first."""
    names, flip = list(bqm.variables), sum(bqm.vartype.value)  # v becomes flip - v
    linear, (heads, tails, biases), _ = bqm.to_numpy_vectors(names)
    J = sparse.coo_array((biases.astype(np.float64), (heads, tails)), (len(names),) * 2).tocsr()
    J, energies = J + J.T, bqm.energies((samples, names)).tolist()
    heap = [(energy, row.tobytes()) for energy, row in zip(energies, samples, strict=True)]
    heapq.heapify(heap)
    seen, best = {key for _, key in heap}, list[Vector]()
    while heap and len(best) < wanted:
        energy, key = heapq.heappop(heap)
        best.append(np.frombuffer(key, np.int8))
        changes = (flip - 2 * best[-1]) * (linear + J @ best[-1])
        for k in np.argsort(changes)[:wanted].tolist():
            neighbour = best[-1].copy()
            neighbour[k] = flip - neighbour[k]
            if (key := neighbour.tobytes()) not in seen:
                seen.add(key)
                heapq.heappush(heap, (energy + changes[k], key))
    return np.array(best)


class BipartiteSampler(dimod.Sampler):
    """Minimises a binary quadratic model, keeping its labels, offset and vartype.

    The model's graph is two-coloured. One with an odd cycle goes through `Problem.from_qubo`,
    which is right but slower.

    Examples
    --------
    >>> from bbqp.dimod import BipartiteSampler
    >>> samples = BipartiteSampler().sample_ising({"a": 1}, {("a", "b"): 2})
    >>> float(samples.first.energy), samples.info["optimal"]
    (-3.0, True)
    """

    @property
    def parameters(self) -> dict[str, list[str]]:
        return {name: [] for name in ("num_reads", "seed", *OPTIONS)}

    @property
    def properties(self) -> dict[str, Any]:
        return {}

    def sample(
        self, bqm: Any, *, num_reads: int = 1, seed: Seed | None = None, **options: Any
    ) -> Any:
        """The `num_reads` best distinct samples found, with bound, optimal and status in `info`.

        `seed` is `solve`'s `rng`. The options are its method, time_limit, max_rounds, target,
        workers and checkpoint. Any other gets a warning, as dimod's contract asks.
        """
        options, wanted = self.remove_unknown_kwargs(**options), count("num_reads", num_reads, 1)
        p, bits_of = _pose(bqm)
        doubled = sum(p.shape) > len(bqm.variables)

        def translate(result: Result) -> Any:
            distinct = {tuple(bits_of(each).tolist()): None for each in result.solutions}
            samples = np.array(list(distinct), np.int8)
            samples = 2 * samples - 1 if bqm.vartype is dimod.SPIN else samples
            if doubled and wanted > 1:
                samples = _with_neighbours(bqm, samples, wanted)
            names = "bound", "gap", "optimal", "status", "elapsed", "tolerance"
            info = {name: getattr(result, name) for name in names}
            return dimod.SampleSet.from_samples_bqm((samples, list(bqm.variables)), bqm, info=info)

        try:
            keep = wanted * (REPEATS if doubled and wanted > 1 else 1)
            return translate(solve(p, keep=keep, rng=seed, **options))
        except BaseException as error:
            translate_salvaged(error, translate)
            raise
