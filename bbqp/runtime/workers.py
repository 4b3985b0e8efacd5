"""Where tasks run: in the calling thread, or in a pool of threads."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any, TypeVar

from bbqp._core import Deadline
from bbqp.kernels import passes
from bbqp.kernels.interrupts import ctrl_c_deferred
from bbqp.problem import validation
from bbqp.results import Halt

T = TypeVar("T")

POLL = 0.02  # seconds between checks of the deadline and of signals, while waiting
GRACE = 5  # polls after the deadline before queued or remote tasks are abandoned


@contextmanager
def threads(count: int) -> Iterator[None]:
    """Limit the threads that gradients and roundings use on large matrices.

    The default is every usable core. Results do not depend on it. `solve` follows its own
    `workers` instead.

    Parameters
    ----------
    count : int
        The most threads to use, at least 1.

    Returns
    -------
    context manager
        The limit holds inside its `with` block.

    Examples
    --------
    >>> import bbqp
    >>> with bbqp.threads(1):
    ...     bbqp.rxoy(bbqp.Problem([[1, -2], [3, 4]])).value
    7
    """
    token = passes.limit.set(validation.count("count", count, 1))
    try:
        yield
    finally:
        passes.limit.reset(token)


def call(task: Callable[..., T], shared: Any, deadline: Deadline, *args: Any) -> T:
    """Run a task, without letting its matrix passes start further threads."""
    token = passes.limit.set(1)
    try:
        return task(shared, deadline, *args)
    finally:
        passes.limit.reset(token)


class Workers:
    """Runs each task at once, in the calling thread.

    A task is a module-level function of `(shared, deadline, *args)`. `root` is the solve's
    deadline, and cancelling it stops the tasks. Test for completion with `done`, not `Future.done`:
    that takes a lock which a worker shares, and Ctrl-C could leave it held.
    """

    count = 1
    local_threads = 1
    task_seconds = 0.03  # long enough to amortise the cost of sending a task

    def __init__(self, root: Deadline) -> None:
        self.root = root

    def share(self, shared: Any) -> Any:
        """A handle for an object that many tasks need."""
        return shared

    def submit(self, task: Callable[..., T], handle: Any, *args: Any) -> Future[T]:
        future: Future[T] = Future()
        future.set_result(task(handle, Deadline(None, self.root), *args))
        return future

    def done(self, futures: Collection[Future[T]]) -> set[Future[T]]:
        """The futures that have finished."""
        return {future for future in futures if future.done()}

    def first(self, futures: Collection[Future[T]]) -> set[Future[T]]:
        """Wait until some have finished, and return those."""
        done = self.done(futures)
        late = 0
        while futures and not done:
            done = self._wait(futures)
            late += self.root.remaining() == 0
            if not done and late > GRACE:
                raise Halt("time_limit")
        return done

    @ctrl_c_deferred()
    def _wait(self, futures: Collection[Future[T]]) -> set[Future[T]]:
        return wait(futures, POLL, FIRST_COMPLETED).done

    def result(self, future: Future[T]) -> T:
        self.first([future])
        return future.result()

    def close(self) -> None:
        """Stop all tasks."""
        self.root.cancel()


class Threads(Workers):
    """A pool of threads. One that we create is shut down after the solve; the user's is not."""

    def __init__(self, root: Deadline, count: int, pool: ThreadPoolExecutor | None = None) -> None:
        super().__init__(root)
        self.count = self.local_threads = count
        self._own = pool is None
        self._pool = pool or ThreadPoolExecutor(count, "bbqp")
        self._open: set[Future[Any]] = set()

    @ctrl_c_deferred()
    def submit(self, task: Callable[..., T], handle: Any, *args: Any) -> Future[T]:
        future = self._pool.submit(call, task, handle, Deadline(None, self.root), *args)
        self._open.add(future)
        future.add_done_callback(self._open.discard)
        return future

    @ctrl_c_deferred()
    def done(self, futures: Collection[Future[T]]) -> set[Future[T]]:
        return super().done(futures)

    @ctrl_c_deferred()
    def close(self) -> None:
        super().close()
        wait([future for future in self._open.copy() if not future.cancel()])
        if self._own:
            self._pool.shutdown()
