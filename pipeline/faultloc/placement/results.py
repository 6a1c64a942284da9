"""What a check or a search finds. Field names are the keys of the JSON; see docs/formats.md.

Errors are means, in % of a line's length or in km. Shares are of the faults that are placed on the
right line and within the distance required.
"""

from dataclasses import dataclass

from faultloc.placement.assumptions import GridCondition

Stretches = list[list[float]]  # each [from, to], as shares of the line


@dataclass(frozen=True, kw_only=True)
class MeanErrors:
    noise_error_percent: float
    model_error_percent: float
    field_error_percent: float

    def error_percent(self, condition: GridCondition) -> float:
        errors = (self.noise_error_percent, self.model_error_percent, self.field_error_percent)
        return dict(zip(GridCondition, errors, strict=True))[condition]


@dataclass(frozen=True, kw_only=True)
class SimulatedAccuracy:
    """One line's simulated faults in one condition. Intervals are 95% ones."""

    faults: int
    right_line_percent: float
    right_line_interval_percent: list[float]
    mean_error_percent: float | None
    mean_error_interval_percent: list[float] | None


@dataclass(frozen=True, kw_only=True)
class SimulatedShare:
    """Under the requirement's own conditions. It is `refuted` if it surely falls short."""

    faults: int
    share_percent: float
    share_interval_percent: list[float]
    refuted: bool


@dataclass(frozen=True, kw_only=True)
class MonteCarlo(SimulatedShare):
    noise: SimulatedAccuracy | None = None
    model_error: SimulatedAccuracy | None = None
    field: SimulatedAccuracy | None = None

    def under(self, condition: GridCondition) -> SimulatedAccuracy | None:
        return getattr(self, condition)


@dataclass(frozen=True, kw_only=True)
class OverallAccuracy:
    """Simulated faults on all lines, by their weights and with no sensor lost.

    The mean errors are over the faults whose line was found.
    """

    faults: int
    right_line_percent: float
    mean_error_percent: float | None
    mean_error_km: float | None
    share_percent: float


@dataclass(frozen=True, kw_only=True)
class UndetectedFault:
    line: str
    x: float
    fault_type: str
    r_fault_ohm: float


@dataclass(frozen=True, kw_only=True)
class FrameResults(SimulatedShare):
    """Faults of the realistic simulation, found in the frames that PMUs would report.

    `from_phasors` has the very same faults, from settled phasors. What `from_frames` loses against
    it is the cost of recording them. An undetected fault is a miss in every share.
    """

    pmu_class: str
    frames_hz: float
    clearing_cycles: float
    detected_percent: float
    detected_interval_percent: list[float]
    undetected: list[UndetectedFault]
    from_phasors: OverallAccuracy
    from_frames: OverallAccuracy


@dataclass(frozen=True, kw_only=True)
class Judgement:
    """The requirement on one grid. The share is predicted, unless simulated faults refute it."""

    passed: bool
    share_percent: float
    short_lines: list[str]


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

    def sigma_percent(self, condition: GridCondition) -> list[float | None]:
        sigmas = (self.noise_sigma_percent, self.model_sigma_percent, self.field_sigma_percent)
        return dict(zip(GridCondition, sigmas, strict=True))[condition]


@dataclass(frozen=True, kw_only=True)
class LineResult(MeanErrors):
    """`shares_percent` loses no sensor. The other shares allow for any loss that is required.

    `share_percent` is predicted for the requirement's grid, and `judged_share_percent` is the same
    unless simulated faults refute it. `passed` says whether this line itself has the share that is
    required. `worst_device` is the bus whose sensors it would miss most, if that was asked.
    """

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
    realistic_share_percent: float
    judged_share_percent: float
    worst_device: str | None
    passed: bool
    monte_carlo: MonteCarlo | None = None
    frames: SimulatedShare | None = None


@dataclass(frozen=True, kw_only=True)
class Summary(MeanErrors):
    """Over all lines, by their weights. `errors_km` is None if a line has no length.

    `grid` is the one that was judged, and `realistic` the verdict in realistic simulation.
    """

    errors_km: dict[str, float] | None
    shares_percent: dict[str, float]
    share_percent: float
    sequences: str
    past_faults: int
    unsynchronised: bool
    weights: str
    warnings: list[str]
    grid: str
    judged: Judgement
    realistic: Judgement
    simulated: dict[str, OverallAccuracy]
    frames: FrameResults | None


@dataclass(frozen=True, kw_only=True)
class PlacementCheck(Summary):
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
    """One device or sensor. `cost` includes its substation's, if it is the first one there.

    `substation` is the model's own name for the bus, if it has one.
    """

    bus: str
    substation: str | None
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
class CurvePoint(MeanErrors):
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
