"""Tell what an HDF5 file is, with a plain message if it is foreign, unfinished or damaged."""

import contextlib
from pathlib import Path

import h5py
import numpy as np

from faultloc.core.errors import InputError
from faultloc.files.text import check_file
from faultloc.store.header import FORMAT_VERSION
from faultloc.store.integrity import has_endless_heap

DATASET = "faultloc-dataset"
RESULTS = "faultloc-results"
MADE_BY = {DATASET: "faultloc simulate", RESULTS: "faultloc locate"}
# What h5py, and the code that trusts its answers, raises on a damaged file.
DAMAGE = (
    OSError,
    LookupError,
    ValueError,
    TypeError,
    AttributeError,
    RuntimeError,
    ArithmeticError,
    MemoryError,
)


def format_of(path: Path) -> str | None:
    """None for a foreign or damaged file, of which `StoredFile` can say more."""
    with open_hdf5(path) as file, contextlib.suppress(*DAMAGE):
        if isinstance(found := file.attrs.get("format"), str):
            return found
    return None


def open_hdf5(path: Path) -> h5py.File:
    if not path.exists() and path.with_name(f"{path.name}.partial").exists():
        raise InputError(f"{path}: its run did not finish; run the same command again to resume")
    check_file(path, most_mb=np.inf)
    try:
        if h5py.is_hdf5(path) and has_endless_heap(path):
            raise OSError("its text is damaged")
        return h5py.File(path, "r", rdcc_nbytes=0)
    except PermissionError as error:
        raise InputError(f"{path}: cannot be read: permission denied") from error
    except BlockingIOError as error:
        raise InputError(f"{path}: another program is writing it; wait for it to end") from error
    except OSError as error:
        cause = "it is cut short or damaged" if h5py.is_hdf5(path) else "it is not an HDF5 file"
        raise InputError(f"{path}: {cause}; check the path, or copy or make it again") from error


def checked_version(file: h5py.File, path: Path, wanted: str) -> int:
    found = file.attrs.get("format")
    number = file.attrs.get("format_version")
    if not isinstance(found, str) or found not in MADE_BY:
        if found is None and number is not None and "truth" in file:
            raise InputError(f"{path}: its run did not finish; run the same command again")
        raise InputError(f"{path}: not a faultloc file; make one with `{MADE_BY[wanted]}`")
    if found != wanted:
        raise InputError(
            f"{path}: this is the output of `{MADE_BY[found]}`; give that of `{MADE_BY[wanted]}`"
        )
    if not isinstance(number, int | np.integer) or number < 1:
        raise InputError(f"{path}: the file is damaged (no format version); make it again")
    if number > FORMAT_VERSION:
        raise InputError(
            f"{path}: format version {number} is newer than this faultloc reads "
            f"({FORMAT_VERSION}); upgrade faultloc"
        )
    return int(number)
