"""What a check or a search finds. Field names are the keys of the JSON; see docs/formats.md.

Errors are means, in % of a line's length or in km. Shares are of the faults that are placed on the
right line and within the distance required.
"""

from dataclasses import dataclass

from faultloc.placement.assumptions import Condition

Stretches = list[list[float]]  # each [from, to], as shares of the line


@dataclass(frozen=True, kw_only=True)
class Errors:
    noise_error_percent: float
    model_error_percent: float
    field_error_percent: float

    def error_percent(self, condition: Condition) -> float:
        errors = (self.noise_error_percent, self.model_error_percent, self.field_error_percent)
        return dict(zip(Condition, errors, strict=True))[condition]


@dataclass(frozen=True, kw_only=True)
class Simulated:
    """One line's simulated faults in one condition. Intervals are 95% ones."""

    faults: int
    right_line_percent: float
    right_line_interval_percent: list[float]
    mean_error_percent: float | None
    mean_error_interval_percent: list[float] | None


@dataclass(frozen=True, kw_only=True)
class SimulatedShare:
    """Under the requirement's own stresses. It is `refuted` if it surely falls short."""

    faults: int
    share_percent: float
    share_interval_percent: list[float]
    refuted: bool


@dataclass(frozen=True, kw_only=True)
class MonteCarlo(SimulatedShare):
    noise: Simulated | None = None
    model_error: Simulated | None = None
    field: Simulated | None = None

    def under(self, condition: Condition) -> Simulated | None:
        return getattr(self, condition)


@dataclass(frozen=True, kw_only=True)
class WorstLoss:
    sensor: str
    noise_error_percent: float


@dataclass(frozen=True, kw_only=True)
class Profile:
    """The least standard deviation at each x, or None where it is over the whole line."""

    x: list[float]
    noise_sigma_percent: list[float | None]
    model_sigma_percent: list[float | None]
    field_sigma_percent: list[float | None]

    def sigma_percent(self, condition: Condition) -> list[float | None]:
        sigmas = (self.noise_sigma_percent, self.model_sigma_percent, self.field_sigma_percent)
        return dict(zip(Condition, sigmas, strict=True))[condition]


@dataclass(frozen=True, kw_only=True)
class LineResult(Errors):
    """`share_percent` is under the requirement's own stresses; `shares_percent` loses no sensor."""

    line: str
    length_km: float | None
    weight: float
    blind: Stretches
    mistaken_for: list[str]
    locatable: Stretches
    worst_loss: WorstLoss
    critical_sensors: list[str]
    profile: Profile
    shares_percent: dict[str, float]
    share_percent: float
    passed: bool
    monte_carlo: MonteCarlo | None = None

    @property
    def judged_share_percent(self) -> float:
        """The predicted share, unless simulated faults refute it."""
        trial = self.monte_carlo
        is_refuted = trial is not None and trial.refuted
        return min(self.share_percent, trial.share_percent if trial and is_refuted else 100)


@dataclass(frozen=True, kw_only=True)
class Summary(Errors):
    """Over all lines, by their weights. `errors_km` is None if a line has no length."""

    errors_km: dict[str, float] | None
    shares_percent: dict[str, float]
    share_percent: float
    sequences: str
    past_faults: int
    unsynchronised: bool
    weights: str
    warnings: list[str]


@dataclass(frozen=True, kw_only=True)
class Check(Summary):
    placement: str
    network: str
    sensors: list[str]
    requirement: str
    passed: bool
    failing_lines: list[str]
    blind_lines: list[str]
    critical_sensors: list[str]
    monte_carlo: SimulatedShare | None
    substations: int
    devices: int | None = None
    cost: float | None = None
    lines: list[LineResult]


@dataclass(frozen=True, kw_only=True)
class Purchase:
    """One device or sensor. `cost` includes its substation's, if it is the first one there."""

    bus: str
    sensors: list[str]
    cost: float


@dataclass(frozen=True, kw_only=True)
class Step:
    """The accuracy once `purchase` and all before it are made. The first may have none.

    Figures are for the objective's condition, and None at the steps that a long list skips.
    """

    purchase: Purchase | None
    is_planned: bool
    total_cost: float
    error_percent: float | None = None
    error_km: float | None = None
    share_percent: float | None = None


@dataclass(frozen=True, kw_only=True)
class CurvePoint(Errors):
    sensors: int
    devices: int | None
    worst_loss_error_percent: float


@dataclass(frozen=True, kw_only=True)
class Optimum(Summary):
    sensors: list[str]
    network: str
    objective: str
    condition: str
    cost: float
    devices: int | None
    installed: list[str]
    purchases: list[Purchase]
    worst_loss_error_percent: float
    requirement: str | None
    failing_lines: list[str]
    blind_lines: list[str]
    mistakable_lines: list[str]
    curve: list[CurvePoint] | None
    steps: list[Step] | None
