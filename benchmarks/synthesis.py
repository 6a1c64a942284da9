"""One fault as records in every dialect of COMTRADE, or as a PMU series. The tests use it too.

The signals are the simulator's. The writer shares no code with faultloc's own, or with its reader.
"""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property
from pathlib import Path

import numpy as np
import yaml

from faultloc.core.arrays import Complexes, Floats
from faultloc.core.readings import Readings
from faultloc.grid.sensors import Sensors
from faultloc.simulate import waveforms
from faultloc.simulate.instruments import Instruments
from faultloc.simulate.recorders import pmu_frames

FAULT_AT = datetime(2026, 3, 18, 9, 30, 1)
_TURN = np.exp(-2j * np.pi / 3 * np.arange(3))


@dataclass(frozen=True)
class Wave:
    """One event's signals. The fault starts at t = 0, and leaves 80% of each phasor behind."""

    pre: Complexes
    change: Complexes
    is_voltage: np.ndarray
    frequency_hz: float = 60.0
    cycles: float = 4.0
    decay_s: float = 0.04
    harmonics: float = 0.03

    @classmethod
    def of(cls, readings: Readings, sensors: Sensors, **options: float) -> "Wave":
        """From one event with all three sequences, turned to give the fullest offset."""
        pre = np.outer(readings.pre[0], _TURN)
        change = np.outer(readings.delta[0], _TURN) + np.outer(readings.negative[0], _TURN.conj())
        change += readings.zero.T
        currents = change[~sensors.is_voltage].ravel()
        turn = np.exp(-1j * np.angle(currents[abs(currents).argmax()]))
        return cls(pre * turn, change * turn, sensors.is_voltage, **options)

    @cached_property
    def source(self) -> waveforms.Wave:
        phasors = np.stack([self.pre, self.pre + self.change, 0.8 * self.pre])
        changes_s = (0.0, self.cycles / self.frequency_hz)
        shape = (self.frequency_hz, self.decay_s, self.harmonics)
        return waveforms.Wave(phasors, changes_s, (False, True), self.is_voltage, *shape)

    def sample(self, sensor: int, phase: int, time_s: Floats) -> Floats:
        return self.source.sample(time_s, np.array([sensor]))[0, phase]


@dataclass(frozen=True)
class Recorder:
    """`rates` lists (Hz, until seconds after the fault's start). `clip` is a share of the peak."""

    rates: tuple[tuple[float, float], ...] = ((1920.0, 0.15),)
    before_s: float = 0.1
    revision: int = 1999
    data_format: str = "BINARY"
    stamps_only: bool = False
    secondary: bool = False
    kilo: bool = False
    skew_us: float = 0.0
    zone_h: float = 0.0
    late_s: float = 0.0
    clip: float = 1.0
    station: str = "Substation"
    encoding: str = "utf-8"
    suffix: str = ".cfg"

    def times(self) -> tuple[Floats, list[int]]:
        time_s = [-round(self.before_s, 6)]
        ends = []
        for rate_hz, until_s in self.rates:
            time_s += list(time_s[-1] + np.arange(1, (until_s - time_s[-1]) * rate_hz) / rate_hz)
            ends.append(len(time_s))
        return np.array(time_s), ends


def write_event(folder: Path, wave: Wave, sensors: Sensors, recorders: list[Recorder]) -> Path:
    """One record for each bus, taking the recorders in turn, and channels.yaml."""
    folder.mkdir(parents=True, exist_ok=True)
    entries = {}
    for number, bus in enumerate(np.unique(sensors.bus)):
        recorder = recorders[number % len(recorders)]
        channels = {}
        path = folder / f"bus{bus + 1}{recorder.suffix}"
        for sensor in np.flatnonzero(sensors.bus == bus):
            name = str(sensors.name[sensor])
            labels = [f"V{p}" if name[0] == "V" else f"I{p} {name}" for p in "ABC"]
            entries[name] = {"record": path.name, "phases": labels}
            for phase, label in enumerate(labels):
                skew_s = 1e-6 * recorder.skew_us * len(channels)
                channels[label] = wave.sample(sensor, phase, recorder.times()[0] + skew_s)
        write_record(path, channels, recorder, round(wave.frequency_hz / 10) * 10)
    (folder / "channels.yaml").write_text(
        yaml.safe_dump(entries, default_flow_style=None, sort_keys=False)
    )
    return folder


