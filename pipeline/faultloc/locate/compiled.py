"""Compile inner loops with numba, and keep the machine code in the cache."""

import contextlib
import logging
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core.caching import FunctionCache

from faultloc.files.cache import cache_folder, digest, source_digest

log = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGES_WITH_KERNELS = ("locate", "model", "placement")  # or with constants that kernels read
# Sums may be reordered for speed, but NaN and infinity keep their meaning.
_OPTIONS = {"fastmath": {"reassoc", "contract", "arcp", "nsz"}, "error_model": "numpy"}


class _ForgivingCache(FunctionCache):
    """numba's own fails the call when its files are damaged or the disk is full."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            loaded = super().load_overload(sig, target_context)
        except Exception:  # damaged data can raise anything
            with contextlib.suppress(OSError):
                self.flush()
            loaded = None
        if loaded is None:
            _say_compiling()
        return loaded

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(sig, data)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    compiled = numba.njit(function, **_OPTIONS)
    usual = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(_folder())
    with contextlib.suppress(RuntimeError):  # nowhere to write: compile on each run
        compiled._cache = _ForgivingCache(function)
    numba.config.CACHE_DIR = usual
    return compiled


def inner(function: Function) -> Function:
    """Compile a function that only kernels call, and that allocates nothing.

    It then needs no reference counting, which would take more time than its arithmetic.
    """
    return numba.njit(
        function, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS
    )


@cache
def _folder() -> Path:
    """numba alone would miss a change to a function or constant that is in another file."""
    key = digest(__file__, *map(source_digest, _PACKAGES_WITH_KERNELS))
    return cache_folder() / f"kernels-{key[:16]}"


@cache
def _say_compiling() -> None:
    log.info("compiling, which happens once for each method and takes up to half a minute")
