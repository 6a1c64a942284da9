"""A Dask cluster whose failures get plain messages, and whose workers must run our own code.

Inputs and results travel over the connection, so workers need no shared disk.
"""

import contextlib
import logging
from collections.abc import Callable, Iterator
from types import ModuleType
from typing import Any

from faultloc.core.errors import InputError, import_extra
from faultloc.running.code import code_digest

log = logging.getLogger(__name__)

_TIMEOUT_S = 15
_OTHER_CODE = (
    "a worker has another version of faultloc, or none; install this one on each worker and start "
    "it anew, then run the same command again to resume"
)


class Cluster:
    def __init__(self, address: str, client: Any, distributed: ModuleType) -> None:
        self._address = address
        self._client = client
        self._killed_worker = distributed.KilledWorker

    def count_workers(self) -> int:
        with self._talking():
            return len(self._client.nthreads())

    def check_code(self) -> None:
        """Workers that join later are checked with each task."""
        with self._talking():
            found = self._client.run(code_digest, on_error="return")
        if any(each != code_digest() for each in found.values()):
            raise InputError(f"scheduler {self._address}: {_OTHER_CODE}")

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        with self._talking():
            return self._client.submit(
                _if_same_code, code_digest(), function, *arguments, pure=False
            )

    def result(self, future: Any) -> Any:
        """A task's own error is raised as it is."""
        with self._talking():
            error = future.exception()
            if error is None:
                return future.result()
            if future.status != "error" or isinstance(error, self._killed_worker):
                raise error
        self.check_code()
        raise error

    @contextlib.contextmanager
    def _talking(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # Dask has no common class for a lost connection
            cause = str(error).partition("\n")[0][:200] or type(error).__name__
            raise InputError(
                f"scheduler {self._address}: the cluster failed or was lost ({cause}); check that "
                "it is running and has this version of faultloc, then run the same command again "
                "to resume"
            ) from error


def _if_same_code(digest: str, function: Callable[..., Any], *arguments: Any) -> Any:
    if code_digest() != digest:
        raise InputError(_OTHER_CODE)
    return function(*arguments)


@contextlib.contextmanager
def connected(address: str) -> Iterator[Cluster]:
    distributed = import_extra("distributed", "cluster", "--scheduler")
    with _without_tracebacks():
        try:
            client = distributed.Client(address, timeout=_TIMEOUT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"scheduler {address}: no answer ({error}); start one with `dask scheduler` and "
                "give its address, such as tcp://127.0.0.1:8786"
            ) from error
        try:
            cluster = Cluster(address, client, distributed)
            if not cluster.count_workers():
                log.info("waiting for workers; start some with `dask worker %s`", address)
            cluster.check_code()
            yield cluster
        finally:
            with contextlib.suppress(Exception):
                client.close()


@contextlib.contextmanager
def _without_tracebacks() -> Iterator[None]:
    """Dask logs each broken connection with its traceback; we report it once, in words."""
    loggers = [logging.getLogger(name) for name in ("distributed", "distributed.client", "tornado")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
