"""What past faults taught about a grid and its instruments, and how a network file holds it."""

import base64
import binascii
from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, model_validator

from faultloc.core.arrays import Floats, Rows, Texts
from faultloc.files.schema import Schema

MOST_EXPLAINED = 0.997  # of a prior variance; more would drown in the stored numbers' rounding
_STORED = np.dtype("<i2")
_FULL_SCALE = 2**15 - 1


@dataclass(frozen=True, eq=False)
class Learned(Rows):
    """Gaussian parameters, named as `model.declare` and `model.calibrated` name them.

    With V = `explained`, of shape (parameters, rank), their mean is `shift` and their covariance
    is diag(`prior_sd`) (I - V V') diag(`prior_sd`).
    """

    kind: Texts
    element: Texts
    shift: Floats
    prior_sd: Floats
    explained: Floats

    @classmethod
    def none(cls) -> Self:
        return cls(np.zeros(0, str), np.zeros(0, str), np.zeros(0), np.zeros(0), np.zeros((0, 0)))

    @property
    def sd(self) -> Floats:
        return self.prior_sd * _share_left(self.explained)

    @property
    def covariance(self) -> Floats:
        left = np.eye(len(self)) - self.explained @ self.explained.T
        return left * np.outer(self.prior_sd, self.prior_sd)


class Drift(Schema):
    """What should be lasting differs from fault to fault by this share of its declared variance."""

    grid: Annotated[float, Field(ge=0.01, le=100)]
    instruments: Annotated[float, Field(ge=0.01, le=100)]


@dataclass(frozen=True, eq=False)
class Calibration:
    """A sensor named in `factors` reads that many times the truth, such as -1 if reversed.

    `checksum` is that of the lines and transformers which the shifts are relative to. `events` has
    a digest of each one that was learned from, so that none counts twice.
    """

    events: tuple[str, ...]
    checksum: float
    drift: Drift
    factors: dict[str, complex]
    learned: Learned

    def only_factors(self, checksum: float) -> "Calibration":
        return Calibration((), checksum, self.drift, self.factors, Learned.none())

    def to_keys(self) -> dict[str, Any]:
        """As the key `calibration` of a network file, which `CalibrationKeys` reads."""
        learned = self.learned
        by_kind: dict[str, dict[str, list[float]]] = {kind: {} for kind in learned.kind.tolist()}
        named = zip(learned.kind.tolist(), learned.element.tolist(), strict=True)
        for (kind, element), shift, sd in zip(named, learned.shift, learned.sd, strict=True):
            by_kind[kind][element] = [round(float(shift), 6), float(f"{sd:.5g}")]
        as_listed = np.argsort([list(by_kind).index(kind) for kind in learned.kind], kind="stable")
        stored = np.round(learned.explained[as_listed] * _FULL_SCALE).astype(_STORED)
        return {
            "checksum": self.checksum,
            "drift": self.drift.model_dump(),
            "sensors": {
                name: {"ratio": abs(factor), "angle_deg": float(np.angle(factor, deg=True))}
                for name, factor in self.factors.items()
            },
            "learned": by_kind,
            "rank": stored.shape[1],
            "events": " ".join(self.events),
            "correlations": base64.b64encode(stored.tobytes()).decode(),
        }


class _Factor(Schema):
    ratio: PositiveFloat = 1.0
    angle_deg: float = 0.0


class CalibrationKeys(Schema):
    checksum: NonNegativeFloat
    drift: Drift
    sensors: dict[str, _Factor] | None = None
    learned: dict[str, dict[str, tuple[float, PositiveFloat]]] | None = None
    rank: NonNegativeInt
    events: str | None = None
    correlations: str | None = None

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        self._explained()
        return self

    def to_calibration(self) -> Calibration:
        entries = (self.learned or {}).items()
        values = [value for _, by_element in entries for value in by_element.values()]
        shift, sd = np.reshape(values, (-1, 2)).T
        explained = self._explained()
        learned = Learned(
            kind=np.array([kind for kind, by_element in entries for _ in by_element], str),
            element=np.array([name for _, by_element in entries for name in by_element], str),
            shift=shift,
            prior_sd=sd / _share_left(explained),
            explained=explained,
        )
        factors = {
            name: complex(each.ratio * np.exp(1j * np.radians(each.angle_deg)))
            for name, each in (self.sensors or {}).items()
        }
        events = tuple((self.events or "").split())
        return Calibration(events, self.checksum, self.drift, factors, learned)

    def _explained(self) -> Floats:
        count = sum(map(len, (self.learned or {}).values()))
        damaged = ValueError(
            "`correlations` does not go with the entries of `learned`, so the file was edited or "
            "cut short; restore it, or calibrate again"
        )
        try:
            stored = base64.b64decode("".join((self.correlations or "").split()), validate=True)
        except (binascii.Error, ValueError) as error:
            raise damaged from error
        if len(stored) != count * self.rank * _STORED.itemsize or self.rank > count:
            raise damaged
        explained = np.frombuffer(stored, _STORED).reshape(count, self.rank) / _FULL_SCALE
        if (np.linalg.eigvalsh(explained.T @ explained) >= 1).any():  # a negative variance
            raise damaged
        return explained


def _share_left(explained: Floats) -> Floats:
    return np.sqrt(1 - (explained**2).sum(axis=1))
