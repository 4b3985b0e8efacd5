"""What the benchmarks share."""

import tracemalloc

import numpy as np
from scipy import sparse


def peak_bytes(work):
    """The most memory that `work` held at once. The kernels allocate through NumPy."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def random_sparse(size, entries):
    """A square matrix of whole N(0, 100) weights at random places."""
    rng = np.random.default_rng(0)
    weights = np.rint(rng.normal(0, 100, entries))
    places = rng.integers(size, size=(2, entries), dtype=np.int32)
    return sparse.coo_array((weights, places), shape=(size, size)).tocsr()


def table(headings, rows):
    """Markdown."""
    lines = [headings, ["---"] * len(headings), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)
