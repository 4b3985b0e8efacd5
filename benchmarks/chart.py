"""The README's chart of value against processor time: python -m benchmarks.chart

Each point is the median of separate runs with one time limit. The peers are set up as in
`benchmarks.race`, and are not charged for building or loading their models.
"""

import argparse
import time
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

import bbqp
from benchmarks import peers
from benchmarks.race import run_bbqp

# In `benchmarks.race`, bbqp's lead is large on the first and smallest on the second.
INSTANCES = ("random", 200, 1000), ("maxcut", 1000, 1000)
INSTANCE_SEED = 2027
LIMITS = 0.002, 0.008, 0.03, 0.125, 0.5, 2.0  # seconds


def with_processor_share(work):
    """Return work(), and the share of a core that it got: 1 on a quiet machine."""
    wall, processor = time.perf_counter(), time.process_time()
    result = work()
    return result, (time.process_time() - processor) / (time.perf_counter() - wall)


class ProcessorTimed:
    """Makes an annealer choose its schedule, and report its runs, by processor time."""

    def anneal(self, betas, seed):
        (bits, seconds), share = with_processor_share(partial(super().anneal, betas, seed))
        return bits, seconds * share


class DwaveAnnealer(ProcessorTimed, peers.DwaveAnnealer):
    pass


class OpenJij(ProcessorTimed, peers.OpenJij):
    pass


def processor_timed(solver):
    def run(seconds, seed):
        outcome, share = with_processor_share(partial(solver, seconds, seed))
        return outcome._replace(seconds=outcome.seconds * share)

    return run


def measure(p, seeds):
    """For each solver, an array of (value, processor seconds) by time limit and seed."""
    solvers = {
        "bbqp": processor_timed(partial(run_bbqp, p)),
        "dwave-samplers annealing": DwaveAnnealer(p).run,
        "OpenJij annealing": OpenJij(p).run,
        "dwave-samplers tabu": processor_timed(peers.DwaveTabu(p)),
    }
    return {
        name: np.array([[solver(limit, seed)[:2] for seed in seeds] for limit in LIMITS])
        for name, solver in solvers.items()
    }


def draw(ax, runs):
    best = max(each[..., 0].max() for each in runs.values())
    for name, each in runs.items():
        values, seconds = np.median(each, axis=1).T
        style = {"linewidth": 2.5, "zorder": 3} if name == "bbqp" else {"linewidth": 1.2}
        ax.plot(seconds, 100 * (1 - values / best), "o-", markersize=4, label=name, **style)
    ax.set_yscale("symlog", linthresh=0.01, linscale=0.5)
    ax.set(xscale="log", xlabel="processor seconds", ylim=(30, -0.002))
    ax.set_yticks([0, 0.01, 0.1, 1, 10], ["100%", "99.99%", "99.9%", "99%", "90%"])
    ax.grid(alpha=0.3)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3, help="the runs behind each point")
    parser.add_argument("--output", type=Path, default="docs/images/race.png")
    args = parser.parse_args()
    figure = Figure(figsize=(9, 3.7), layout="constrained")
    axes = figure.subplots(1, len(INSTANCES), sharey=True)
    for ax, (family, m, n) in zip(axes, INSTANCES, strict=True):
        runs = measure(bbqp.generate(family, m, n, rng=INSTANCE_SEED), range(1, args.seeds + 1))
        draw(ax, runs)
        ax.set_title(f"{family}, {m} × {n}")
    axes[0].set_ylabel("value, as a share of the best found")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.savefig(args.output, dpi=110)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
