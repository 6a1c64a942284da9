"""The steps of a calibration: locate the history, learn from it, and do both again."""

from dataclasses import dataclass, replace

import numpy as np

from faultloc.calibration import start
from faultloc.calibration.equations import EventEquations, equations_of
from faultloc.calibration.history import History
from faultloc.calibration.posterior import Information, Posterior, allowing_surprises
from faultloc.calibration.screening import Locators, Remark, Screening
from faultloc.core.arrays import Bools, Floats, Ints
from faultloc.core.errors import InputError
from faultloc.core.estimates import Estimates
from faultloc.core.readings import Readings
from faultloc.grid.calibration import Calibration, Drift, Learned
from faultloc.grid.network import Network
from faultloc.grid.sensors import Sensors
from faultloc.locate.settings import Settings
from faultloc.records.groups import EventGroup

FOLDS = 5
_PLACE_SD = 0.003  # of a line: a span or so, and the sag that the model's length leaves out
# The share of drift to try, and that to take if the history favours it: more is rounded up.
_MORE_DRIFT = {"grid": (0.3, 1.0), "instruments": (0.8, 1.0)}
_LESS_DRIFT = {"grid": (0.02, 0.02), "instruments": (0.05, 0.05)}
_NOTHING_LASTS = Drift(grid=1.0, instruments=1.0)
_DRIFT_EVENTS = 24
_DRIFT_MARGIN = 3.0  # of log evidence, to trust the history with less drift than is wary


@dataclass(frozen=True)
class Learning:
    """`by_fold` is what each fold's events say, where an event's fold is its number modulo FOLDS.

    `start` has the parameters, and `before` the answers, of the network as it was given. `prior`
    allows for surprises, and lists the events that were `used`.
    """

    start: Learned
    prior: Calibration
    by_fold: list[Information]
    used: Bools
    placed: Bools
    remarks: list[Remark]
    before: Estimates

    def calibration(self, without_fold: int | None = None) -> Calibration:
        first, *rest = (each for k, each in enumerate(self.by_fold) if k != without_fold)
        learned = self.prior.learned
        learned = Posterior.of(learned, sum(rest, first)).as_learned(learned)
        return replace(self.prior, learned=learned)


def learn(
    network: Network,
    sensors: Sensors,
    readings: Readings,
    settings: Settings | None = None,
    line: Ints | None = None,
    x: Floats | None = None,
) -> Network:
    """The network, calibrated on these readings. `line` is -1 where a place is unknown."""
    count = len(readings)
    history = History(
        names=[str(event) for event in range(count)],
        batches=[EventGroup(np.arange(count), np.arange(len(sensors)), network, sensors, readings)],
        line=np.full(count, -1) if line is None else line,
        x=np.full(count, np.nan) if x is None else x,
    )
    learning = learn_from(history, network, settings or Settings())
    return replace(network, calibration=learning.calibration())


def learn_from(history: History, network: Network, settings: Settings) -> Learning:
    locators = Locators(history, settings, network.calibration)
    screening = Screening(history, locators)
    before = screening.answers
    factors = start.gross_factors(history.batches, screening.found, screening.usable)
    prior = start.with_factors(network.calibration or start.blank(network), factors)
    if factors:
        locators = Locators(history, settings, prior)
        screening = Screening(history, locators)
    prior = start.with_parameters(
        prior, locators.fitted(screening.found, screening.usable), factors
    )

    # Drift must be sought first, or a too hopeful calibration would blame it on sensors.
    _check_usable(history, screening)
    estimator = _Estimator(
        history, Locators(history, settings, prior), screening, prior, prior.learned
    )
    drift = estimator.drift(start.WARY_DRIFT, _MORE_DRIFT, margin=0)
    if drift.grid > start.WARY_DRIFT.grid:
        drift = _NOTHING_LASTS
    first = estimator.estimate(replace(prior, drift=drift), before).calibration()

    # The equations are nearly linear, so once more about that first result is enough.
    locators = Locators(history, settings, first)
    screening = Screening(history, locators, is_last=True)
    _check_usable(history, screening)
    estimator = _Estimator(history, locators, screening, first, prior.learned)
    trials = {key: each for key, each in _LESS_DRIFT.items() if getattr(drift, key) < 1}
    drift = estimator.drift(drift, trials, _DRIFT_MARGIN)
    return estimator.estimate(replace(prior, drift=drift), before)


