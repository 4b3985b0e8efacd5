"""A dimod sampler. It needs the `dimod` extra."""

from __future__ import annotations

import heapq
from concurrent.futures import Executor
from os import PathLike
from typing import TYPE_CHECKING, Any, TypedDict, Unpack

import numpy as np
from scipy import sparse

from bbqp.problem import Problem
from bbqp.problem.graphs import NotBipartite, biadjacency
from bbqp.problem.model import Vector
from bbqp.problem.problem import from_ising
from bbqp.problem.types import Seed
from bbqp.problem.validation import count
from bbqp.results import Result
from bbqp.runtime import extras
from bbqp.runtime.base import translate_salvaged
from bbqp.solver import solve

if TYPE_CHECKING:
    import dimod
else:
    dimod = extras.require("dimod", "dimod")

__all__ = ["BipartiteSampler"]


class SamplerOptions(TypedDict, total=False):
    """The options that the sampler passes on to `solve`."""

    method: str
    time_limit: float | None
    max_rounds: int | None
    target: float | None
    cutoff: float | None
    workers: int | Executor
    checkpoint: str | PathLike[str] | None


OPTIONS = tuple(SamplerOptions.__annotations__)
REPEATS = 8  # solutions kept per read if y is a copy of x, since many of them then share an x


def _to_problem(bqm: Any) -> tuple[Problem, Vector, Vector]:
    """The model as a Problem, and the variables that its rows and its columns stand for."""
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
        return p, np.arange(size), np.arange(size)
    p = (Problem.from_spins if spins else Problem)(Q, linear[rows], linear[cols], **options)
    return p, rows, cols


def _best_state(bqm: Any, initial_states: Any) -> Vector | None:
    """The initial state with the least energy, as bits. States of either vartype are accepted."""
    (states, labels), names = dimod.as_samples(initial_states), list(bqm.variables)
    if not len(states):
        return None
    if len(labels) != len(names) or set(labels) != set(names):
        raise ValueError("initial_states must give every variable of the model, and no other")
    if not (np.isin(states, (0, 1)).all() or np.isin(states, (-1, 1)).all()):
        raise ValueError("initial_states must hold only 0 and 1, or only -1 and 1")
    place = {label: k for k, label in enumerate(labels)}
    bits = (states[:, [place[name] for name in names]] > 0).astype(np.int8)
    return bits[bqm.energies((2 * bits - 1 if bqm.vartype is dimod.SPIN else bits, names)).argmin()]


def _apart(bqm: Any, samples: Vector, wanted: int, distance: int) -> Vector:
    """Greedily pick the best samples that are at least `distance` apart, best first."""
    chosen = samples[:0]
    for row in samples[np.argsort(bqm.energies((samples, list(bqm.variables))), kind="stable")]:
        if len(chosen) < wanted and ((chosen != row).sum(1) >= distance).all():
            chosen = np.vstack([chosen, row])
    return chosen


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
    """A dimod sampler that minimises a binary quadratic model.

    The samples keep the model's labels, offset and vartype. The two sides are found by
    two-colouring the model's graph. A graph that is not bipartite goes through
    `Problem.from_qubo`, which is correct but slower.

    Examples
    --------
    >>> from bbqp.dimod import BipartiteSampler
    >>> samples = BipartiteSampler().sample_ising({"a": 1}, {("a", "b"): 2})
    >>> float(samples.first.energy), samples.info["optimal"]
    (-3.0, True)
    """

    @property
    def parameters(self) -> dict[str, list[str]]:
        """The keyword arguments that `sample` takes, in the form that dimod asks for."""
        return {
            name: [] for name in ("num_reads", "min_distance", "initial_states", "seed", *OPTIONS)
        }

    @property
    def properties(self) -> dict[str, Any]:
        """The sampler's properties, which dimod asks for. There are none."""
        return {}

    def sample(
        self,
        bqm: Any,
        *,
        num_reads: int = 1,
        min_distance: int = 1,
        initial_states: Any = None,
        seed: Seed | None = None,
        **options: Unpack[SamplerOptions],
    ) -> Any:
        """Find the best distinct samples of a model.

        Parameters
        ----------
        bqm : dimod.BinaryQuadraticModel
            The model to minimise.
        num_reads : int, default 1
            The number of samples to return.
        min_distance : int, default 1
            The least Hamming distance between two samples. Fewer than `num_reads` may then be
            found.
        initial_states : samples-like, optional
            The search starts from the best of them, and the first sample is no worse.
        seed : int, optional
            The `rng` of `solve`.
        **options
            `method`, `time_limit`, `max_rounds`, `target`, `cutoff`, `workers` and `checkpoint`, as
            in `solve`. Any other is ignored with a warning, as dimod requires.

        Returns
        -------
        dimod.SampleSet
            Its `info` has the `bound`, `gap`, `optimal`, `status`, `elapsed` and `tolerance` of a
            `Result`.
        """
        known, wanted = self.remove_unknown_kwargs(**options), count("num_reads", num_reads, 1)
        (p, rows, cols), distance = _to_problem(bqm), count("min_distance", min_distance, 1)
        doubled = sum(p.shape) > len(bqm.variables)
        places = np.unique(np.concatenate([rows, cols]), return_index=True)[1]
        if initial_states is not None and (bits := _best_state(bqm, initial_states)) is not None:
            known["start"] = bits[rows], bits[cols]

        def translate(result: Result) -> Any:
            found = (np.concatenate([each.x, each.y])[places] for each in result.solutions)
            distinct = {tuple(each.tolist()): None for each in found}
            samples = np.array(list(distinct), np.int8)
            samples = 2 * samples - 1 if bqm.vartype is dimod.SPIN else samples
            if doubled and distance > 1:
                samples = _apart(bqm, samples, wanted, distance)
            elif doubled and wanted > 1:
                samples = _with_neighbours(bqm, samples, wanted)
            names = "bound", "gap", "optimal", "status", "elapsed", "tolerance"
            info = {name: getattr(result, name) for name in names}
            return dimod.SampleSet.from_samples_bqm((samples, list(bqm.variables)), bqm, info=info)

        try:
            keep = wanted * (REPEATS if doubled and wanted > 1 else 1)
            apart = 2 * distance if doubled and distance > 1 else distance
            return translate(solve(p, keep=keep, min_distance=apart, rng=seed, **known))
        except BaseException as error:
            translate_salvaged(error, translate)
            raise
