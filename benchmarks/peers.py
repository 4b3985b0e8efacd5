"""General QUBO solvers, each on one thread and timed without building its model.

A peer is made from a Problem and called with (seconds, seed). It returns an Outcome, whose value
is computed here from the bits that the peer gave.
"""

import subprocess
import tempfile
import time
from typing import NamedTuple

import dimod
import numpy as np
from dwave.samplers import SimulatedAnnealingSampler, TabuSampler
from openjij import cxxjij
from scipy import sparse


class Outcome(NamedTuple):
    value: float
    seconds: float
    history: list[tuple[float, float]]


def value_of(p, bits):
    x, y = np.split(np.asarray(bits, np.int64), [p.shape[0]])
    return (x @ (p.Q @ y) + p.c @ x + p.d @ y).item() + p.offset


class Peer:
    def __init__(self, p):
        """The spin energy to minimise: couplings J between the sides, and fields h."""
        self.p, self.sign = p, 1 if p.sense == "max" else -1
        Q = sparse.coo_array(p.Q)
        self.J = -self.sign / 4 * Q
        self.h = -self.sign / 4 * np.r_[2 * p.c + Q.sum(1), 2 * p.d + Q.sum(0)]
        self.ends = self.J.row, self.J.col + p.shape[0]

    def bqm(self):
        return dimod.BQM.from_numpy_vectors(self.h, (*self.ends, self.J.data), 0, "SPIN")

    def outcome(self, bits, seconds, history=None):
        value = value_of(self.p, bits)
        return Outcome(value, seconds, history or [(seconds, value)])


def _bits(samples):
    return samples.record.sample[0][np.argsort(list(samples.variables))] > 0


class Annealer(Peer):
    """One long geometric schedule, which won a trial of several on this very problem.

    The trials are not charged to the peer, nor is the time that a run needs to set itself up.
    The count of sweeps is an estimate, so a run that ends too early is made again, longer.
    """

    TRIAL = 0.3  # seconds

    def __init__(self, p):
        super().__init__(p)
        self.build()
        self.set_up = self.anneal(np.ones(1), 0)[1]
        sizes = self.J.data, np.minimum(self.J.data, 0)  # the second leaves out penalties
        full, useful = (np.sqrt(np.square(s).sum() / np.sqrt(np.prod(p.shape))) for s in sizes)
        trials = []
        for self.hot in (1.2 * full, 0.6 * full, 0.3 * full, useful / 8, 6 * useful):
            self.rate = trials[-1][2] if trials else 5e8 / (self.J.nnz + 10 * len(self.h))
            trials.append((self.sign * self.run(self.TRIAL, 0).value, self.hot, self.rate))
        _, self.hot, self.rate = max(trials)
        self.run(1.0, 0)

    def __call__(self, seconds, seed):
        while (outcome := self.run(seconds, seed)).seconds < 0.85 * seconds:
            pass
        return outcome

    def run(self, seconds, seed):
        sweeps = max(round(seconds * self.rate), 10)
        betas = np.geomspace(1 / self.hot, 10 / self.hot, sweeps)
        betas[-max(sweeps // 50, 2) :] *= 100
        bits, spent = self.anneal(betas, seed)
        spent = max(spent - self.set_up, spent / 4)
        self.rate = sweeps / spent
        return self.outcome(bits, spent)


class DwaveAnnealer(Annealer):
    def build(self):
        self.model = self.bqm()

    def anneal(self, betas, seed):
        options = {"beta_schedule_type": "custom", "beta_schedule": betas, "seed": seed}
        samples = SimulatedAnnealingSampler().sample(self.model, **options)
        return _bits(samples), samples.info["timing"]["sampling_ns"] / 1e9


class OpenJij(Annealer):
    """Through its compiled layer, since its sampler rebuilds the model from dictionaries."""

    def build(self):
        size = len(self.h)
        rows = np.r_[self.ends[0], np.arange(size + 1)]
        cols = np.r_[self.ends[1], np.full(size + 1, size)]
        couplings = sparse.csr_matrix((np.r_[self.J.data, self.h, 1], (rows, cols)))
        self.graph = cxxjij.graph.CSRSparse(couplings)

    def anneal(self, betas, seed):
        system = cxxjij.system.make_classical_ising(self.graph.gen_spin(seed), self.graph)
        schedule, began = [(beta, 1) for beta in betas.tolist()], time.perf_counter()
        cxxjij.algorithm.Algorithm_SingleSpinFlip_run(system, seed, schedule)
        spent = time.perf_counter() - began
        return np.array(cxxjij.result.get_solution(system)) > 0, spent


class DwaveTabu(Peer):
    """Its own timeout counts only the search."""

    def __init__(self, p):
        super().__init__(p)
        self.model = self.bqm().change_vartype("BINARY", inplace=False)

    def __call__(self, seconds, seed):
        samples = TabuSampler().sample(self.model, timeout=round(1000 * seconds), seed=seed)
        return self.outcome(_bits(samples), seconds)


class MQLib(Peer):
    """Palubeckis's iterated tabu search, MST2. Its clock starts after it has read the file."""

    def __init__(self, p, executable):
        super().__init__(p)
        A = sparse.coo_array(p.to_qubo()[0])
        weights = self.sign * np.where(A.row == A.col, A.data, A.data / 2)
        self.executable, self.folder = executable, tempfile.TemporaryDirectory()
        self.path = f"{self.folder.name}/problem"
        with open(self.path, "w") as file:
            print(A.shape[0], A.nnz, file=file)
            lines = zip((A.row + 1).tolist(), (A.col + 1).tolist(), weights.tolist(), strict=True)
            file.writelines(f"{i} {j} {weight}\n" for i, j, weight in lines)

    def __call__(self, seconds, seed):
        flags = f"-h PALUBECKIS2004bMST2 -r {seconds} -s {seed} -ps -nv -fQ".split()
        lines = subprocess.check_output(
            [self.executable, *flags, self.path], text=True
        ).splitlines()
        *_, spent, events = lines[0].split(",")
        pairs = (map(float, event.split(":")) for event in events.strip("[]").split(";"))
        history = [(when, self.sign * value + self.p.offset) for value, when in pairs]
        return self.outcome(list(map(int, lines[-1].split())), float(spent), history)
