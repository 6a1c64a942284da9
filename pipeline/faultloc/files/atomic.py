"""Outputs appear whole or not at all, and replace only a file of their own kind."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from faultloc.core.errors import InputError
from faultloc.files.inputs import is_input, note_input
from faultloc.files.kinds import RECORD, kind_of


def cannot_write(path: Path, error: OSError) -> InputError:
    cause = os.strerror(error.errno) if error.errno else str(error)
    return InputError(f"{path}: cannot be written: {cause}; free some space or choose another path")


def check_output(path: Path, *unread: Path, kind: str | None = None) -> None:
    """Refuse, before any work, a path that is a folder, an input, or a file of another `kind`.

    `unread` are inputs that have not been opened yet. Without a `kind` (see `kinds.py`), only a
    record is refused here, and `replacing` compares the kinds once the output is made.
    """
    for source in unread:
        note_input(source)
    _check_path(path)
    held = _kind_held(path)
    if held and (held != kind if kind else held == RECORD):
        raise _other_kind(path, held)


def _check_path(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"{path}: this is a folder; give a file name for the output")
    if is_input(path):
        raise InputError(f"{path}: the output would replace the input; choose another name")


def _kind_held(path: Path) -> str | None:
    """None if nothing can be lost there."""
    try:
        return kind_of(path) if path.is_file() and path.stat().st_size else None
    except OSError as error:
        raise cannot_write(path, error) from error


def _other_kind(path: Path, held: str) -> InputError:
    return InputError(
        f"{path}: this is {held}, and the output is of another kind; choose another name, or "
        "delete the file first"
    )


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` if the block succeeds."""
    _check_path(path)
    scratch = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            with scratch.open("rb+") as file:
                os.fsync(file.fileno())
            held = _kind_held(path)
            if held and held != kind_of(scratch, path):
                raise _other_kind(path, held)
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise cannot_write(path, error) from error


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")
