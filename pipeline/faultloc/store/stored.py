"""Read a dataset or results file of any format version, with a plain message if it is damaged."""

import contextlib
import logging
from bisect import bisect, bisect_left
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np

from faultloc.core.arrays import Floats, Ints
from faultloc.core.errors import InputError, listing
from faultloc.core.readings import Readings
from faultloc.core.truth import LINE_FAULT_TYPES, NO_FAULT, SPLITS, UNCONCERNED, Truth
from faultloc.files.schema import choose
from faultloc.grid.network import network_from_json
from faultloc.grid.sensors import find_sensors
from faultloc.store.header import Header
from faultloc.store.integrity import changed_arrays
from faultloc.store.opening import DAMAGE, MADE_BY, checked_version, open_hdf5

log = logging.getLogger(__name__)

PHASOR_UNITS = "A for currents, V phase to neutral for voltages; RMS"

_ABSURD_SHARE = 1e9
_ROWS_A_READ = 4096
_DENSE_SPACING = 16  # small rows this close on average are read with those between them
# The format version that added each of these arrays, and what it would have held before.
_ADDED = {
    "truth/transformer": (2, -1),
    "truth/phase": (2, 0),
    "truth/open_line": (2, -1),
    "truth/second_line": (2, -1),
    "truth/second_x": (2, np.nan),
    **{f"truth/{name}": (3, value) for name, value in UNCONCERNED.items()},
}


class StoredFile:
    """An open dataset or results file. Use it in a `with` block.

    An index that is out of range counts as damage, unless `check_indices` is off.
    """

    def __init__(self, path: Path, kind: str, *, check_indices: bool = True) -> None:
        self.path = path
        self._kind = kind
        self.file = open_hdf5(path)
        self._arrays: dict[str, h5py.Dataset] = {}  # opening one costs more than reading a row
        try:
            with self.reading():
                self.version = checked_version(self.file, path, kind)
                self.header = self._read_header()
                self._index_ranges = self.header.index_ranges() if check_indices else {}
        except InputError:
            self.file.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.file.close()

    @property
    def identity(self) -> str:
        """Changes whenever the file does."""
        status = self.path.stat()
        return f"{status.st_size} {status.st_mtime_ns} {status.st_ino}"

    def warn_if_changed(self) -> None:
        """This reads the whole file. It only warns, since people do edit arrays with h5py."""
        with self.reading():
            changed = changed_arrays(self.file)
        if changed:
            log.warning(
                "%s: not as it was written, in %s; unless you edited that, the file is damaged, so "
                "copy it again, or make it again with `%s`",
                self.path,
                listing(changed, 4),
                MADE_BY[self._kind],
            )

    def predates(self, name: str) -> bool:
        return name in _ADDED and self.version < _ADDED[name][0]

    def has(self, name: str) -> bool:
        with self.reading():
            return name in self._arrays or name in self.file

    def array(self, name: str) -> h5py.Dataset:
        if name not in self._arrays:
            self._arrays[name] = self.file[name]
        return self._arrays[name]

    def gather(self, name: str, rows: Ints) -> Any:
        """Rows of any array, unchecked."""
        with self.reading():
            return _gather(self.array(name), rows)

    def read(self, name: str, rows: slice | Ints) -> Any:
        """Rows of an array that has one for each event."""
        if self.predates(name):
            picked = range(self.header.events)[rows] if isinstance(rows, slice) else rows
            return np.full(len(picked), _ADDED[name][1])
        with self.reading():
            array = self.array(name)
            if len(array) != self.header.events:
                raise ValueError(f"/{name} has {len(array)} rows, not {self.header.events}")
            values = array[rows] if isinstance(rows, slice) else _gather(array, rows)
            allowed = self._index_ranges.get(name.rpartition("/")[2])
            if allowed and ((values < allowed.start) | (values >= allowed.stop)).any():
                raise ValueError(f"/{name} holds an index that is out of range")
            if self._index_ranges and name.endswith("x") and _is_absurd(values):
                raise ValueError(f"/{name} holds a number that is no share of a line")
            return values

    def truth(self, rows: slice | Ints) -> Truth:
        columns = {field.name: self.read(f"truth/{field.name}", rows) for field in fields(Truth)}
        with self.reading():
            kinds = columns["fault_type"].astype(str)
            if self._index_ranges and not np.isin(kinds, (*LINE_FAULT_TYPES, NO_FAULT)).all():
                raise ValueError("/truth/fault_type holds an unknown type")
        return Truth(**columns | {"fault_type": kinds})

    def readings(self, group: str, rows: slice | Ints) -> Readings:
        names = ["pre", "delta", *(n for n in ("negative", "zero") if self.has(f"{group}/{n}"))]
        return Readings(**{name: self.read(f"{group}/{name}", rows) for name in names})

    def split_rows(self, split: str | None) -> range:
        """The rows of one split, or of the whole file. The splits follow one another."""
        events = range(self.header.events)
        if split is None:
            return events
        number = SPLITS.index(choose(split, SPLITS))

        def split_at(row: int) -> int:
            return int(self.read("truth/split", slice(row, row + 1))[0])

        rows = events[
            bisect_left(events, number, key=split_at) : bisect(events, number, key=split_at)
        ]
        if not rows:
            raise InputError(f"{self.path}: has no {split} split; add `splits` to its scenario")
        return rows

    @contextlib.contextmanager
    def reading(self) -> Iterator[None]:
        try:
            yield
        except DAMAGE as error:
            if isinstance(error, InputError) and str(error).startswith(str(self.path)):
                raise
            raise InputError(
                f"{self.path}: it is cut short or damaged ({error}); copy it again, or make it "
                f"again with `{MADE_BY[self._kind]}`"
            ) from error

    def _read_header(self) -> Header:
        file = self.file
        network = network_from_json(file["network"].asstr()[()])
        sensors = find_sensors(network, list(file["sensors/name"].asstr()[:]))
        conditions = tuple(file["conditions/name"].asstr()[:])
        used = np.ones((len(conditions), len(sensors)), bool)
        if self.version >= 2:
            used &= file["conditions/sensors"][:]
        return Header(
            str(file.attrs["scenario"]).encode().decode(),  # h5py passes on bytes that are no text
            int(file.attrs["seed"]),
            len(file["truth/line"]),
            int(file.attrs["faults"]),
            network,
            sensors,
            conditions,
            used,
        )


def chunks(rows: range, size: int) -> Iterator[slice]:
    return (slice(first, min(first + size, rows.stop)) for first in rows[::size])


def _is_absurd(shares: Floats) -> bool:
    return bool((abs(shares[np.isfinite(shares)]) > _ABSURD_SHARE).any())


def _gather(array: h5py.Dataset, rows: Ints) -> Any:
    """Rows in any order. HDF5 takes them sorted, and is slow with a long list of them."""
    if len(rows) and (np.diff(rows) == 1).all():
        return array[int(rows[0]) : int(rows[-1]) + 1]
    wanted, order = np.unique(rows, return_inverse=True)
    parts = [array[:0]]
    for part in chunks(range(len(wanted)), _ROWS_A_READ):
        some = wanted[part]
        is_dense = array.ndim <= 2 and some[-1] - some[0] < _DENSE_SPACING * len(some)
        parts.append(array[some[0] : some[-1] + 1][some - some[0]] if is_dense else array[some])
    return np.concatenate(parts)[order]
