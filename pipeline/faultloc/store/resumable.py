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
from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np

from faultloc.core.errors import InputError
from faultloc.files.atomic import cannot_write, check_output, write_text
from faultloc.files.kinds import hdf5_kind
from faultloc.store.integrity import CHECKSUM, checksum
from faultloc.store.layout import Layout, Pieces

log = logging.getLogger(__name__)

_CHECKPOINT_S = 2.0
_SLACK_BYTES = 2**20


class Writer:
    """Takes rows in order. `done` is how many the file holds."""

    def __init__(self, path: Path, layout: Layout) -> None:
        self._path = path
        self._layout = layout
        self._partial = path.with_name(f"{path.name}.partial")
        self._progress = path.with_name(f"{path.name}.progress")
        check_output(path, kind=hdf5_kind(layout.format))
        for each in (self._partial, self._progress):
            check_output(each)
        with self._writing():
            path.parent.mkdir(parents=True, exist_ok=True)
            file, self.done = _reopen(self._partial, self._progress, layout.key)
            self._file = file or _create(self._partial, self._progress, layout)
            self._identity = self._partial.stat()
        self._saved_at = time.monotonic()

    def write(self, pieces: Pieces, done: int) -> None:
        with self._writing():
            for name, (start, values) in pieces.items():
                target = self._file[name]
                target[start : start + len(values)] = values.astype(target.dtype, copy=False)
        self.done = done
        if time.monotonic() - self._saved_at > _CHECKPOINT_S:
            self._checkpoint()

    def publish(self) -> None:
        """The progress file goes last, so that a run whose rename fails is not lost."""
        self._checkpoint()
        with self._writing():
            for name in self._layout.columns:
                self._file[name].attrs.modify(CHECKSUM, np.uint32(checksum(self._file[name])))
            self._file.attrs["format"] = self._layout.format
            self._sync()
            self._file.close()
            self._check_ownership()
            self._partial.replace(self._path)
            self._progress.unlink(missing_ok=True)

    def stop(self) -> None:
        """Keep what is done. The file is closed first, since Windows deletes no open file."""
        with contextlib.suppress(InputError):
            if self._file and self.done:
                self._checkpoint()
        with contextlib.suppress(OSError, RuntimeError, InputError):
            self._file.close()
            self._check_ownership()
            if self.done:
                log.info("stopped after %d events; the same command resumes", self.done)
            else:
                self._progress.unlink(missing_ok=True)
                self._partial.unlink()

    def _checkpoint(self) -> None:
        with self._writing():
            self._sync()
            self._check_ownership()
        write_text(self._progress, json.dumps({"key": self._layout.key, "done": self.done}))
        self._saved_at = time.monotonic()

    def _sync(self) -> None:
        self._file.flush()
        os.fsync(self._file.id.get_vfd_handle())

    def _check_ownership(self) -> None:
        """Where HDF5 locks no files, a second run can put its own in the place of ours."""
        if not (self._partial.exists() and os.path.samestat(self._partial.stat(), self._identity)):
            raise InputError(
                f"{self._path}: another run has taken over or removed its unfinished file; give "
                "each run an output of its own"
            )

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except BlockingIOError as error:
            raise InputError(
                f"{self._path}: another run is writing it; wait for it or stop it"
            ) from error
        except OSError as error:
            raise cannot_write(self._path, error) from error


@contextlib.contextmanager
def resuming(path: Path, layout: Layout) -> Iterator[Writer]:
    """Yield a writer that goes on from where the same job stopped; publish the file at the end."""
    writer = Writer(path, layout)
    if writer.done:
        log.info("resuming %s after %s events", path, f"{writer.done:,}")
    try:
        yield writer
        writer.publish()
    except BaseException:
        writer.stop()
        raise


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
                array.attrs[CHECKSUM] = np.uint32(0)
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
