"""What a calibration reports."""

from dataclasses import asdict, dataclass, field, fields
from typing import Any

import numpy as np

from faultloc.calibration.trial import Figures
from faultloc.core.errors import listing
from faultloc.grid.calibration import Calibration, Learned
from faultloc.grid.network import Network
from faultloc.model.calibrated import GAIN_KINDS, rows_in
from faultloc.model.uncertainty import ALL_ELEMENTS

_MOST_MOVED = 8
_CLEARLY = 2.5  # of the deviation that is left
_SURPRISE = 3.0  # a prior that was widened by this factor did not hold the value
_FEW_EVENTS = 10
_FIGURE_NAMES = {
    "located_percent": "located, %",
    "interval_percent": "mean width of the interval, % of the line",
    "right_line_percent": "right line, % of known places",
    "mean_error_percent": "mean error, % of the line",
    "coverage_percent": "interval holds the place, %",
}


@dataclass(frozen=True)
class Moved:
    """A parameter's change in this calibration, and its standard deviation now."""

    kind: str
    element: str
    change_percent: float
    sd_percent: float
    is_surprise: bool


@dataclass(frozen=True)
class SetAside:
    """`what` is `event`, `place` or the name of a sensor."""

    event: str
    what: str
    why: str


@dataclass(frozen=True)
class Corrected:
    """The sensor reads `ratio` times the truth, turned by `angle_deg`."""

    sensor: str
    ratio: float
    angle_deg: float


@dataclass(frozen=True)
class Calibrated:
    """The result of `calibrate_network`. `str(result)` says it for a person.

    `before` and `after` are of events that were left out in turn.
    """

    network: Network = field(repr=False)
    events: int
    events_used: int
    places_used: int
    corrected: tuple[Corrected, ...]
    moved: tuple[Moved, ...]
    set_aside: tuple[SetAside, ...]
    before: Figures
    after: Figures
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """What `faultloc calibrate --json` prints."""
        return {each.name: _plain(getattr(self, each.name)) for each in fields(self)[1:]}

    def __str__(self) -> str:
        head = (
            f"learned from {self.events_used} of {self.events} events, "
            f"{self.places_used} of them with a known place"
        )
        blocks = {
            "sensors corrected": [_corrected_words(each) for each in self.corrected],
            "moved most": [_moved_words(each) for each in self.moved] or ["nothing clearly"],
            "set aside": _set_aside_words(self.set_aside),
        }
        texts = ["\n  ".join([f"{title}:", *rows]) for title, rows in blocks.items() if rows]
        return "\n\n".join([head, *texts, self._table(), *self.notes])

    def _table(self) -> str:
        rows = [f"{'on events left out in turn:':46}{'before':>8}{'after':>8}"]
        for key, name in _FIGURE_NAMES.items():
            both = [getattr(figures, key) for figures in (self.before, self.after)]
            if None not in both:
                digits = 2 if "line" in name.split()[-1] else 0
                rows.append(f"  {name:44}" + "".join(f"{value:8.{digits}f}" for value in both))
        return "\n".join(rows)


def corrected_sensors(calibration: Calibration) -> tuple[Corrected, ...]:
    learned = calibration.learned
    found = []
    for name, factor in calibration.factors.items():
        rows = rows_in(learned, GAIN_KINDS[:2], np.array([name] * 2))
        whole = factor / (1 - complex(*np.append(learned.shift, 0)[rows]))
        found.append(Corrected(name, abs(whole), float(np.angle(whole, deg=True))))
    return tuple(found)


def moved_most(start: Learned, end: Learned) -> tuple[Moved, ...]:
    """By the change against the deviation that each had at the start."""
    change = end.shift - start.shift
    is_clear = (abs(change) > _CLEARLY * end.sd) & ~np.isin(end.kind, GAIN_KINDS[2:])
    rows = np.flatnonzero(is_clear)
    rows = rows[np.argsort(-abs(change / start.sd)[rows])][:_MOST_MOVED]
    is_surprise = end.prior_sd > _SURPRISE * start.prior_sd
    return tuple(
        Moved(
            kind=str(end.kind[row]),
            element=str(end.element[row]),
            change_percent=100 * float(change[row]),
            sd_percent=100 * float(end.sd[row]),
            is_surprise=bool(is_surprise[row]),
        )
        for row in rows
    )


def notes_on(calibration: Calibration) -> tuple[str, ...]:
    notes = []
    if len(calibration.events) < _FEW_EVENTS:
        notes.append(f"with under {_FEW_EVENTS} events, most of the model stays as it was")
    for name, drift in calibration.drift:
        if drift >= 1:
            notes.append(
                f"the errors of the {name} differ between these faults, so less is learned"
            )
    return tuple(notes)


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_plain(each) for each in value]
    return value if isinstance(value, int | str) else asdict(value)


def _corrected_words(each: Corrected) -> str:
    if abs(each.angle_deg) > 170:
        return f"{each.sensor} is reversed, and reads {each.ratio:.3f} times the truth"
    return f"{each.sensor} reads {each.ratio:.3f} times the truth, at {each.angle_deg:+.1f} degrees"


def _moved_words(each: Moved) -> str:
    where = "everywhere" if each.element == ALL_ELEMENTS else f"at {each.element}"
    change = f"{each.change_percent:+.1f}% +/- {each.sd_percent:.1f}"
    return f"{each.kind} {where}: {change}" + "; far off, so check its data" * each.is_surprise


def _set_aside_words(set_aside: tuple[SetAside, ...]) -> list[str]:
    events: dict[tuple[str, str], list[str]] = {}
    for each in set_aside:
        events.setdefault((each.what, each.why), []).append(each.event)
    subjects = {"event": "", "place": "the place of "}
    return [
        f"{subjects.get(what, f'sensor {what} in ')}{listing(names)}: {why}"
        for (what, why), names in events.items()
    ]
