"""Run tasks here, in local processes or on a Dask cluster, and yield their results in order."""

import contextlib
import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from faultloc.core.errors import InputError
from faultloc.running.cluster import connected

log = logging.getLogger(__name__)

T = TypeVar("T")

_ONE_AT_A_TIME = threading.Lock()  # pandapower networks are not safe to share between threads
_AHEAD = 3  # tasks in flight for each worker, which bounds memory
_MOST_ON_WINDOWS = 61  # Python can wait on no more processes there


@dataclass(frozen=True)
class Workers:
    count: int = 1
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.count < 1:
            raise InputError(f"{self.count} workers asked for; give 1 or more")
        if self.scheduler and self.count > 1:
            raise InputError("give either --workers or --scheduler; a cluster has its own workers")

    def run(self, function: Callable[..., T], tasks: Iterable[tuple[Any, ...]]) -> Iterator[T]:
        if self.scheduler:
            return _on_cluster(self.scheduler, function, tasks)
        if self.count > 1:
            return _in_processes(self.count, function, tasks)
        return (_alone(function, *task) for task in tasks)


def _alone(function: Callable[..., T], *arguments: Any) -> T:
    """One thread, so that sums are the same everywhere and workers do not fight over cores."""
    with _ONE_AT_A_TIME, threadpool_limits(1):
        return function(*arguments)


def _in_order(
    submit: Callable[..., Any],
    tasks: Iterable[tuple[Any, ...]],
    ahead: Callable[[], int],
    result: Callable[[Any], Any],
) -> Iterator[Any]:
    pending: deque[Any] = deque()
    for task in tasks:
        pending.append(submit(*task))
        while len(pending) >= ahead():
            yield result(pending.popleft())
    while pending:
        yield result(pending.popleft())


def _in_processes(count: int, function: Callable[..., T], tasks: Iterable[Any]) -> Iterator[T]:
    if sys.platform == "win32" and count > _MOST_ON_WINDOWS:
        log.info("using %d workers, the most that Python allows on Windows", _MOST_ON_WINDOWS)
        count = _MOST_ON_WINDOWS
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _follow_parent)

    def submit(*task: Any) -> Any:
        with _shielded_from_interrupts():
            return pool.submit(_alone, function, *task)

    try:
        yield from _in_order(submit, tasks, lambda: _AHEAD * count, Future.result)
    except BrokenProcessPool as error:
        raise InputError(
            "a worker process died, perhaps for lack of memory; run the same command again to "
            "resume. In a script, call faultloc under `if __name__ == '__main__':`"
        ) from error
    finally:
        pool.shutdown(cancel_futures=True)


@contextlib.contextmanager
def _shielded_from_interrupts() -> Iterator[None]:
    """Processes started here never see Ctrl-C, so only the parent answers it."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _follow_parent() -> None:
    """End with the parent, even if it is killed outright."""

    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=wait, daemon=True).start()


def _on_cluster(address: str, function: Callable[..., T], tasks: Iterable[Any]) -> Iterator[T]:
    with connected(address) as cluster:
        yield from _in_order(
            lambda *task: cluster.submit(_alone, function, *task),
            tasks,
            lambda: _AHEAD * max(cluster.count_workers(), 1),
            cluster.result,
        )
