"""A dimod sampler. It needs the `dimod` extra."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from bbqp.problem import Problem
from bbqp.problem.graphs import NotBipartite, biadjacency
from bbqp.problem.model import Vector
from bbqp.problem.types import Seed
from bbqp.problem.validation import count
from bbqp.results import Interrupted, Result, Solution
from bbqp.runtime import extras
from bbqp.solver import solve

if TYPE_CHECKING:
    import dimod
else:
    dimod = extras.require("dimod", "dimod")

OPTIONS = "method", "time_limit", "max_rounds", "target", "workers", "checkpoint"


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
        if spins:  # s = 2x - 1
            options["offset"] += biases.sum() - linear.sum()
            Q, linear = 4 * Q, 2 * (linear - Q.sum(0) - Q.sum(1))
        return Problem.from_qubo(Q, linear, **options), lambda found: found.x
    p = (Problem.from_spins if spins else Problem)(Q, linear[rows], linear[cols], **options)
    places = np.argsort(np.concatenate([rows, cols]))
    return p, lambda found: np.concatenate([found.x, found.y])[places]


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
        """Up to `num_reads` of the best distinct samples, with bound, optimal and status in `info`.

        `seed` is `solve`'s `rng`. The options are its method, time_limit, max_rounds, target,
        workers and checkpoint.
        """
        for name in options.keys() - set(OPTIONS):
            raise TypeError(f"{name!r} is no parameter; there are {', '.join(self.parameters)}")
        p, bits_of = _pose(bqm)

        def translate(result: Result) -> Any:
            distinct = {tuple(bits_of(each).tolist()): None for each in result.solutions}
            samples = np.array(list(distinct), np.int8)
            samples = 2 * samples - 1 if bqm.vartype is dimod.SPIN else samples
            names = "bound", "gap", "optimal", "status", "elapsed"
            info = {name: getattr(result, name) for name in names}
            return dimod.SampleSet.from_samples_bqm((samples, list(bqm.variables)), bqm, info=info)

        try:
            return translate(solve(p, keep=count("num_reads", num_reads, 1), rng=seed, **options))
        except Interrupted as stop:
            raise Interrupted(translate(stop.result)) from None
