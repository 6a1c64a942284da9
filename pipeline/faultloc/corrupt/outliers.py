"""Sensors that lie. Each kind says what a sensor would read if it were chosen to be bad."""

from dataclasses import dataclass, replace
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeInt, model_validator

from faultloc.core.arrays import Bools, Complexes, Floats
from faultloc.core.draws import Draws
from faultloc.core.readings import Readings
from faultloc.core.sites import Kind, Sites
from faultloc.corrupt.noise import in_phases, scaled, with_phase_errors
from faultloc.files.schema import Schema, one_of
from faultloc.files.values import Values, within
from faultloc.grid.signatures import LineSignatures

_SATURATING_SHARE = 0.5  # of the largest phase's change; a phase that changes less stays linear


@dataclass(frozen=True)
class Scene:
    """What an injector may know: the network and its sensors, and where each event's fault is."""

    signatures: LineSignatures
    site: Sites

    @property
    def width(self) -> int:
        return len(self.signatures.sensors)


class _Outlier(Schema):
    """Affects `count` sensors an event, or on average a `share` of those that it can affect."""

    currents_only: ClassVar[bool] = False

    count: NonNegativeInt | None = None
    share: Annotated[float, Field(ge=0, le=1)] | None = None

    @model_validator(mode="after")
    def _count_or_share(self) -> Self:
        if (self.count is None) == (self.share is None):
            raise ValueError("give either `count` (such as 2) or `share` (such as 0.2)")
        return self

    def eligible(self, is_voltage: Bools) -> Bools:
        return ~(is_voltage & self.currents_only)

    def _lie(self, readings: Readings, scene: Scene, draws: Draws) -> Readings:
        raise NotImplementedError

    def apply(self, readings: Readings, scene: Scene, draws: Draws, taken: Bools) -> Readings:
        """Sensors already `taken` by another injector are chosen last."""
        chosen = self._choose(self.eligible(scene.signatures.sensors.is_voltage), taken, draws)
        lies = self._lie(readings, scene, draws).columns()
        honest = readings.columns()
        return Readings(**{name: np.where(chosen, lies[name], honest[name]) for name in honest})

    def _choose(self, eligible: Bools, taken: Bools, draws: Draws) -> Bools:
        order = draws.uniform("choice", len(eligible)) + taken + 2 * ~eligible
        wanted = self.count or (self.share or 0) * eligible.sum()
        count = np.floor(wanted + draws.uniform("rounding"))
        return (order.argsort(axis=1).argsort(axis=1) < count) & eligible


def _has_phases(readings: Readings) -> bool:
    return readings.negative is not None and readings.zero is not None


def _largest(readings: Readings, scene: Scene) -> Floats:
    """For each sensor, the event's largest delta of its kind, or with no fault its largest pre."""
    sensors = scene.signatures.sensors
    delta, pre = (
        np.nan_to_num(abs(each)) / sensors.base for each in (readings.delta, readings.pre)
    )
    size = np.where(
        delta.max(axis=1, keepdims=True) > 0.01 * pre.max(axis=1, keepdims=True), delta, pre
    )
    size = np.where(scene.site.is_a(Kind.LINE)[:, None], delta, size)
    voltage, current = (
        (size * kind).max(axis=1, keepdims=True)
        for kind in (sensors.is_voltage, ~sensors.is_voltage)
    )
    return np.where(sensors.is_voltage, voltage, current) * sensors.base


