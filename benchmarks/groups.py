"""Games with more than two outcomes, beside three rivals: python -m benchmarks.groups

Times are processor time on one core. bbqp's are whole calls of `local_bound`, with default settings
but for the `target` of a search, and are the median over seeds.
"""

import argparse
import io
import subprocess
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np
from threadpoolctl import threadpool_limits

import bbqp
from benchmarks.measures import table
from tests.capi.downstream import build

TOQITO = """
import io, sys, time, numpy as np
from toqito.nonlocal_games.nonlocal_game import NonlocalGame
wins = np.load(io.BytesIO(sys.stdin.buffer.read())).astype(float)
game = NonlocalGame(np.full(wins.shape[2:], 1 / wins[0, 0].size), wins)
began = time.process_time()
print(game.classical_value(), time.process_time() - began)
"""


def chsh_modulo(q):
    a, b, x, y = np.indices((q,) * 4)
    return ((a + b) % q == x * y % q).astype(int)


def chsh_in_parallel(times):
    a, b, x, y = np.indices((2**times,) * 4)
    return (a ^ b == x & y).astype(int)


def random_integers(settings, outcomes, seed=1):
    return np.random.default_rng(seed).integers(-9, 10, (outcomes, outcomes, settings, settings))


def alternation(M, starts):
    """Best responses in turn, for all starts at once in float32 matrix products."""
    k, _, m, n = M.shape
    Q, bits = M.transpose(2, 0, 3, 1).reshape(m * k, n * k).astype("f"), np.eye(k, dtype="f")
    a, best = np.random.default_rng(0).integers(k, size=(starts, m)), -np.inf
    values = np.full(starts, -np.inf)
    while len(a):
        b = (bits[a].reshape(len(a), -1) @ Q).reshape(len(a), n, k).argmax(2)
        gains = (bits[b].reshape(len(a), -1) @ Q.T).reshape(len(a), m, k)
        reached = gains.max(2).sum(1)
        rising, best = reached > values, max(best, reached.max())
        a, values = gains.argmax(2)[rising], reached[rising]
    return int(best)


def timed(work, *args, **options):
    began = time.process_time()
    return work(*args, **options), time.process_time() - began


def row(name, M, value, seconds, **options):
    """A line of a table, beside a rival that took so long. Without a target it is a proof."""
    runs = [timed(bbqp.local_bound, M, "probabilities", rng=seed, **options) for seed in range(15)]
    for result, _ in runs:
        proven = result.optimal and np.isclose(result.value, value)
        assert result.value >= value if options else proven, name
    ours = median(spent for _, spent in runs)
    return name, f"{value:.6g}", f"{seconds:.3g}", f"{1e3 * ours:.3g}", f"{seconds / ours:.0f}"


def proofs(args):
    with tempfile.TemporaryDirectory() as folder:
        (rival,) = build(Path(folder), Path(__file__).with_name("enumeration.pyx"))
    games = {
        "CHSH modulo 7": chsh_modulo(7),
        "CHSH 3 times in parallel": chsh_in_parallel(3),
        "Random, 15 settings, 3 outcomes": random_integers(15, 3),
    }
    return [row(name, M, *timed(rival.classical_value, M)) for name, M in games.items()]


def searches(args):
    games = {
        "CHSH 4 times in parallel": (chsh_in_parallel(4), 1000, 100),
        "CHSH 5 times in parallel": (chsh_in_parallel(5), 1000, 310),
        "CHSH modulo 11": (chsh_modulo(11), 1000, 37),
        "CHSH modulo 13": (chsh_modulo(13), 1000, 47),
        "Random, 100 settings, 5 outcomes": (random_integers(100, 5), 10_000, -np.inf),
    }
    rows = []
    for name, (M, starts, known) in games.items():
        value, seconds = timed(alternation, M, starts)
        name += f" (the rival reaches {value})" * (value < known)
        rows.append(row(name, M, max(value, known), seconds, target=max(value, known)))
    return rows


def toqito(args):
    games = {
        "Random wins, 14 settings, 2 outcomes": random_integers(14, 2) > 2,
        "Random wins, 7 settings, 4 outcomes": random_integers(7, 4) > 2,
        "Random wins, 9 settings, 3 outcomes": random_integers(9, 3) > 2,
        "CHSH modulo 6": chsh_modulo(6),
    }
    rows = []
    for name, wins in games.items():
        np.save(file := io.BytesIO(), wins)
        answer = subprocess.check_output([args.toqito, "-I", "-c", TOQITO], input=file.getvalue())
        rows.append(row(name, wins / wins[0, 0].size, *map(float, answer.split())))
    return rows


def largest(args):
    """Three outcomes: the most settings at which all of three instances are proven in time."""
    for settings in range(args.settings, 100):
        options = {"method": "exact", "time_limit": args.seconds, "rng": 0}
        for seed in range(1, 4):
            M = random_integers(settings, 3, seed)
            result, seconds = timed(bbqp.local_bound, M, "probabilities", **options)
            print(
                f"{settings} settings, seed {seed}: {result.status} in {seconds:.3g} s", flush=True
            )
            if not result.optimal:
                return


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--toqito", metavar="PYTHON", help="an interpreter that has toqito")
    parser.add_argument("--largest", action="store_true", help=largest.__doc__)
    parser.add_argument("--settings", type=int, default=45, help="where --largest begins")
    parser.add_argument("--seconds", type=float, default=10, help="the limit for one of its proofs")
    args = parser.parse_args()
    if args.largest:
        return largest(args)
    rivals = {"Enumeration": proofs, "Alternation": searches, "toqito": args.toqito and toqito}
    for rival, rows in rivals.items():
        if rows:
            print(table(["Game", "Value", f"{rival}, s", "bbqp, ms", "Times sooner"], rows(args)))


if __name__ == "__main__":
    with threadpool_limits(1), bbqp.threads(1):
        main()
