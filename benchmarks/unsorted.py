"""Write an unsorted archive of relay records, with its tables and its truth. All is simulated.

The grid is IEEE 39, with made-up names for its stations and made-up routes for its lines.
"""

import csv
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path

import networkx as nx
import numpy as np

import faultloc
from faultloc.core.truth import FAULT_TYPES, Faults, Reclose
from faultloc.grid.names import names_of
from faultloc.grid.sensors import find_sensors
from faultloc.records.comtrade.write import Analog, NewRecord, write_record
from faultloc.simulate.coupled import CoupledGrid
from faultloc.simulate.incidents import Incident, Protection, simulate_incident
from faultloc.simulate.instruments import Instruments
from faultloc.simulate.recorders import relay_samples
from faultloc.simulate.waveforms import Wave

STATIONS = {
    "3": "Ashby",
    "4": "Brook",
    "5": "Brookfield",
    "14": "Dale",
    "15": "Eaton",
    "16": "Ferry",
    "17": "Grange",
    "18": "North Grange",
    "21": "Ives",
    "24": "Juniper",
    "26": "Lodge",
    "27": "Kirk",
}
LINES = (
    *("16-17", "17-18", "3-18", "3-4", "4-14", "14-15"),
    *("15-16", "4-5", "16-21", "16-24", "17-27", "26-27"),
)
START = datetime(2026, 3, 1)

_HZ = 60.0
_BEFORE_S = 0.09  # of a record, ahead of its trigger
_TRIGGER_SAG = 0.2  # at which a relay records a fault on another line
_SPAN_KM = 0.35
_KM_A_DEGREE = 111.2
_ORIGIN = (47.0, -101.0)


@dataclass(frozen=True)
class Relay:
    """At one `end` of a line. A main relay has line-side VTs and also records its neighbours.

    Its clock is `ahead_s` at `START`, gains `drift`, and is put right on the day `set_on`.
    """

    line: str
    end: int
    is_main: bool = True
    ahead_s: float = 0.0
    drift: float = 0.0
    set_on: float = np.inf
    current_gain: float = 1.0

    @property
    def buses(self) -> list[str]:
        """Its own, then the far one."""
        return self.line.split("-")[:: -1 if self.end else 1]

    def stamp(self, time: datetime) -> datetime:
        since_s = (time - START).total_seconds()
        ahead_s = self.ahead_s if since_s < 86400 * self.set_on else 0.0
        return time + timedelta(seconds=ahead_s + self.drift * since_s)


@dataclass(frozen=True)
class Event:
    """A fault, or with no `kind` the opening of the line. The `silent` relays' records are lost."""

    time: datetime
    line: str
    x: float = 0.5
    kind: str | None = "SLG"
    r_fault_ohm: float = 2.0
    reclose: Reclose = Reclose.HELD
    dead_time_s: float = 0.8
    silent: tuple[Relay, ...] = ()


def line_name(line: str) -> str:
    return f"L{line}"


def usual_relays(lines: Iterable[str], rng: np.random.Generator) -> list[Relay]:
    """At each end, a main relay with a locked clock, and a backup with a free one."""
    relays = []
    for line in lines:
        for end in (0, 1):
            free = {"ahead_s": rng.uniform(-2, 2), "drift": rng.normal(0, 1e-6)}
            relays += [Relay(line, end), Relay(line, end, is_main=False, **free)]
    return relays


def random_events(
    count: int, lines: Sequence[str], relays: Sequence[Relay], lost: float, rng: np.random.Generator
) -> list[Event]:
    """About one a day, with storms: a fifth follow the one before by minutes or by a whole hour."""
    events: list[Event] = []
    time = START
    for _ in range(count):
        gap_s = rng.choice(
            [rng.exponential(86400) + 200, rng.uniform(200, 600), 3600 + rng.uniform(-1, 1)],
            p=[0.8, 0.12, 0.08],
        )
        time += timedelta(seconds=float(gap_s))
        is_same_line = events and gap_s < 4000 and rng.random() < 0.5
        events.append(
            Event(
                time=time,
                line=events[-1].line if is_same_line else str(rng.choice(lines)),
                x=rng.uniform(0.02, 0.98),
                kind=None if rng.random() < 0.2 else str(rng.choice(["SLG", "SLG", *FAULT_TYPES])),
                r_fault_ohm=float(np.exp(rng.uniform(np.log(0.3), np.log(30)))),
                reclose=Reclose.FAILED if rng.random() < 0.3 else Reclose.HELD,
                dead_time_s=float(rng.choice([0.5, 1.2, 15.0])),
                silent=tuple(relay for relay in relays if rng.random() < lost),
            )
        )
    return events


