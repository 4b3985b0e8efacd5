"""Find a Bell inequality that a noisy singlet violates, by Gilbert's algorithm.

Alice and Bob measure along the same m directions. At visibility v their correlations are v times
the directions' dot products, once Bob flips his signs. Local models give the convex hull of the
matrices a b' over vectors of +1 and -1. Gilbert's algorithm, which is Frank-Wolfe on the distance,
walks towards the nearest point of that hull, and asks bbqp for the best vertex at each step. If
the quantum point is outside, what is left of the way to it is a Bell inequality.

    python examples/gilbert.py --settings 22 --visibility 0.75
"""

import argparse

import numpy as np

import bbqp


def correlations(settings):
    """Of directions that a golden spiral spreads over a hemisphere."""
    k = np.arange(settings)
    height, angle = (k + 0.5) / settings, k * np.pi * (3 - np.sqrt(5))
    radius = np.sqrt(1 - height**2)
    directions = np.column_stack([radius * np.cos(angle), radius * np.sin(angle), height])
    return directions @ directions.T


def separate(quantum, steps, rng):
    """(M, proof): integers whose proven local bound `quantum` exceeds; or None."""
    local = np.zeros_like(quantum)
    for _ in range(steps):
        way = quantum - local
        if np.abs(way).max() < 1e-9:  # a local model explains it
            return None
        vertex = bbqp.local_bound(way, method="search", max_rounds=1, rng=rng)
        if np.vdot(way, quantum) > vertex.value:  # it seems to separate, but a search can miss
            M = np.rint(way * (1000 / np.abs(way).max())).astype(int)
            vertex = bbqp.local_bound(M, method="exact")
            if np.vdot(M, quantum) > vertex.bound:
                return M, vertex
        step = np.outer(vertex.a, vertex.b) - local
        local += np.clip(np.vdot(way, step) / max(np.vdot(step, step), 1e-300), 0, 1) * step
    return None


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--settings", type=int, default=22)
    parser.add_argument("--visibility", type=float, default=0.75)
    parser.add_argument("--steps", type=int, default=50000)
    options = parser.parse_args()
    quantum = options.visibility * correlations(options.settings)
    found = separate(quantum, options.steps, np.random.default_rng(0))
    if found is None:
        raise SystemExit("No inequality found. Try a higher visibility, or more steps or settings.")
    M, proof = found
    print(f"A Bell inequality with {options.settings} settings a side")
    print(f"local bound    {proof.bound} ({proof.status})")
    print(f"quantum value  {np.vdot(M, quantum):.1f} at visibility {options.visibility}")


if __name__ == "__main__":
    main()
