"""A disk cache keyed by content. Deleting or damaging it costs time and nothing else."""

import contextlib
import hashlib
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path

from faultloc.errors import InputError
from faultloc.files.atomic import write_text


def digest(*parts: str | bytes) -> str:
    total = hashlib.sha256()
    for part in parts:
        total.update(hashlib.sha256(part.encode() if isinstance(part, str) else part).digest())
    return total.hexdigest()


@cache
def source_digest(subpackage: str = "") -> str:
    """Changes with the code, so that nothing made by other code is taken up."""
    sources = sorted((Path(__file__).parents[1] / subpackage).rglob("*.py"))
    return digest(*(source.read_bytes() for source in sources))


def cached_text(key: str, make: Callable[[], str]) -> str:
    """The text stored under `key`, made and stored first if it is absent or damaged."""
    path = cache_folder() / f"{key}.txt"
    with contextlib.suppress(OSError, UnicodeError):
        checksum, _, text = path.read_text(encoding="utf-8").partition("\n")
        if checksum == digest(key, text):
            return text
    text = make()
    with contextlib.suppress(InputError):  # a read-only home is no reason to fail
        write_text(path, f"{digest(key, text)}\n{text}")
    return text


def cache_folder() -> Path:
    if chosen := os.environ.get("FAULTLOC_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "faultloc"
