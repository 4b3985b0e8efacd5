"""The largest n x n problems that are proven in a given time: python -m benchmarks.frontier"""

import argparse
from statistics import median

import numpy as np

import bbqp
from benchmarks.measures import table

FAMILIES = (*bbqp.instances.FAMILIES, "gaussian-spins")


def draw(family, n, seed):
    if family == "gaussian-spins":
        return bbqp.Problem.from_spins(np.random.default_rng(seed).normal(size=(n, n)))
    return bbqp.generate(family, n, n, rng=seed)


def prove(p, args):
    """The seconds taken, or None; and the forecast of them that was made a tenth of the way in."""
    forecasts = []

    def note(result):
        if result.time_left is not None:
            forecasts.append((result.elapsed, result.elapsed + result.time_left))

    note.wants_progress = True
    options = {"time_limit": args.seconds, "workers": args.workers, "callback": note, "rng": 0}
    result = bbqp.solve(p, method="exact", **options)
    later = [total for when, total in forecasts if when >= result.elapsed / 10]
    return result.elapsed if result.optimal else None, later[0] if later else None


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=FAMILIES)
    parser.add_argument("--sizes", type=int, nargs="+", default=range(48, 257, 8))
    parser.add_argument("--seconds", type=float, default=10, help="the limit for one proof")
    parser.add_argument("--seeds", type=int, default=3, help="instances of each size")
    parser.add_argument("--workers", type=int, default=2)
    args, rows = parser.parse_args(), {}
    for family in args.families:
        for n in args.sizes:
            times = []
            while len(times) < args.seeds and None not in times:
                seconds, forecast = prove(draw(family, n, len(times)), args)
                print(f"{family} {n}: {seconds} s, forecast {forecast} s", flush=True)
                times.append(seconds)
            if None in times:
                break
            rows[family] = [family, n, f"{median(times):.3g}", f"{max(times):.3g}"]
    print(table(["Family", "Largest n", "Median s", "Longest s"], rows.values()))


if __name__ == "__main__":
    main()
