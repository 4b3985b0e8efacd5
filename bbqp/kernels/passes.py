"""Split one pass over a large matrix among threads."""

from __future__ import annotations

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from typing import Any, TypeVar

from bbqp._core import Matrix
from bbqp.kernels.interrupts import ctrl_c_deferred

T = TypeVar("T")

BLOCK_BYTES = 2**23  # a smaller block is not worth starting a thread
MOST_BLOCKS = 8  # more threads than this only wait for memory

limit: ContextVar[int | None] = ContextVar("bbqp_threads", default=None)


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def over_rows(kernel: Callable[..., T], Q: Matrix, *args: Any) -> list[T]:
    """kernel(Q, *args, start, stop) for each block of rows, in order.

    The blocks depend on the matrix alone, so float sums come out the same on any number of
    threads. The threads end with the pass: there is no pool for `fork` to break.
    """
    size = Q.data.nbytes + (Q.indices.nbytes if Q.sparse else 0)
    # Each block has column sums of its own, which must stay small beside it.
    parts = min(MOST_BLOCKS, size // max(BLOCK_BYTES, 256 * Q.n))
    if parts < 2:
        return [kernel(Q, *args, 0, Q.m)]
    parts = 1 << (parts.bit_length() - 1)
    edges = [Q.m * k // parts for k in range(parts + 1)]
    count = min(parts, limit.get() or usable_cores())

    def share(thread: int) -> list[T]:
        mine = range(parts * thread // count, parts * (thread + 1) // count)
        return [kernel(Q, *args, edges[k], edges[k + 1]) for k in mine]

    if count == 1:
        return share(0)
    with ctrl_c_deferred(), ThreadPoolExecutor(count - 1) as pool:
        others = [pool.submit(share, thread) for thread in range(1, count)]
        return share(0) + [result for other in others for result in other.result()]
