"""A section's data in a line file, in the forms that relay settings and studies give them."""

import cmath
import math
from dataclasses import dataclass
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from faultloc.core.errors import InputError
from faultloc.files.schema import Schema
from faultloc.line.methods.waves import LIGHT_KM_PER_MS
from faultloc.line.model import KM_A_MILE, Section

Positive = Annotated[float, Field(gt=0, lt=1e9)]
Susceptance = Annotated[float, Field(ge=0, lt=1e9)] | None

_OVERHEAD_AT_POWER_FREQUENCY = 0.975  # of light; it gives the charging of a line that states none
_ZERO_CHARGING = 0.65  # of the positive sequence's, on an overhead line
_SLOWEST_OVERHEAD = 0.85  # of light; a slower section is a cable, whose speed its data give
_HIGHEST_HZ = 60.0
_OVERHEAD_OHM_PER_KM = (0.2, 0.6)  # X1; outside this, the length is no guide to the charging


class Impedance(Schema):
    """`[R, X]`, or `{magnitude: 17.9, angle_deg: 79.8}`."""

    r: float | None = None
    x: float | None = None
    magnitude: Positive | None = None
    angle_deg: Annotated[float, Field(gt=0, le=90)] | None = None

    @classmethod
    def expand(cls, value: Any) -> Any:
        if isinstance(value, dict | cls):
            return value
        if not isinstance(value, list | tuple) or len(value) != 2:
            raise ValueError("give [R, X] with decimal points, or {magnitude: M, angle_deg: A}")
        return {"r": value[0], "x": value[1]}

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = {key for key, value in self if value is not None}
        if given not in ({"r", "x"}, {"magnitude", "angle_deg"}):
            raise ValueError("give [R, X], or {magnitude: M, angle_deg: A}")
        if not (0 <= self.value.real < 1e9 and 0 < self.value.imag < 1e9):
            raise ValueError("X must be above 0, and R must not be negative")
        return self

    @property
    def value(self) -> complex:
        if self.magnitude and self.angle_deg:
            return cmath.rect(self.magnitude, math.radians(self.angle_deg))
        return complex(self.r or 0, self.x or 0)


@dataclass(frozen=True)
class Bases:
    """What the units of a line file rest on. None is not given."""

    frequency_hz: float
    secondary_to_primary: float | None
    base_ohm: float | None


class SectionData(Schema):
    """Each quantity is given once, in one of its units. `series_capacitor_ohm` stands alone."""

    name: str = ""
    length_km: Positive | None = None
    length_mi: Positive | None = None
    z1_ohm: Impedance | None = None
    z1_ohm_per_km: Impedance | None = None
    z1_ohm_per_mi: Impedance | None = None
    z1_secondary_ohm: Impedance | None = None
    z1_pu: Impedance | None = None
    z0_ohm: Impedance | None = None
    z0_ohm_per_km: Impedance | None = None
    z0_ohm_per_mi: Impedance | None = None
    z0_secondary_ohm: Impedance | None = None
    z0_pu: Impedance | None = None
    z0m_ohm: Impedance | None = None
    z0m_ohm_per_km: Impedance | None = None
    z0m_ohm_per_mi: Impedance | None = None
    z0m_secondary_ohm: Impedance | None = None
    z0m_pu: Impedance | None = None
    b1_us: Susceptance = None
    b1_us_per_km: Susceptance = None
    b1_us_per_mi: Susceptance = None
    b1_pu: Susceptance = None
    b0_us: Susceptance = None
    b0_us_per_km: Susceptance = None
    b0_us_per_mi: Susceptance = None
    b0_pu: Susceptance = None
    wave_km_per_ms: Annotated[float, Field(ge=50, le=300)] | None = None
    series_capacitor_ohm: Positive | None = None

    @property
    def data_keys(self) -> list[str]:
        keys = SectionData.model_fields.keys() - {"name"}
        return sorted(key for key in keys if getattr(self, key) is not None)

    def section(self, bases: Bases) -> Section:
        if self.series_capacitor_ohm:
            if len(self.data_keys) > 1:
                raise InputError("a series capacitor is an entry of its own in `sections`")
            z_ohm = -1j * self.series_capacitor_ohm
            return Section(0.0, z_ohm, z_ohm, name=self.name)
        length_km = self._given("length", {"km": 1.0, "mi": KM_A_MILE}, is_needed=True).real
        miles = length_km / KM_A_MILE
        to_ohm = {
            "ohm": 1.0,
            "ohm_per_km": length_km,
            "ohm_per_mi": miles,
            "secondary_ohm": bases.secondary_to_primary,
            "pu": bases.base_ohm,
        }
        to_siemens = {
            "us": 1e-6,
            "us_per_km": 1e-6 * length_km,
            "us_per_mi": 1e-6 * miles,
            "pu": bases.base_ohm and 1 / bases.base_ohm,
        }
        z1_ohm = self._given("z1", to_ohm, is_needed=True)
        radians_a_ms = 2e-3 * math.pi * bases.frequency_hz
        is_assumed = not any(key.startswith("b1") for key in self.data_keys)
        b1_s = self._given("b1", to_siemens).real
        if is_assumed:
            low, high = _OVERHEAD_OHM_PER_KM
            likely_km = min(max(length_km, z1_ohm.imag / high), z1_ohm.imag / low)
            travel_ms = likely_km / (_OVERHEAD_AT_POWER_FREQUENCY * LIGHT_KM_PER_MS)
            b1_s = (radians_a_ms * travel_ms) ** 2 / z1_ohm.imag
        km_per_ms = radians_a_ms * length_km / math.sqrt(b1_s * z1_ohm.imag + 1e-30)
        # Judged as if at 60 Hz, so that a wrong frequency cannot make a cable of an overhead line.
        at_most_km_per_ms = km_per_ms * max(_HIGHEST_HZ / bases.frequency_hz, 1)
        is_cable = not is_assumed and at_most_km_per_ms < _SLOWEST_OVERHEAD * LIGHT_KM_PER_MS
        b0_s = self._given("b0", to_siemens).real or b1_s * (1 if is_cable else _ZERO_CHARGING)
        return Section(
            length_km=length_km,
            z1_ohm=z1_ohm,
            z0_ohm=self._given("z0", to_ohm, is_needed=True),
            y1_s=1j * b1_s,
            y0_s=1j * b0_s,
            z0_mutual_ohm=self._given("z0m", to_ohm),
            name=self.name,
            is_charging_assumed=is_assumed,
            is_cable=is_cable,
            is_speed_stated=self.wave_km_per_ms is not None,
            wave_km_per_ms=self.wave_km_per_ms or (km_per_ms if is_cable else None),
        )

    def _given(
        self, quantity: str, factors: dict[str, float | None], is_needed: bool = False
    ) -> complex:
        """The quantity times its unit's factor, or 0 if it is left out."""
        keys = [f"{quantity}_{unit}" for unit in factors]
        given = [key for key in keys if key in self.data_keys]
        if len(given) > 1 or (is_needed and not given):
            raise InputError(f"give exactly one of {', '.join(given or keys)}")
        if not given:
            return 0j
        factor = factors[given[0].removeprefix(f"{quantity}_")]
        if factor is None:
            needs = "base_kv" if given[0].endswith("pu") else "ct_ratio and vt_ratio"
            raise InputError(f"{given[0]} needs {needs} at the top of the file")
        value = getattr(self, given[0])
        return factor * (value.value if isinstance(value, Impedance) else complex(value))
