"""Choose the reader for what `faultloc event` is given."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from faultloc.core.errors import InputError
from faultloc.files.columns import Columns, read_columns
from faultloc.files.inputs import note_input
from faultloc.grid.network import Network
from faultloc.records.comtrade.read import find_file, is_record_file
from faultloc.records.levels import check_levels
from faultloc.records.phasor_table import is_phasor_header, read_phasor_table
from faultloc.records.pmu import read as pmu_read
from faultloc.records.pmu.signals import holds_phasors
from faultloc.records.recorded import Recorded
from faultloc.records.sensor_map import read_on_network
from faultloc.signals.windows import Windows


@dataclass(frozen=True)
class _Format:
    fits: Callable[[Path], bool]
    read: Callable[[Path, Network, Path | None], Recorded]


def read_recorded(
    source: Path, network: Network, channels: Path | None, windows: Windows | None = None
) -> Recorded:
    """The events in a table or in a folder of records. `channels` is the map that goes with it."""
    note_input(source)
    reader = next(each for each in _FORMATS if each.fits(source))
    if windows and windows.are_set:
        recorded = _read_folder(source, network, channels, windows) if source.is_dir() else None
        if not (recorded and recorded.estimates):
            raise InputError(f"{source}: windows are for records of waveforms; leave them out")
        return recorded
    return reader.read(source, network, channels)


def _read_record(source: Path, network: Network, channels: Path | None) -> Recorded:
    record = read_on_network(source, network)
    if not holds_phasors(record):
        raise InputError(
            f"{source}: this is one record; give its folder and --channels, or for one line and no "
            "network, use `faultloc line`"
        )
    mapped = pmu_read.read_column_map(channels, network) if channels else None
    return pmu_read.read_phasor_record(record, network, mapped)


def _read_folder(
    source: Path, network: Network, channels: Path | None, windows: Windows | None = None
) -> Recorded:
    from faultloc.records.waveforms import read_waveforms

    if channels is None and not find_file(source / "channels.yaml").is_file():
        raise InputError(
            f"{source}: a folder of records needs --channels MAP.yaml; "
            "`faultloc records inspect` drafts its entries"
        )
    channels = channels or find_file(source / "channels.yaml")
    if pmu_read.maps_phasor_records(source, channels):
        mapped = pmu_read.read_column_map(channels, network)
        return pmu_read.read_phasor_folder(source, network, mapped)
    return read_waveforms(source, channels, network, windows)


def _read_table(source: Path, network: Network, channels: Path | None) -> Recorded:
    mapped = pmu_read.read_column_map(channels, network) if channels else None

    def is_series(keys: list[str]) -> bool:
        return pmu_read.is_series_header(keys, mapped)

    table = read_columns(
        source,
        lambda keys: is_phasor_header(keys) or is_series(keys),
        f"the columns sensor, state, magnitude and angle_deg, or {pmu_read.SERIES_HEADER}",
        is_series,
    )
    if isinstance(table, Columns):
        return pmu_read.read_pmu_table(table, network, mapped)
    if channels:
        raise InputError(f"{source}: a table of phasors names its sensors; leave --channels out")
    recorded = read_phasor_table(table, network)
    check_levels(recorded, network, str(source))
    return recorded


# The first that fits is used.
_FORMATS = (
    _Format(Path.is_dir, _read_folder),
    _Format(is_record_file, _read_record),
    _Format(lambda source: True, _read_table),
)
