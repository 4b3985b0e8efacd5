"""Public instances with reference values: python -m benchmarks.public ../shared/data"""

import argparse
import csv
from pathlib import Path
from statistics import median

from threadpoolctl import threadpool_limits

import bbqp
from benchmarks.measures import table
from benchmarks.peers import DwaveAnnealer
from benchmarks.race import run_bbqp

FORMATS = {"gset": "gset", "torus": "gset", "chimera": "ising", "qubo": "biqmac", "bell": "table"}


def beside_the_annealer(p, reference, seconds, seeds):
    # The chimera files' couplings are rounded to six digits, and their references are not.
    target = reference + 1e-3 * (p.sense == "min")
    runs = [run_bbqp(p, 6 * seconds, seed, target=target) for seed in seeds]
    hits = sum(abs(run.value - reference) <= 1e-3 for run in runs)
    times, peer = [run.history[-1][0] for run in runs], DwaveAnnealer(p)(seconds, 1)
    shortfall = f"{100 * abs(peer.value / reference - 1):.2f}% in {peer.seconds:.0f} s"
    return f"{hits} of {len(runs)}", f"{median(times):.2g}", f"{max(times):.2g}", shortfall


def with_defaults(p, reference, seeds):
    results = [bbqp.solve(p, rng=seed) for seed in seeds]
    hits = sum(result.value == reference for result in results)
    times = [result.history[-1][0] for result in results]
    return f"{hits} of {len(results)}", f"{median(times):.2g}", f"{max(times):.2g}", ""


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the instances, with values.csv")
    parser.add_argument("--seconds", type=float, default=10, help="for the annealer")
    parser.add_argument("--seeds", type=int, default=5)
    args = parser.parse_args()
    rows, seeds = [], range(1, args.seeds + 1)
    for entry in csv.DictReader((args.folder / "values.csv").read_text().splitlines()):
        path, reference = args.folder / entry["file"], float(entry["value"])
        if (kind := path.parent.name) not in FORMATS:
            continue
        p = bbqp.read(path, FORMATS[kind])
        if kind in ("bell", "qubo"):
            p = bbqp.Problem.from_spins(p.Q) if kind == "bell" else p
            rows.append([path.stem, entry["value"], *with_defaults(p, reference, seeds)])
        else:
            figures = beside_the_annealer(p, reference, args.seconds, seeds)
            rows.append([path.stem, entry["value"], *figures])
    headings = ["Instance", "Reference", "Reached", "Median s", "Longest s", "Annealer short by"]
    print(table(headings, rows))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
