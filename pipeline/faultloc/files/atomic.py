"""Outputs appear whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from faultloc.core.errors import InputError
from faultloc.files.inputs import is_input, note_input


def cannot_write(path: Path, error: OSError) -> InputError:
    cause = os.strerror(error.errno) if error.errno else str(error)
    return InputError(f"{path}: cannot be written: {cause}; free some space or choose another path")


def check_output(path: Path, *unread: Path) -> None:
    """Refuse an output path that is a folder, a file that was read, or an input yet `unread`."""
    for source in unread:
        note_input(source)
    if path.is_dir():
        raise InputError(f"{path}: this is a folder; give a file name for the output")
    if is_input(path):
        raise InputError(f"{path}: the output would replace the input; choose another name")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` if the block succeeds."""
    check_output(path)
    scratch = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            with scratch.open("rb+") as file:
                os.fsync(file.fileno())
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise cannot_write(path, error) from error


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")
