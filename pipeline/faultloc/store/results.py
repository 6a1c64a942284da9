"""Results: each method's estimates, beside a copy of the truth so that they can be scored alone."""

from collections.abc import Sequence
from dataclasses import fields

import h5py
import numpy as np

from faultloc.core.arrays import Floats
from faultloc.core.estimates import Estimates, Status
from faultloc.core.recordings import Detections
from faultloc.store.header import Header
from faultloc.store.layout import Column, Layout
from faultloc.store.opening import RESULTS
from faultloc.store.stored import StoredFile


def results_layout(header: Header, key: str, methods: Sequence[str], is_recorded: bool) -> Layout:
    columns = header.truth_columns()
    for method in methods:
        for name, empty in Estimates.blank(0, len(header.sensors)).columns().items():
            units = "share of the line" if "x" in name.split("_") else ""
            shape = (header.events, *empty.shape[1:])
            columns[f"estimates/{method}/{name}"] = Column(shape, empty.dtype, units)
        columns[f"estimates/{method}/seconds"] = Column((header.events,), np.float32, "s")
        for name, empty in Detections.blank(0).columns().items() if is_recorded else ():
            units = "s" if name.endswith("_s") else "share of the line" if "_x_" in name else ""
            columns[f"estimates/{method}/{name}"] = Column((header.events,), empty.dtype, units)

    def write_header(file: h5py.File) -> None:
        header.write(file)
        statuses = [status.name.lower() for status in Status]
        file.create_dataset("methods/name", data=list(methods), dtype=h5py.string_dtype())
        file.create_dataset("statuses/name", data=statuses, dtype=h5py.string_dtype())

    return Layout(RESULTS, key, columns, write_header, header.size_bytes)


def stored_methods(results: StoredFile) -> list[str]:
    with results.reading():
        return list(results.file["methods/name"].asstr()[:])


def read_estimates(results: StoredFile, method: str, rows: slice) -> tuple[Estimates, Floats]:
    """The estimates, and the seconds that each took."""
    columns = {
        field.name: results.read(f"estimates/{method}/{field.name}", rows)
        for field in fields(Estimates)
        if field.default is not None or results.has(f"estimates/{method}/{field.name}")
    }
    return Estimates(**columns), results.read(f"estimates/{method}/seconds", rows)


def read_detections(results: StoredFile, method: str, rows: slice) -> Detections | None:
    """None if the dataset had no recordings."""
    if not results.has(f"estimates/{method}/refused"):
        return None
    names = (field.name for field in fields(Detections))
    return Detections(**{name: results.read(f"estimates/{method}/{name}", rows) for name in names})
