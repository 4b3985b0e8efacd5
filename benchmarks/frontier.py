"""Time to a proof against size, for `random` n x n: python -m benchmarks.frontier"""

import argparse

import bbqp


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", type=int, nargs="*", default=[40, 50, *range(64, 145, 8)])
    parser.add_argument("--seconds", type=float, default=600, help="the limit for one proof")
    parser.add_argument("--seeds", type=int, default=3, help="instances of each size")
    parser.add_argument("--workers", type=int, default=2)
    args = parser.parse_args()
    options = {"method": "exact", "time_limit": args.seconds, "workers": args.workers, "rng": 0}
    for n in args.sizes:
        for seed in range(args.seeds):
            result = bbqp.solve(bbqp.generate("random", n, n, rng=seed), **options)
            print(
                f"n = {n}, instance {seed}: {result.status} in {result.elapsed:.3g} s", flush=True
            )
            if not result.optimal:
                return


if __name__ == "__main__":
    main()