class ArchiveWriter:
    """Writes `folder`/records, lines.csv and towers.csv.

    Instruments err by 0.3% in gain, and the table by 1% in Z1 and 5% in Z0 (standard deviations).
    """

    def __init__(
        self,
        folder: Path,
        relays: Sequence[Relay],
        rates_hz: tuple[float, float] = (3840, 960),
        record_s: float = 0.5,
        seed: int = 0,
    ) -> None:
        self.folder = folder
        self.relays = list(relays)
        self.records = 0
        self.network = faultloc.load_network("ieee39")
        self._rates_hz = rates_hz
        self._record_s = record_s
        self._rng = np.random.default_rng(seed)
        names = [name for r in relays for name in (f"V{r.buses[0]}", "-".join(r.buses))]
        unique = list(dict.fromkeys(names))
        sensors = find_sensors(self.network, unique)[np.array([unique.index(n) for n in names])]
        self._grid = CoupledGrid(self.network, sensors)
        self._vt_lines = np.repeat([self._number(r.line) if r.is_main else -1 for r in relays], 2)
        gain = 1 + 0.003 * self._rng.standard_normal((len(names), 3))
        gain[1::2] *= np.array([[relay.current_gain] for relay in relays])
        self._instruments = replace(
            Instruments.exact(len(names)),
            gain=gain,
            cvt_share=np.full(len(names), 0.1),
            noise=np.where(sensors.is_voltage, 100.0, 1.0),
        )
        self._write_tables(list(dict.fromkeys(relay.line for relay in relays)))

    def _number(self, line: str) -> int:
        return names_of(self.network).line(line)

    def length_km(self, line: str) -> float:
        return float(self.network.lines.length_km[self._number(line)])

    def _write_tables(self, lines: list[str]) -> None:
        graph = nx.Graph([(*line.split("-"), {"weight": self.length_km(line)}) for line in lines])
        places = nx.kamada_kawai_layout(graph)
        scale_km = min(
            km / np.linalg.norm(places[a] - places[b]) for a, b, km in graph.edges(data="weight")
        )
        rows = [["line", "from", "to", "length_km", "r1_ohm", "x1_ohm", "r0_ohm", "x0_ohm"]]
        towers = [["line", "tower", "km", "latitude", "longitude"]]
        for line in lines:
            number, buses, length_km = self._number(line), line.split("-"), self.length_km(line)
            own = self.network.lines[number : number + 1]
            base_ohm = self.network.buses.base_ohm[own.from_bus[0]]
            z1_ohm = own.z_pu[0] * base_ohm * self._rng.normal(1, 0.01)
            z0_ohm = own.z0_pu[0] * base_ohm * self._rng.normal(1, 0.05)
            numbers = (length_km, z1_ohm.real, z1_ohm.imag, z0_ohm.real, z0_ohm.imag)
            rows.append(
                [line_name(line), *map(STATIONS.get, buses), *(f"{n:.2f}" for n in numbers)]
            )
            first, last = (scale_km * complex(*places[bus]) for bus in buses)
            x = np.linspace(0, 1, round(length_km / _SPAN_KM) + 1)
            bend = sum(self._rng.normal(0, 0.05 / k) * np.sin(np.pi * k * x) for k in (1, 2, 3, 5))
            route_km = first + (last - first) * (x + 1j * bend)
            latitudes = _ORIGIN[0] + route_km.imag / _KM_A_DEGREE
            longitudes = _ORIGIN[1] + route_km.real / _KM_A_DEGREE / np.cos(np.radians(_ORIGIN[0]))
            for tower, cells in enumerate(
                zip(x * length_km, latitudes, longitudes, strict=True), 1
            ):
                km, latitude, longitude = cells
                towers.append(
                    [line_name(line), tower, f"{km:.2f}", f"{latitude:.4f}", f"{longitude:.4f}"]
                )
        self.folder.mkdir(parents=True, exist_ok=True)
        for name, table in (("lines.csv", rows), ("towers.csv", towers)):
            with (self.folder / name).open("w", newline="") as file:
                csv.writer(file, lineterminator="\n").writerows(table)

    def incident(self, event: Event, grid: CoupledGrid | None = None) -> Incident:
        """Its time 0 is the event's whole second. Another `grid` may have PMUs."""
        line = self._number(event.line)
        columns = (line, -1, event.x, event.r_fault_ohm if event.kind else 1e9, event.kind or "SLG")
        fault = Faults(*(np.array([value]) for value in columns))
        start_s = event.time.microsecond / 1e6
        reclose = event.reclose if event.kind else Reclose.NONE
        protection = Protection(0.06, 0.015, int(event.x > 0.5), reclose, event.dead_time_s)
        if grid:
            return simulate_incident(grid, fault, start_s, protection)
        return simulate_incident(self._grid, fault, start_s, protection, self._vt_lines)

    def write(self, event: Event) -> list[Path]:
        """The records of the line's own relays, and of the main relays that see a deep sag."""
        incident = self.incident(event)
        wave = incident.wave(_HZ + self._rng.normal(0, 0.02), harmonics=0.01)
        voltages = abs(incident.sequences[:, ::2, 0]) - abs(incident.sequences[:, ::2, 1])
        paths = []
        for change in (0,) if incident.reclosing is None else (0, incident.reclosing):
            sags = 1 - voltages[change + 1] / voltages[0]
            for number, relay in enumerate(self.relays):
                is_own = relay.line == event.line
                is_near = relay.is_main and sags[number] > _TRIGGER_SAG
                if (is_own or is_near) and relay not in event.silent:
                    trigger_s = incident.changes_s[change]
                    paths.append(self._record(event, incident, wave, number, trigger_s))
        self.records += len(paths)
        return paths

    def _record(
        self, event: Event, incident: Incident, wave: Wave, number: int, trigger_s: float
    ) -> Path:
        relay = self.relays[number]
        rate_hz = self._rates_hz[not relay.is_main]
        count = round(self._record_s * rate_hz)
        first_s = trigger_s - _BEFORE_S - self._rng.uniform(0, 0.01)
        sensors = np.array([2 * number, 2 * number + 1])
        voltages, currents = relay_samples(
            wave, sensors, first_s, count, rate_hz, _HZ, self._instruments, self._rng
        )
        names = ("VA VB VC IA IB IC" if relay.is_main else "UL1 UL2 UL3 IL1 IL2 IL3").split()
        channels = zip(names, "ABCABC", "VVVAAA", [*voltages, *currents], strict=True)
        state = np.searchsorted(incident.changes_s, first_s + np.arange(count) / rate_hz)
        is_closed = abs(incident.sequences[state, sensors[1], 0]) > 1
        start = relay.stamp(event.time.replace(microsecond=0) + timedelta(seconds=first_s))
        station, far = (STATIONS[bus] for bus in relay.buses)
        if relay.is_main:
            device = f"{far} 21A"
            path = Path(station, f"{start:%y%m%d_%H%M%S%f}"[:-3] + f"_{far}.cfg")
        else:
            station, device = station.upper(), "21B"
            path = Path("backup", station, line_name(relay.line), f"DR{start:%y%m%d%H%M%S%f}.cfg")
        analogs = [Analog(*channel) for channel in channels]
        record = NewRecord(
            station, start, rate_hz, _HZ, analogs, {"52A": is_closed}, device, trigger_s - first_s
        )
        write_record(self.folder / "records" / path, record)
        return self.folder / "records" / path


def write_example(folder: Path) -> None:
    """A month on four lines. One clock is an hour ahead, and one backup's CT is reversed."""
    relays = [Relay(line, end) for line in ("16-17", "17-18", "15-16", "17-27") for end in (0, 1)]
    relays[0] = replace(relays[0], ahead_s=3600.0)
    relays += [
        Relay("16-17", 1, is_main=False, ahead_s=-1.3),
        Relay("17-18", 0, is_main=False, current_gain=-1.0),
    ]
    writer = ArchiveWriter(folder, relays, rates_hz=(960, 720), record_s=0.25)
    for event in (
        Event(datetime(2026, 3, 3, 5, 41, 7, 214000), "16-17", 0.31, "SLG", 6.0),
        Event(datetime(2026, 3, 9, 10, 2, 55, 630000), "15-16", kind=None),
        Event(datetime(2026, 3, 14, 17, 26, 31, 87000), "17-18", 0.62, "LL", 2.0, Reclose.FAILED),
        Event(datetime(2026, 3, 21, 22, 8, 12, 452000), "17-27", 0.74, "SLG", 15.0),
        Event(datetime(2026, 3, 27, 14, 53, 40, 901000), "15-16", 0.43, "SLG", 9.0),
    ):
        writer.write(event)
