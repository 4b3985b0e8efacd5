"""`solve` beside general QUBO solvers on the five families: python -m benchmarks.race"""

import argparse
import json
import math
import pickle
from functools import partial
from pathlib import Path
from statistics import geometric_mean, median

import numpy as np
from threadpoolctl import threadpool_limits

import bbqp
from benchmarks import peers
from benchmarks.measures import table

SHORTER = (
    1 / 243,
    1 / 81,
    1 / 27,
    1 / 9,
    1 / 3,
)  # the shares of the time that a peer is also tried with
# Nothing was tuned on these shapes, or on this seed of the instances. Keep it so.
UNSEEN = {"shapes": ["300x1500", "750x750", "1500x2500"], "instances": 90417}
TABU_CELLS = 10**7  # beyond this, the tabu searches take far longer to load a problem than to run


def run_bbqp(p, seconds, seed, **options):
    """With default settings, on a copy that has nothing cached."""
    fresh = pickle.loads(pickle.dumps(p))
    result = bbqp.solve(fresh, time_limit=seconds, rng=seed, **options)
    return peers.Outcome(
        peers.value_of(p, np.r_[result.x, result.y]), result.elapsed, result.history
    )


def time_to(history, target):
    return next((when for when, value in history if value >= target), math.inf)


def soonest(solver, runs, target, seconds):
    """When a peer has the target: by its own record, or by its shortest schedule that does."""
    if median(run.value for run in runs) < target:
        return math.inf
    if any(len(run.history) > 1 for run in runs):
        return median(time_to(run.history, target) for run in runs)
    for share in SHORTER:
        tries = [solver(share * seconds, seed) for seed in range(1, len(runs) + 1)]
        if median(run.value for run in tries) >= target:
            return median(run.seconds for run in tries)
    return median(run.seconds for run in runs)


def race(p, args):
    """Every run, and the time that the quickest peer needs for the best peer's median value."""
    makers = {"dwave SA": peers.DwaveAnnealer, "OpenJij": peers.OpenJij}
    if math.prod(p.shape) <= TABU_CELLS:
        makers["dwave tabu"] = peers.DwaveTabu
        if args.mqlib:
            makers["MQLib"] = partial(peers.MQLib, executable=args.mqlib)
    solvers = {name: make(p) for name, make in makers.items()}
    seeds = range(1, args.peer_seeds + 1)
    runs = {
        name: [solver(args.seconds, seed) for seed in seeds] for name, solver in solvers.items()
    }
    target = max(median(run.value for run in each) for each in runs.values())
    needed = min(soonest(solvers[name], runs[name], target, args.seconds) for name in runs)
    best = max(run.value for each in runs.values() for run in each)
    ours = [run_bbqp(p, args.seconds, seed, target=best) for seed in range(1, args.seeds + 1)]
    return {"runs": {"bbqp": ours} | runs, "needed": needed}


def report(results, seconds):
    rows, fair, whole = [], [], []
    for instance, result in results.items():
        ours, *theirs = result["runs"].items()
        values = {name: median(run[0] for run in each) for name, each in theirs}
        leader = max(values, key=values.get)
        reached = median(time_to(run[2], values[leader]) for run in ours[1])
        ahead = max(run[0] for _, each in theirs for run in each) > median(
            run[0] for run in ours[1]
        )
        if reached < math.inf:
            fair.append(result["needed"] / reached)
            whole.append(seconds / reached)
            figures = f"{1000 * reached:.3g}", f"{fair[-1]:.1f}×", f"{whole[-1]:.0f}×"
        else:
            short = 1 - median(run[0] for run in ours[1]) / values[leader]
            figures = f"short by {short:.3%}", "lost", "lost"
        needed = f"{result['needed']:.3g}"
        rows.append([instance, leader, values[leader], needed, *figures, "yes" if ahead else "no"])
    headings = ["Instance", "Best peer", "Its value", "Peers need, s", "bbqp needs, ms", "Sooner"]
    headings += [f"Sooner than {seconds:g} s", "A peer's run ends ahead"]
    means = f"{geometric_mean(fair):.0f}× and {geometric_mean(whole):.0f}×" if fair else "none"
    lost = len(rows) - len(fair)
    return table(headings, rows) + f"\nGeometric means, without the {lost} lost: {means}\n"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mqlib", help="the path of MQLib's executable")
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--seeds", type=int, default=5, help="bbqp's runs on each instance")
    parser.add_argument("--peer-seeds", type=int, default=3)
    parser.add_argument("--instances", type=int, default=2027, help="their seed")
    shapes = ["200x1000", "1000x1000", "1000x5000", "5000x5000"]
    parser.add_argument("--shapes", nargs="+", default=shapes)
    parser.add_argument("--families", nargs="+", default=bbqp.instances.FAMILIES)
    parser.add_argument("--output", type=Path, default="build/race", help="resumed if it exists")
    parser.add_argument("--unseen", action="store_true", help="default to instances not tuned on")
    if parser.parse_args().unseen:
        parser.set_defaults(**UNSEEN)
    args = parser.parse_args()
    args.output.mkdir(parents=True, exist_ok=True)
    saved = args.output / f"runs-{args.seconds:g}s-{args.peer_seeds}-{args.instances}.json"
    results = json.loads(saved.read_text()) if saved.exists() else {}
    for shape in args.shapes:
        for family in args.families:
            if (name := f"{family} {shape}") not in results:
                p = bbqp.generate(family, *map(int, shape.split("x")), rng=args.instances)
                results[name] = race(p, args)
                saved.write_text(json.dumps(results))
                print(f"finished {name}", flush=True)
    print(report(results, args.seconds))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
