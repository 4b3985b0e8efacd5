"""Count the tables that get a warning about their numbers.

python -m benchmarks.false_alarms [FOLDER ...]

It reads random tables, the public instances under BBQP_DATA, and every file in each FOLDER.
"""

import io
import os
import sys
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

import bbqp

KINDS = (
    "the sum of others",
    "the mean of the others",
    "constant",
    "far larger",
    "named as a summary",
)
DRAWS = {
    "counts": lambda rng, m, n: rng.poisson(rng.uniform(1, 50), (m, n)),
    "skewed counts": lambda rng, m, n: rng.poisson(rng.lognormal(2, 1, (m, 1)), (m, n)),
    "ratings": lambda rng, m, n: rng.integers(1, 6, (m, n)),
    "0 and 1": lambda rng, m, n: rng.integers(0, 2, (m, n)),
    "Gaussian": lambda rng, m, n: rng.normal(size=(m, n)).round(2),
}


def random_tables(draw, count=300):
    rng = np.random.default_rng(1)
    for m, n in np.exp(rng.uniform(np.log(3), np.log([200, 40]), (count, 2))).astype(int):
        names = [f"r{k}" for k in range(m)], [f"c{k}" for k in range(n)]
        yield io.StringIO(pd.DataFrame(draw(rng, m, n), *names).to_csv())


def report(name, files):
    counts = Counter()
    for file in files:
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                bbqp.read_matrix(file, missing=True)
            except ValueError:
                continue
        kinds = {kind for kind in KINDS for each in caught if kind in str(each.message)}
        counts.update(["read", *kinds, *["warned"] * bool(kinds)])
    details = ", ".join(f"{kind} {counts[kind]}" for kind in KINDS if counts[kind])
    print(f"| {name} | {counts['read']} | {counts['warned']} | {details} |")


if __name__ == "__main__":
    for name, draw in DRAWS.items():
        report(f"Random: {name}", random_tables(draw))
    for folder in filter(None, [os.environ.get("BBQP_DATA"), *sys.argv[1:]]):
        report(Path(folder).name, (path for path in Path(folder).rglob("*") if path.is_file()))
