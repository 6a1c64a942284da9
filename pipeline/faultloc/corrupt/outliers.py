"""Sensors that lie. Each kind says what a sensor would read if it were chosen to be bad."""

from dataclasses import dataclass, replace
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeInt, model_validator

from faultloc.arrays import Bools, Complexes, Floats, Ints
from faultloc.corrupt.noise import scaled
from faultloc.draws import Draws
from faultloc.files.schema import Schema, one_of
from faultloc.files.values import Values, within
from faultloc.grid.signatures import Signatures
from faultloc.readings import Readings


@dataclass(frozen=True)
class Scene:
    """What an injector may know: the network and its sensors, and each event's faulted line."""

    signatures: Signatures
    line: Ints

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
        lies, honest = self._lie(readings, scene, draws).columns(), readings.columns()
        return Readings(**{name: np.where(chosen, lies[name], honest[name]) for name in honest})

    def _choose(self, eligible: Bools, taken: Bools, draws: Draws) -> Bools:
        order = draws.uniform("choice", len(eligible)) + taken + 2 * ~eligible
        wanted = self.count or (self.share or 0) * eligible.sum()
        count = np.floor(wanted + draws.uniform("rounding"))
        return (order.argsort(axis=1).argsort(axis=1) < count) & eligible


def _largest(readings: Readings, scene: Scene) -> Floats:
    """For each sensor, the event's largest delta of its kind, or with no fault its largest pre."""
    sensors = scene.signatures.sensors
    delta, pre = (
        np.nan_to_num(abs(each)) / sensors.base for each in (readings.delta, readings.pre)
    )
    size = np.where(
        delta.max(axis=1, keepdims=True) > 0.01 * pre.max(axis=1, keepdims=True), delta, pre
    )
    size = np.where((scene.line >= 0)[:, None], delta, size)
    voltage, current = (
        (size * kind).max(axis=1, keepdims=True)
        for kind in (sensors.is_voltage, ~sensors.is_voltage)
    )
    return np.where(sensors.is_voltage, voltage, current) * sensors.base


class Gross(_Outlier):
    """Adds `size` times the largest reading, to a sensor's delta or to one of its two parts."""

    kind: Literal["gross"] = "gross"
    size: Annotated[Values, within(0, 1e6)] = Values(uniform=(0.2, 1.0))
    per: Annotated[str, one_of("sensor", "component")] = "sensor"

    def eligible(self, is_voltage: Bools) -> Bools:
        return np.ones(len(is_voltage) * (2 if self.per == "component" else 1), bool)

    def apply(self, readings: Readings, scene: Scene, draws: Draws, taken: Bools) -> Readings:
        eligible = self.eligible(scene.signatures.sensors.is_voltage)
        chosen = self._choose(eligible, np.tile(taken, len(eligible) // scene.width), draws)
        size = chosen * self.size.at(draws.uniform("size", len(eligible)))
        angle = draws.uniform("angle", len(eligible), high=2 * np.pi)
        if self.per == "component":
            real, imag = np.split(np.where(angle < np.pi, size, -size), 2, axis=1)
            error: Complexes = real + 1j * imag
        else:
            error = size * np.exp(1j * angle)
        return replace(readings, delta=readings.delta + error * _largest(readings, scene))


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

    The fundamental of such a wave is too small and leads.
    """

    currents_only: ClassVar[bool] = True
    kind: Literal["ct-saturation"] = "ct-saturation"
    conduction_deg: Annotated[Values, within(0, 180)] = Values(uniform=(70.0, 150.0))

    def _lie(self, readings: Readings, scene: Scene, draws: Draws) -> Readings:
        angle = np.radians(self.conduction_deg.at(draws.uniform("conduction", scene.width)))
        kept = (angle - np.sin(2 * angle) / 2 + 1j * np.sin(angle) ** 2) / np.pi
        during = scaled(readings, kept)
        return replace(during, pre=readings.pre, delta=during.pre + during.delta - readings.pre)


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
    """The chosen sensors agree on a fault of like size on another line."""

    kind: Literal["false-data"] = "false-data"

    def _lie(self, readings: Readings, scene: Scene, draws: Draws) -> Readings:
        signatures, live = scene.signatures, scene.signatures.network.live_lines
        pick, x, turn = draws.uniform("decoy", 3).T
        hop = 1 + (pick * (len(live) - 1)).astype(int)
        decoy = signatures.at(live[(np.searchsorted(live, scene.line) + hop) % len(live)], x)
        size = (_largest(readings, scene) / signatures.sensors.base).max(axis=1)
        current = size / (abs(decoy).max(axis=1) + 1e-30) * np.exp(1j * (turn - 1.5))
        return replace(readings, delta=current[:, None] * decoy * signatures.sensors.base)


Outlier = Gross | Dropout | Polarity | CtRatio | CtSaturation | ClockOffset | FalseData
