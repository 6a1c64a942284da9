"""Write a large HDF5 file so that any interruption is harmless and can be resumed.

The work goes to NAME.partial, whose space is all allocated at the start. From then on only array
contents change, so a kill cannot tear the file's structure. NAME.progress says how many rows are
safely on disk. The file gets its `format` attribute and its name only when it is whole.
"""

import contextlib
import errno
import json
import logging
import os
import shutil
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from math import prod
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from faultloc.errors import InputError
from faultloc.files.atomic import cannot_write, check_output, write_text

log = logging.getLogger(__name__)

_CHUNK_BYTES = 2**18
_CHECKPOINT_S = 2.0
_SLACK_BYTES = 2**20

Pieces = Mapping[str, tuple[int, NDArray[Any]]]  # array name -> first row, values


@dataclass(frozen=True)
class Column:
    shape: tuple[int, ...]
    dtype: Any
    units: str = ""

    @property
    def chunks(self) -> tuple[int, ...]:
        row_bytes = prod(self.shape[1:]) * np.dtype(self.dtype).itemsize
        return (max(1, min(self.shape[0], _CHUNK_BYTES // row_bytes)), *self.shape[1:])

    @property
    def bytes_on_disk(self) -> int:
        chunk_count = -(-self.shape[0] // self.chunks[0])
        return chunk_count * (prod(self.chunks) * np.dtype(self.dtype).itemsize + 200)


@dataclass(frozen=True)
class Layout:
    """`key` is the same for two runs only if they would write the same arrays."""

    format: str
    key: str
    columns: Mapping[str, Column]
    write_header: Callable[[h5py.File], None]
    header_bytes: int


class Writer:
    """Takes rows in order. `done` is how many the file holds."""

    def __init__(self, file: h5py.File, progress: Path, key: str, done: int) -> None:
        self._file, self._progress, self._key, self.done = file, progress, key, done
        self._saved_at = time.monotonic()

    def write(self, pieces: Pieces, done: int) -> None:
        for name, (start, values) in pieces.items():
            target = self._file[name]
            target[start : start + len(values)] = values.astype(target.dtype, copy=False)
        self.done = done
        if time.monotonic() - self._saved_at > _CHECKPOINT_S:
            self.checkpoint()

    def checkpoint(self) -> None:
        self._file.flush()
        os.fsync(self._file.id.get_vfd_handle())
        write_text(self._progress, json.dumps({"key": self._key, "done": self.done}))
        self._saved_at = time.monotonic()


@contextlib.contextmanager
def resuming(path: Path, layout: Layout) -> Iterator[Writer]:
    """Yield a writer that goes on from where the same job stopped; publish the file at the end."""
    check_output(path)
    partial, progress = (path.with_name(path.name + end) for end in (".partial", ".progress"))
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        file, done = _reopen(partial, progress, layout.key)
        if done:
            log.info("resuming %s after %s events", path, f"{done:,}")
        with file or _create(partial, progress, layout) as file:
            writer = Writer(file, progress, layout.key, done)
            try:
                yield writer
            except BaseException:
                with contextlib.suppress(OSError, InputError):
                    writer.checkpoint()
                if not writer.done:
                    progress.unlink(missing_ok=True)
                    partial.unlink()
                else:
                    log.info("stopped after %d events; the same command resumes", writer.done)
                raise
            writer.checkpoint()
            progress.unlink()
            file.attrs["format"] = layout.format
            file.flush()
            os.fsync(file.id.get_vfd_handle())
        partial.replace(path)
    except BlockingIOError as error:
        raise InputError(f"{path}: another run is writing it; wait for it or stop it") from error
    except OSError as error:
        raise cannot_write(path, error) from error


def _reopen(partial: Path, progress: Path, key: str) -> tuple[h5py.File | None, int]:
    try:
        file = h5py.File(partial, "r+", rdcc_nbytes=0)
    except BlockingIOError:
        raise
    except OSError:
        return None, 0
    with contextlib.suppress(OSError, ValueError, LookupError, TypeError):
        saved = json.loads(progress.read_text())
        if saved["key"] == key:
            return file, int(saved["done"])
    file.close()
    return None, 0


def _create(partial: Path, progress: Path, layout: Layout) -> h5py.File:
    progress.unlink(missing_ok=True)
    partial.unlink(missing_ok=True)
    size = sum(column.bytes_on_disk for column in layout.columns.values())
    try:
        _reserve(partial, size + layout.header_bytes + _SLACK_BYTES)
        with h5py.File(partial, "w") as file:
            layout.write_header(file)
            for name, column in layout.columns.items():
                options = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
                options.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
                array = file.create_dataset(
                    name,
                    column.shape,
                    column.dtype,
                    chunks=column.chunks,
                    dcpl=options,
                    fill_time="never",
                )
                if column.units:
                    array.attrs["units"] = column.units
        _reserve(partial, partial.stat().st_size)
    except OSError:
        partial.unlink(missing_ok=True)
        raise
    return h5py.File(partial, "r+", rdcc_nbytes=0)


def _reserve(path: Path, size: int) -> None:
    """Meet a full disk here, because HDF5 cannot always close a file after a failed write."""
    with path.open("ab") as file:
        if shutil.disk_usage(path).free < size:
            raise OSError(errno.ENOSPC, f"needs {size / 2**20:,.0f} MB")
        if hasattr(os, "posix_fallocate"):
            try:
                os.posix_fallocate(file.fileno(), 0, size)
            except OSError as error:
                if error.errno not in (errno.EINVAL, errno.EOPNOTSUPP):
                    raise
