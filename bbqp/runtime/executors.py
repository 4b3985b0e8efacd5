"""Run tasks on a concurrent.futures.Executor that the user supplies."""

from __future__ import annotations

import pickle
import threading
import uuid
import warnings
from collections.abc import Callable, Collection
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any, NamedTuple, TypeVar

from bbqp._core import Deadline
from bbqp.kernels import passes
from bbqp.kernels.interrupts import ctrl_c_deferred
from bbqp.runtime.workers import POLL, Workers, call

T = TypeVar("T")

# Shared objects that a worker process caches: a search's and a proof's, for two solves at once.
KEPT_OBJECTS = 4
_received: dict[str, Any] = {}
_receiving = threading.Lock()


class NotHere(NamedTuple):
    """A task's result if its worker has not been sent the shared object."""

    worker: str | None = None


def receive(name: str, parcel: bytes | None) -> Any:
    """In a worker process: get the named shared object, unpickling and caching it if it is new."""
    with _receiving:
        if name not in _received and parcel is not None:
            for old in list(_received)[: 1 - KEPT_OBJECTS]:
                del _received[old]
            _received[name] = pickle.loads(parcel)
        return _received.get(name, NotHere())


def run_cached(
    task: Callable[..., T], name: str, parcel: bytes | None, seconds: float, *args: Any
) -> T | NotHere:
    shared = receive(name, parcel)
    return shared if isinstance(shared, NotHere) else call(task, shared, Deadline(seconds), *args)


class Handle(NamedTuple):
    shared: Any
    name: str = ""
    parcel: bytes = b""


class RemoteTask(NamedTuple):
    task: Callable[..., Any]
    handle: Handle
    args: tuple[Any, ...]


class Processes(Workers):
    """A user's Executor. A shared object is sent only after a worker has reported a cache miss.

    A task that fails there in any way is run again in the calling thread. So no result is lost,
    whatever exception the executor uses for a dead worker, and a bug in the task itself is raised
    here.
    """

    task_seconds = 0.25

    def __init__(self, root: Deadline, executor: Any) -> None:
        super().__init__(root)
        self.executor, self.broken, self.warned = executor, False, False
        self.count = getattr(executor, "_max_workers", None) or passes.usable_cores()
        self._jobs: dict[Future[Any], tuple[RemoteTask, Future[Any]]] = {}
        self._task_done = threading.Event()

    def share(self, shared: Any) -> Handle:
        return Handle(shared, uuid.uuid4().hex, pickle.dumps(shared, 5))

    def _send(self, job: RemoteTask, missed: NotHere | None) -> Future[Any] | None:
        """Submit a task remotely. Returns None if no worker is ready for it."""
        _, name, parcel = job.handle
        arguments = job.task, name, None if missed is None else parcel, self.root.remaining()
        return self.executor.submit(run_cached, *arguments, *job.args)

    def _has_no_workers(self) -> bool:
        """Are the workers gone, so that the tasks that were sent will never finish?"""
        return self.broken

    def submit(self, task: Callable[..., T], handle: Handle, *args: Any) -> Future[T]:
        future: Future[T] = Future()
        self._start(future, RemoteTask(task, handle, args), None)
        return future

    def _start(self, future: Future[Any], job: RemoteTask, missed: NotHere | None) -> None:
        if not self._dispatch(future, job, missed):
            future.set_result(job.task(job.handle.shared, Deadline(None, self.root), *job.args))

    @ctrl_c_deferred()
    def _dispatch(self, future: Future[Any], job: RemoteTask, missed: NotHere | None) -> bool:
        """Try to send a task, and return whether the executor accepted it."""
        try:
            remote = None if self._has_no_workers() else self._send(job, missed)
        except Exception as error:
            self._give_up(repr(error))
            remote = None
        if remote is not None:
            self._jobs[future] = job, remote
            remote.add_done_callback(lambda _: self._task_done.set())
        return remote is not None

    def _warn(self, cause: str) -> None:
        if not self.warned:
            self.warned = True
            message = f"the workers were lost ({cause}); the solve goes on in this process"
            warnings.warn(message, RuntimeWarning, stacklevel=2)

    def _give_up(self, cause: str) -> None:
        self.broken, self.count = True, 1
        self._warn(cause)

    def _wait(self, futures: Collection[Future[T]]) -> set[Future[T]]:
        for future, job, missed in self._collect():
            self._start(future, job, missed)
        return self.done(futures)

    @ctrl_c_deferred()
    def _collect(self) -> list[tuple[Future[Any], RemoteTask, NotHere]]:
        """Collect the results that have arrived, and return the tasks that must be resubmitted."""
        self._task_done.wait(POLL)
        self._task_done.clear()
        again = []
        for future, (job, remote) in list(self._jobs.items()):
            if not (remote.done() or self._has_no_workers()):
                continue
            del self._jobs[future]
            outcome = NotHere()
            try:
                outcome = remote.result() if remote.done() else outcome
            except Exception as error:
                self._give_up(repr(error))
            if isinstance(outcome, NotHere):
                remote.cancel()
                again.append((future, job, outcome))
            else:
                future.set_result(outcome)
        return again

    @ctrl_c_deferred()
    def done(self, futures: Collection[Future[T]]) -> set[Future[T]]:
        return super().done(futures)

    @ctrl_c_deferred()
    def close(self) -> None:
        super().close()
        for _, remote in self._jobs.values():
            remote.cancel()


class LentThreads(Processes):
    """A user's thread pool. Nothing is pickled, but the pool may be shut down during a solve."""

    task_seconds = Workers.task_seconds

    def __init__(self, root: Deadline, executor: ThreadPoolExecutor) -> None:
        super().__init__(root, executor)
        self.local_threads = self.count

    def share(self, shared: Any) -> Handle:
        return Handle(shared)

    def _send(self, job: RemoteTask, missed: NotHere | None) -> Future[Any]:
        deadline = Deadline(None, self.root)
        return self.executor.submit(call, job.task, job.handle.shared, deadline, *job.args)

    @ctrl_c_deferred()
    def close(self) -> None:
        super().close()
        wait([remote for _, remote in self._jobs.values() if not remote.cancelled()])