def _check_usable(history: History, screening: Screening) -> None:
    if not screening.usable.any():
        first = next(remark for remark in screening.remarks if remark.what == "event")
        raise InputError(
            f"no event can be learned from ({history.names[first.event]}: {first.why}); "
            "give other events, or see what `faultloc event` says of these"
        )


@dataclass(frozen=True)
class _Estimator:
    """Turns a screening, made with the `present` calibration, into equations about the `prior`."""

    history: History
    locators: Locators
    screening: Screening
    present: Calibration
    prior: Learned

    def estimate(self, prior: Calibration, before: Estimates) -> Learning:
        equations = self._equations(self.screening.usable, prior.drift)
        by_fold = [
            self._information([each for each in equations if each.event % FOLDS == fold])
            for fold in range(FOLDS)
        ]
        total = sum(by_fold[1:], by_fold[0])
        learned = allowing_surprises(self.prior, total)

        known = [each for each in equations if self.screening.placed[each.event]]
        events = np.array([each.event for each in known], int)
        design, values, per_x = self._places(known)
        is_kept, off_by = Posterior.of(learned, total).agrees(design, values)
        for fold in range(FOLDS):
            rows = is_kept & (events % FOLDS == fold)
            by_fold[fold] += Information.of(design[rows], values[rows])
        remarks = [
            Remark(
                int(event), "place", f"the readings put the fault {abs(dx):.0%} of the line away"
            )
            for event, dx in zip(events[~is_kept], (off_by / per_x)[~is_kept], strict=True)
        ]
        used = np.array(self.history.digests)[self.screening.usable].tolist()
        return Learning(
            start=self.prior,
            prior=replace(prior, events=(*prior.events, *used), learned=learned),
            by_fold=by_fold,
            used=self.screening.usable,
            placed=np.isin(np.arange(len(before)), events[is_kept]),
            remarks=sorted(self.screening.remarks + remarks, key=lambda remark: remark.event),
            before=before,
        )

    def drift(self, usual: Drift, trials: dict[str, tuple[float, float]], margin: float) -> Drift:
        """For each of the `trials`, its second share if the evidence favours its first."""
        usable = np.flatnonzero(self.screening.usable)
        some = np.zeros_like(self.screening.usable)
        some[usable[:: -(-len(usable) // _DRIFT_EVENTS)]] = True
        to_beat = self._log_evidence(some, usual) + margin
        changes = {
            key: taken
            for key, (tried, taken) in trials.items()
            if self._log_evidence(some, usual.model_copy(update={key: tried})) > to_beat
        }
        return usual.model_copy(update=changes)

    def _log_evidence(self, events: Bools, drift: Drift) -> float:
        equations = self._equations(events, drift)
        design, values = self._stacked(equations)
        information = Information.of(design, values)
        posterior = Posterior.of(allowing_surprises(self.prior, information), information)
        misfit = float(values @ values)
        return sum(each.log_scale for each in equations) - misfit / 2 + posterior.log_gain

    def _equations(self, events: Bools, drift: Drift) -> list[EventEquations]:
        fitted = self.locators.fitted(self.screening.found, events)
        return [own for each in fitted for own in equations_of(each, self.present, drift)]

    @property
    def _moved(self) -> Floats:
        return self.present.learned.shift - self.prior.shift

    def _stacked(self, equations: list[EventEquations]) -> tuple[Floats, Floats]:
        noise = self.screening.noise
        designs = [each.design / float(noise[each.event]) for each in equations]
        design = np.vstack([np.zeros((0, len(self.prior))), *designs])
        residual = np.concatenate([[], *(each.residual / noise[each.event] for each in equations)])
        return design, residual + design @ self._moved

    def _information(self, equations: list[EventEquations]) -> Information:
        return Information.of(*self._stacked(equations))

    def _places(self, equations: list[EventEquations]) -> tuple[Floats, Floats, Floats]:
        """One equation for each known place, and what a unit of x is in each."""
        design = np.zeros((len(equations), len(self.prior)))
        values = np.zeros(len(equations))
        per_x = np.zeros(len(equations))
        for row, own in enumerate(equations):
            deviation = np.hypot(self.screening.noise[own.event], own.place_slope * _PLACE_SD)
            dx = self.history.x[own.event] - own.x
            design[row] = own.place_design / deviation
            values[row] = (own.place_residual - own.place_slope * dx) / deviation
            per_x[row] = own.place_slope / deviation
        return design, values + design @ self._moved, per_x
