"""A disk cache keyed by content. Deleting or damaging it costs time and nothing else."""

import atexit
import contextlib
import hashlib
import logging
import os
import shutil
import stat
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path

from faultloc.core.errors import InputError
from faultloc.files.atomic import write_text

log = logging.getLogger(__name__)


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
    with contextlib.suppress(InputError, OSError):  # a full disk is no reason to fail
        path.unlink(missing_ok=True)  # a damaged entry may look like a file of another kind
        write_text(path, f"{digest(key, text)}\n{text}")
    return text


def cache_folder() -> Path:
    """The usual folder, or where that cannot be written, a private one in the temp folder."""
    try:
        home = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        usual = Path(home) / "faultloc"
    except RuntimeError:  # no home directory, as in some containers and services
        usual = None
    chosen = os.environ.get("FAULTLOC_CACHE")
    return _usable_folder(Path(chosen) if chosen else usual)


@cache
def _usable_folder(wanted: Path | None) -> Path:
    if wanted and _is_writable(wanted):
        return wanted
    user = os.getuid() if hasattr(os, "getuid") else None  # on Windows, the folder is per user
    spare = Path(tempfile.gettempdir()) / f"faultloc-cache-{user or 0}"
    if _is_writable(spare, mode=0o700) and (user is None or _is_private(spare, user)):
        return spare
    log.warning("no cache can be kept, so each run starts slowly; set FAULTLOC_CACHE to a folder")
    passing = tempfile.mkdtemp(prefix="faultloc-")
    atexit.register(shutil.rmtree, passing, ignore_errors=True)
    return Path(passing)


def _is_writable(folder: Path, mode: int = 0o777) -> bool:
    try:
        folder.mkdir(mode, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _is_private(folder: Path, user: int) -> bool:
    """The cache holds machine code, so nobody else may be able to write to it."""
    status = folder.lstat()
    return stat.S_ISDIR(status.st_mode) and status.st_uid == user and not status.st_mode & 0o022