def write_record(
    path: Path, channels: dict[str, Floats], recorder: Recorder, nominal_hz: int
) -> None:
    time_s, ends = recorder.times()
    old = recorder.revision == 1991
    values = np.array(list(channels.values()))
    steps = (
        np.maximum(abs(values).max(axis=1), 1e-3)
        / 32767
        * (recorder.clip if recorder.clip < 1 else 1.1)
    )
    raw = np.clip(np.round(values.T / steps), -32767, 32767)
    lines = [f"{recorder.station},recorder" + f",{recorder.revision}" * (not old)]
    lines.append(f"{len(channels) + 1},{len(channels)}A,1D")
    for n, (name, step) in enumerate(zip(channels, steps, strict=True)):
        unit = "k" * recorder.kilo + ("V" if name[0] == "V" else "A")
        step /= (1e3 if recorder.kilo else 1) * (400 if recorder.secondary else 1)
        line = (
            f"{n + 1},{name},{name[1]},,{unit},{step:.9g},0,{n * recorder.skew_us:g},-32767,32767"
        )
        lines.append(line + f",2000,5,{'S' if recorder.secondary else 'P'}" * (not old))
    lines += ["1,trip,0" if old else "1,trip,,,0", str(nominal_hz)]
    rates = [f"{rate:g},{end}" for (rate, _), end in zip(recorder.rates, ends, strict=True)]
    lines += ["0", f"0,{ends[-1]}"] if recorder.stamps_only else [str(len(rates)), *rates]
    for moment_s in (time_s[0], 0):
        stamp = FAULT_AT + timedelta(seconds=moment_s + recorder.late_s, hours=recorder.zone_h)
        lines.append(stamp.strftime(("%m/%d/%y" if old else "%d/%m/%Y") + ",%H:%M:%S.%f"))
    lines += [recorder.data_format] + ["1"] * (not old)
    zone = f"{int(recorder.zone_h):+d}h{abs(recorder.zone_h) % 1 * 60:02.0f}"
    lines += [f"{zone},{zone}", "0,0"] * (recorder.revision == 2013)
    config = "".join(f"{line}\r\n" for line in lines).encode(recorder.encoding)
    data = _data(raw, np.round((time_s - time_s[0]) * 1e6), recorder.data_format)
    if path.suffix.lower() == ".cff":
        heading = f"--- file type: DAT {recorder.data_format}: {len(data)} ---\r\n".encode()
        path.write_bytes(b"--- file type: CFG ---\r\n" + config + heading + data)
    else:
        path.write_bytes(config)
        path.with_suffix(".DAT" if path.suffix.isupper() else ".dat").write_bytes(data)


def _data(raw: Floats, microseconds: Floats, data_format: str) -> bytes:
    numbers = np.arange(1, len(raw) + 1)
    if data_format == "ASCII":
        table = np.column_stack([numbers, microseconds, raw, 0 * numbers]).astype(int)
        return "".join(",".join(map(str, row)) + "\r\n" for row in table.tolist()).encode()
    analog = {"BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}[data_format]
    rows = np.zeros(
        len(raw), [("n", "<u4"), ("t", "<u4"), ("a", analog, raw.shape[1:]), ("d", "<u2")]
    )
    rows["n"] = numbers
    rows["t"] = microseconds
    rows["a"] = raw
    return rows.tobytes()


def pmu_series(wave: Wave, sensors: Sensors, frames_hz: int = 60) -> str:
    """CSV from PMUs of class P. The fault starts 0.3 frames before the one at `FAULT_AT`."""
    frames = range(-frames_hz // 4, frames_hz // 4)
    start_s = (-frames.start - 0.3) / frames_hz
    source = replace(
        wave.source,
        phasors=wave.source.phasors * np.exp(-2j * np.pi * wave.frequency_hz * start_s),
        changes_s=tuple(start_s + change_s for change_s in wave.source.changes_s),
    )
    exact = (np.zeros(len(sensors), bool), Instruments.exact(len(sensors)))
    phasors = pmu_frames(source, len(frames), frames_hz, 60, *exact, np.random.default_rng(0))
    columns = [f"{name}_{part}" for name in sensors.name for part in ("magnitude", "angle_deg")]
    rows = [",".join(["time", *columns])]
    for frame, positive in zip(frames, phasors[..., 0], strict=True):
        stamp = FAULT_AT + timedelta(seconds=frame / frames_hz)
        cells = [f"{abs(phasor):.2f},{np.angle(phasor, deg=True):.3f}" for phasor in positive]
        rows.append(",".join([stamp.isoformat(timespec="milliseconds"), *cells]))
    return "\n".join(rows) + "\n"
