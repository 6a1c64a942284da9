"""The network YAML file, which adds machine, length and zero-sequence data to a case."""

from dataclasses import dataclass
from typing import Annotated, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    model_validator,
)

from faultloc.files.schema import Schema, YamlFile, as_list, one_of
from faultloc.grid.calibration import CalibrationKeys
from faultloc.grid.network import BASE_MVA
from faultloc.importing.build.lengths import KM_PER_UNIT
from faultloc.importing.draft import DISTRIBUTED, EQUIVALENT_PI, split_vector_group
from faultloc.importing.towers import Phases

Share = Annotated[float, Field(ge=0, le=1)]
Impedance = tuple[NonNegativeFloat, PositiveFloat]  # R and X
Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=180)]


def _two_windings(group: str) -> str:
    if len(split_vector_group(group)) != 2:
        raise ValueError(f"'{group}' is not a vector group of two windings, such as YNd or YNyn")
    return group


class ZeroSequence(Schema):
    r0_r1: NonNegativeFloat
    x0_x1: PositiveFloat
    b0_b1: NonNegativeFloat


class LineData(Schema):
    """Impedances and susceptances are those of the whole line."""

    length_km: PositiveFloat | None = None
    z1_ohm: Impedance | None = None
    b1_us: NonNegativeFloat | None = None
    zero_sequence: ZeroSequence | None = None
    z0_ohm: Impedance | None = None
    b0_us: NonNegativeFloat | None = None
    phases: Phases | None = None
    route: Annotated[tuple[tuple[Latitude, Longitude], ...], Field(min_length=2)] | None = None


class CouplingData(Schema):
    """Two lines side by side, each named from the same end of the route."""

    lines: tuple[str, str]
    z0m_ohm: tuple[NonNegativeFloat, NonNegativeFloat] | None = None
    z0m_z0: Annotated[float, Field(ge=0, lt=1)] | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.z0m_ohm is None) == (self.z0m_z0 is None):
            raise ValueError("give either z0m_ohm: [R, X] or the ratio z0m_z0")
        return self


class MachineData(Schema):
    """All the machines at one bus, taken together. Reactances are on this entry's `base_mva`."""

    xdss_pu: PositiveFloat | None = None
    xds_pu: PositiveFloat | None = None
    tdss_s: PositiveFloat | None = None
    x2_pu: PositiveFloat | None = None
    base_mva: PositiveFloat = BASE_MVA
    r_x: NonNegativeFloat | None = None
    x0_x1: PositiveFloat | None = None
    grounded: bool | None = None


class InverterData(Schema):
    """All the generation at one bus, taken together."""

    rating_mva: PositiveFloat | None = None
    gain: NonNegativeFloat | None = None
    negative_gain: NonNegativeFloat | None = None
    limit_pu: PositiveFloat | None = None


class LoadData(Schema):
    motor_share: Share


class TransformerData(Schema):
    """The first winding is at the bus named first, and the other bus lags it by `shift_deg`."""

    vector_group: Annotated[str, AfterValidator(_two_windings)] | None = None
    z0_z1: PositiveFloat | None = None
    shift_deg: Annotated[float, Field(ge=-360, le=360)] | None = None


class GroundData(Schema):
    """All the zero-sequence paths from one bus to earth, but for transformers and machines."""

    z0_ohm: tuple[NonNegativeFloat, float]

    @model_validator(mode="after")
    def _has_impedance(self) -> Self:
        if not any(self.z0_ohm):
            raise ValueError("a ground source needs an impedance; give z0_ohm: [R, X]")
        return self


class Description(Schema):
    case: Annotated[tuple[str, ...], BeforeValidator(as_list), Field(min_length=1)]
    frequency_hz: PositiveFloat | None = None
    vn_kv: PositiveFloat | None = None
    length_unit: Annotated[str, one_of(*KM_PER_UNIT)] | None = None
    line_model: Annotated[str, one_of(DISTRIBUTED, EQUIVALENT_PI)] | None = None
    not_lines: Annotated[tuple[str, ...], BeforeValidator(as_list)] = ()
    reactance_ohm_per_km: PositiveFloat | None = None
    zero_sequence: ZeroSequence | None = None
    phases: Phases | None = None
    motor_share: Share | None = None
    lines: dict[str, LineData] = {}  # noqa: RUF012
    couplings: Annotated[tuple[CouplingData, ...], BeforeValidator(as_list)] = ()
    loads: dict[str, LoadData] = {}  # noqa: RUF012
    inverters: dict[str, InverterData] = {}  # noqa: RUF012
    machines: dict[str, MachineData] = {}  # noqa: RUF012
    transformers: dict[str, TransformerData] = {}  # noqa: RUF012
    grounds: dict[str, GroundData] = {}  # noqa: RUF012
    calibration: CalibrationKeys | None = None


@dataclass(frozen=True)
class NetworkFile:
    """A file, which can place an error, and its validated keys."""

    yaml: YamlFile
    given: Description
