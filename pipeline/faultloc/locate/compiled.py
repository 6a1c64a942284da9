"""Compile inner loops with numba, and keep the machine code in the cache."""

import contextlib
import logging
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba

from faultloc.files.cache import cache_folder, digest

log = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Sums may be reordered for speed, but NaN and infinity keep their meaning."""
    compiled = numba.njit(
        function, fastmath={"reassoc", "contract", "arcp", "nsz"}, error_model="numpy"
    )
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(_folder())
    with contextlib.suppress(RuntimeError):  # nowhere to write: compile on each run
        compiled.enable_caching()
    numba.config.CACHE_DIR = usual
    return compiled


@cache
def _folder() -> Path:
    """numba alone would miss a change to a function that a kernel calls from another file."""
    sources = [source.read_bytes() for source in sorted(Path(__file__).parent.rglob("*.py"))]
    key = digest(__file__, *(source for source in sources if b"@kernel" in source))
    folder = cache_folder() / f"kernels-{key[:16]}"
    if not folder.exists():
        log.info("compiling the locators, which happens once and takes up to half a minute")
    return folder
