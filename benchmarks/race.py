"""`solve` beside general QUBO solvers on the five families: python -m benchmarks.race"""

import argparse
import json
import math
import pickle
from functools import partial
from pathlib import Path
from statistics import geometric_mean, median

import numpy as np
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

import bbqp
from benchmarks import peers
from benchmarks.measures import table


def run_bbqp(p, seconds, seed, **options):
    """With default settings, on a copy that has nothing cached."""
    fresh = pickle.loads(pickle.dumps(p))
    result = bbqp.solve(fresh, time_limit=seconds, rng=seed, **options)
    return peers.Outcome(
        peers.value_of(p, np.r_[result.x, result.y]), result.elapsed, result.history
    )


def time_to(history, target):
    return next((when for when, value in history if value >= target), math.inf)


def race(p, seconds, seeds, mqlib):
    makers = {
        "bbqp": lambda p: partial(run_bbqp, p),
        "dwave SA": peers.DwaveAnnealer,
        "dwave tabu": peers.DwaveTabu,
        "OpenJij": peers.OpenJij,
    }
    if mqlib:
        makers["MQLib"] = partial(peers.MQLib, executable=mqlib)
    runs = {}
    for name, make in makers.items():
        solver = make(p)
        runs[name] = [solver(seconds, seed) for seed in range(1, seeds + 1)]
    return runs


def report(results, seconds):
    rows, speedups = [], []
    for instance, runs in results.items():
        values = {name: median(run[0] for run in each) for name, each in runs.items()}
        best = max(run[0] for each in runs.values() for run in each)
        target = max(value for name, value in values.items() if name != "bbqp")
        reached = median(time_to(run[2], target) for run in runs["bbqp"])
        speedups.append(seconds / min(reached, seconds))
        gaps = [
            f"{100 * (best - value) / best:.2g}" if value > 0 else "100"
            for value in values.values()
        ]
        rows.append([instance, best, *gaps, f"{1000 * reached:.3g}", f"{seconds / reached:.0f}×"])
    headings = ["Instance", "Best value", *values, "ms to the best peer's value", "Sooner"]
    return table(headings, rows) + f"\nGeometric mean: {geometric_mean(speedups):.0f}× sooner\n"


def plot(results, path):
    columns = math.ceil(len(results) / len(bbqp.instances.FAMILIES))
    figure = Figure(figsize=(4 * columns, 12), layout="constrained")
    axes = figure.subplots(
        len(bbqp.instances.FAMILIES), columns, sharex=True, sharey=True, squeeze=False
    )
    for ax, (instance, runs) in zip(axes.T.flat, results.items(), strict=False):
        best = max(run[0] for each in runs.values() for run in each)
        for k, (name, each) in enumerate(runs.items()):
            for seed, (value, seconds, history) in enumerate(each):
                times, values = np.array([*history, (seconds, value)]).T
                gaps = np.clip(100 * (best - values) / best, 0, 100)
                style = {"color": f"C{k}", "marker": "o^vsD"[k], "markevery": [-1], "markersize": 4}
                ax.step(times, gaps, where="post", lw=1, label=None if seed else name, **style)
        ax.set_yscale("symlog", linthresh=0.001, linscale=0.5)
        ax.set(title=instance, xscale="log", xlim=(3e-4, 2 * seconds), ylim=(-5e-4, 200))
    axes[0, 0].legend(fontsize=8)
    figure.supxlabel("seconds")
    figure.supylabel("% below the best value found by anyone")
    figure.savefig(path, dpi=80)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mqlib", help="the path of MQLib's executable")
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--shapes", nargs="+", default=["200x1000", "1000x1000", "1000x5000"])
    parser.add_argument("--output", type=Path, default="build/race", help="resumed if it exists")
    args = parser.parse_args()
    args.output.mkdir(parents=True, exist_ok=True)
    saved = args.output / f"runs-{args.seconds:g}s-{args.seeds}.json"
    results = json.loads(saved.read_text()) if saved.exists() else {}
    for shape in args.shapes:
        for family in bbqp.instances.FAMILIES:
            if (name := f"{family} {shape}") not in results:
                p = bbqp.generate(family, *map(int, shape.split("x")), rng=2026)
                results[name] = race(p, args.seconds, args.seeds, args.mqlib)
                saved.write_text(json.dumps(results))
                print(f"finished {name}", flush=True)
    print(report(results, args.seconds))
    plot(results, args.output / "race.png")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