class Gross(_Outlier):
    """Adds `size` times the largest reading, to a sensor's delta or to one of its two parts.

    Where all three sequences are read, each gets an error of that size, at an angle of its own.
    """

    kind: Literal["gross"] = "gross"
    size: Annotated[Values, within(0, 1e6)] = Values(uniform=(0.2, 1.0))
    per: Annotated[str, one_of("sensor", "component")] = "sensor"

    def eligible(self, is_voltage: Bools) -> Bools:
        return np.ones(len(is_voltage) * (2 if self.per == "component" else 1), bool)

    def apply(self, readings: Readings, scene: Scene, draws: Draws, taken: Bools) -> Readings:
        eligible = self.eligible(scene.signatures.sensors.is_voltage)
        chosen = self._choose(eligible, np.tile(taken, len(eligible) // scene.width), draws)
        size = chosen * self.size.at(draws.uniform("size", len(eligible)))
        streams = {"delta": draws}
        if _has_phases(readings):
            streams |= {name: draws.within(name) for name in ("negative", "zero")}
        largest = _largest(readings, scene)
        wrong = {
            name: getattr(readings, name) + self._error(size, stream) * largest
            for name, stream in streams.items()
        }
        return replace(readings, **wrong)

    def _error(self, size: Floats, draws: Draws) -> Complexes:
        angle = draws.uniform("angle", size.shape[1], high=2 * np.pi)
        if self.per == "sensor":
            return size * np.exp(1j * angle)
        real, imag = np.split(np.where(angle < np.pi, size, -size), 2, axis=1)
        return real + 1j * imag


class Dropout(_Outlier):
    """The sensor reads zero, or its reading is missing (NaN)."""

    kind: Literal["dropout"] = "dropout"
    reads: Annotated[str, one_of("zero", "missing")] = "zero"

    def _lie(self, readings: Readings, scene: Scene, draws: Draws) -> Readings:
        return scaled(readings, 0 if self.reads == "zero" else np.nan)


class Polarity(_Outlier):
    """The instrument transformer is wired backwards."""

    kind: Literal["polarity"] = "polarity"

    def _lie(self, readings: Readings, scene: Scene, draws: Draws) -> Readings:
        return scaled(readings, -1)


class CtRatio(_Outlier):
    """The wrong ratio is configured, so every reading is off by `factor`."""

    currents_only: ClassVar[bool] = True
    kind: Literal["ct-ratio"] = "ct-ratio"
    factor: Annotated[Values, within(1e-4, 1e4)] = Values(grid=(0.5, 0.8, 1.25, 2.0))

    def _lie(self, readings: Readings, scene: Scene, draws: Draws) -> Readings:
        return scaled(readings, self.factor.at(draws.uniform("factor", scene.width)) + 0j)


class CtSaturation(_Outlier):
    """During the fault, the output collapses `conduction_deg` into each half cycle.

    The fundamental of such a wave is too small and leads. Where all three sequences are read, only
    the phases that carry the fault saturate, each in its own way.
    """

    currents_only: ClassVar[bool] = True
    kind: Literal["ct-saturation"] = "ct-saturation"
    conduction_deg: Annotated[Values, within(0, 180)] = Values(uniform=(70.0, 150.0))

    def _lie(self, readings: Readings, scene: Scene, draws: Draws) -> Readings:
        if not _has_phases(readings):
            cut = scaled(readings, self._kept(draws, scene.width))
            return replace(cut, pre=readings.pre, delta=cut.pre + cut.delta - readings.pre)
        before, during = in_phases(readings)
        change = abs(during - before)
        saturates = change >= _SATURATING_SHARE * change.max(axis=-1, keepdims=True)
        kept = self._kept(draws, 3 * scene.width).reshape(during.shape)
        return with_phase_errors(readings, np.zeros_like(before), saturates * (kept - 1) * during)

    def _kept(self, draws: Draws, width: int) -> Complexes:
        angle = np.radians(self.conduction_deg.at(draws.uniform("conduction", width)))
        return (angle - np.sin(2 * angle) / 2 + 1j * np.sin(angle) ** 2) / np.pi


class ClockOffset(_Outlier):
    """The clock is early or late by `offset_ms`, which turns every phasor."""

    kind: Literal["clock-offset"] = "clock-offset"
    offset_ms: Annotated[Values, within(0, 1e3)] = Values(uniform=(0.2, 2.0))

    def _lie(self, readings: Readings, scene: Scene, draws: Draws) -> Readings:
        offset_s = self.offset_ms.at(draws.uniform("offset", scene.width)) / 1e3
        offset_s *= np.where(draws.uniform("sign", scene.width) < 0.5, -1, 1)
        return scaled(
            readings, np.exp(2j * np.pi * scene.signatures.network.frequency_hz * offset_s)
        )


class FalseData(_Outlier):
    """The chosen sensors agree on a fault of like size on another line.

    Where all three sequences are read, that fault is a balanced one.
    """

    kind: Literal["false-data"] = "false-data"

    def _lie(self, readings: Readings, scene: Scene, draws: Draws) -> Readings:
        signatures = scene.signatures
        live = signatures.network.live_lines
        pick, x, turn = draws.uniform("decoy", 3).T
        hop = 1 + (pick * (len(live) - 1)).astype(int)
        faulted = np.searchsorted(live, scene.site.index(Kind.LINE))
        decoy = signatures.at(live[(faulted + hop) % len(live)], x)
        size = (_largest(readings, scene) / signatures.sensors.base).max(axis=1)
        current = size / (abs(decoy).max(axis=1) + 1e-30) * np.exp(1j * (turn - 1.5))
        lie = replace(readings, delta=current[:, None] * decoy * signatures.sensors.base)
        none = np.zeros_like(lie.delta)
        return replace(lie, negative=none, zero=none) if _has_phases(readings) else lie


Outlier = Gross | Dropout | Polarity | CtRatio | CtSaturation | ClockOffset | FalseData
