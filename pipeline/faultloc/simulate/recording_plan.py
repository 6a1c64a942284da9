"""The keys of `recording`: how a condition's events unfold, and what records them."""

from math import ceil
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, NonNegativeFloat, model_validator

from faultloc.core.arrays import Floats, Ints
from faultloc.core.truth import Reclose
from faultloc.files.schema import Schema
from faultloc.files.values import Values, within
from faultloc.grid.sensors import Sensors
from faultloc.grid.tolerances import Percent
from faultloc.simulate.faults import Share, pick
from faultloc.simulate.incidents import Protection
from faultloc.simulate.instruments import Instruments

_CVT_SLOW_SHARE = 0.3  # of a sudden change, which a capacitive VT follows slowly
_MOST_BYTES_A_SENSOR = 2**21


def _bare_key_asks_for_defaults(value: Any) -> Any:
    return {} if value is None else value


class Pmus(Schema):
    """One PMU at each bus. The event starts at any moment but the series' first and last margin."""

    frames_hz: Annotated[float, Field(ge=10, le=120)] = 60.0
    m_class_share: Share = 0.0
    lost_share: Annotated[float, Field(ge=0, le=0.5)] = 0.0
    length_s: Annotated[float, Field(ge=0.2, le=60)] = 2.0
    margin_s: NonNegativeFloat = 0.25

    @model_validator(mode="after")
    def _margins_fit(self) -> Self:
        if 2 * self.margin_s > self.length_s:
            raise ValueError("twice margin_s is more than length_s; lower the first")
        return self

    @property
    def steps(self) -> int:
        return round(self.length_s * self.frames_hz)

    def start_s(self, quantile: float) -> float:
        return self.margin_s + quantile * (self.length_s - 2 * self.margin_s)


class Relays(Schema):
    """One relay at each bus, with its own rate, time before the event and perhaps clock."""

    sample_rate_hz: Annotated[Values, within(400, 50_000)] = Values(grid=(960.0, 1920.0, 3840.0))
    before_s: Annotated[Values, within(0, 5)] = Values(uniform=(0.08, 0.15))
    length_s: Annotated[float, Field(ge=0.05, le=10)] = 0.8
    free_clock_share: Share = 0.0
    clock_error_s: Annotated[Values, within(-86_400, 86_400)] = Values(uniform=(-2.0, 2.0))

    @model_validator(mode="after")
    def _event_fits(self) -> Self:
        if self.before_s.extremes[1] >= self.length_s:
            raise ValueError("a record would end before its event; raise length_s above before_s")
        if 3 * 2 * self.steps > _MOST_BYTES_A_SENSOR:
            raise ValueError(
                f"a record would have {self.steps:,} samples, and the most is "
                f"{_MOST_BYTES_A_SENSOR // 6:,}; lower sample_rate_hz or length_s"
            )
        return self

    @property
    def steps(self) -> int:
        return self.samples_at(self.sample_rate_hz.extremes[1])

    def samples_at(self, rate_hz: float) -> int:
        return ceil(self.length_s * round(rate_hz))

    def start_s(self, quantile: float) -> float:
        """Within one second, so that the event meets any point of the wave."""
        return self.before_s.extremes[1] + quantile


class RecordingPlan(Schema):
    """Give either `pmus` or `relays`. docs/simulation.md describes each key."""

    pmus: Annotated[Pmus | None, BeforeValidator(_bare_key_asks_for_defaults)] = None
    relays: Annotated[Relays | None, BeforeValidator(_bare_key_asks_for_defaults)] = None

    # The incident.
    clearing_cycles: Annotated[Values, within(1, 120)] = Values(uniform=(3.0, 6.0))
    second_end_cycles: Annotated[Values, within(0, 120)] = Values(uniform=(0.0, 1.0))
    reclose_share: Share = 0.5
    failed_reclose_share: Share = 0.3
    dead_time_s: Annotated[Values, within(0.1, 60)] = Values(uniform=(0.3, 0.5))

    # The waveforms.
    frequency_offset_hz: Annotated[Values, within(-5, 5)] = Values(uniform=(-0.05, 0.05))
    dc_decay_ms: Annotated[Values, within(1, 500)] = Values(uniform=(15.0, 50.0))
    harmonics_percent: Percent = 0.5

    # The instruments.
    phase_ratio_percent: Percent = 0.3
    ct_saturation_ka: Annotated[Values, within(0.1, 1e6)] = Values(log_uniform=(40.0, 400.0))
    cvt_share: Share = 0.5
    line_side_vt_share: Share = 0.3
    noise_a: NonNegativeFloat = 1.0
    noise_v_percent: Percent = 0.02

    @classmethod
    def expand(cls, value: Any) -> Any:
        return {value: None} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.pmus is None) == (self.relays is None):
            raise ValueError("give either `pmus` or `relays`; for both, make two conditions")
        return self

    @property
    def recorders(self) -> Pmus | Relays:
        recorders = self.pmus or self.relays
        assert recorders is not None
        return recorders

    def protection(self, rng: np.random.Generator, nominal_hz: float) -> Protection:
        recloses, fails, end = rng.random(3) < (self.reclose_share, self.failed_reclose_share, 0.5)
        reclose = Reclose.FAILED if fails else Reclose.HELD
        return Protection(
            clearing_s=draw_one(self.clearing_cycles, rng) / nominal_hz,
            lag_s=draw_one(self.second_end_cycles, rng) / nominal_hz,
            first_end=int(end),
            reclose=reclose if recloses else Reclose.NONE,
            dead_time_s=draw_one(self.dead_time_s, rng),
        )

    def instruments(self, sensors: Sensors, rng: np.random.Generator) -> Instruments:
        count = len(sensors)
        is_cvt = sensors.is_voltage & (rng.random(count) < self.cvt_share)
        noise_v = self.noise_v_percent / 100 * sensors.base
        return Instruments(
            gain=1 + self.phase_ratio_percent / 100 * rng.uniform(-1, 1, (count, 3)),
            cvt_share=np.where(is_cvt, _CVT_SLOW_SHARE, 0.0),
            saturation_a=1e3 * self.ct_saturation_ka.at(rng.random(count)),
            noise=np.where(sensors.is_voltage, noise_v, self.noise_a),
        )

    def vt_lines(self, sensors: Sensors, rng: np.random.Generator) -> Ints:
        """For a VT beyond a breaker, its line, which is one metered at its bus; for others -1."""
        lines = np.full(len(sensors), -1)
        side, choice = rng.random((2, len(sensors)))
        for sensor in np.flatnonzero(sensors.is_voltage & (side < self.line_side_vt_share)):
            metered = sensors.line[~sensors.is_voltage & (sensors.bus == sensors.bus[sensor])]
            lines[sensor] = pick(metered, choice[sensor : sensor + 1])[0]
        return lines


def draw_one(values: Values, rng: np.random.Generator) -> float:
    return float(values.at(rng.random(1))[0])


def by_bus(sensors: Sensors, rng: np.random.Generator, rows: tuple[int, ...] = ()) -> Floats:
    """(..., sensors): numbers from 0 to 1, which the sensors at one bus share."""
    buses, place = np.unique(sensors.bus, return_inverse=True)
    return rng.random((*rows, len(buses)))[..., place]
