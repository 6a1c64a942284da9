"""The steps of a calibration: locate the history, learn from it, and do both again."""

from dataclasses import dataclass, replace

import numpy as np

from faultloc.calibration import start
from faultloc.calibration.equations import Lesson, lessons_of
from faultloc.calibration.history import History
from faultloc.calibration.posterior import Information, Posterior, allowing_surprises
from faultloc.calibration.screening import Locators, Remark, Survey
from faultloc.core.arrays import Bools, Floats, Ints
from faultloc.core.errors import InputError
from faultloc.core.estimates import Estimates
from faultloc.core.readings import Readings
from faultloc.grid.calibration import Calibration, Drift, Learned
from faultloc.grid.network import Network
from faultloc.grid.sensors import Sensors
from faultloc.locate.settings import Settings
from faultloc.records.batches import Batch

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
        batches=[Batch(np.arange(count), network, sensors, readings)],
        line=np.full(count, -1) if line is None else line,
        x=np.full(count, np.nan) if x is None else x,
    )
    learning = learn_from(history, network, settings or Settings())
    return replace(network, calibration=learning.calibration())


def learn_from(history: History, network: Network, settings: Settings) -> Learning:
    locators = Locators(history, settings, network.calibration)
    survey = Survey(history, locators)
    before = survey.answers
    factors = start.gross_factors(locators.scenes(survey.found, survey.usable))
    prior = start.with_factors(network.calibration or start.blank(network), factors)
    if factors:
        locators = Locators(history, settings, prior)
        survey = Survey(history, locators)
    prior = start.with_parameters(prior, locators.scenes(survey.found, survey.usable), factors)

    # Drift must be sought first, or a too hopeful calibration would blame it on sensors.
    _check_usable(history, survey)
    teacher = _Teacher(history, Locators(history, settings, prior), survey, prior, prior.learned)
    drift = teacher.drift(start.WARY_DRIFT, _MORE_DRIFT, margin=0)
    if drift.grid > start.WARY_DRIFT.grid:
        drift = _NOTHING_LASTS
    first = teacher.teach(replace(prior, drift=drift), before).calibration()

    # The equations are nearly linear, so once more about that first result is enough.
    locators = Locators(history, settings, first)
    survey = Survey(history, locators, is_last=True)
    _check_usable(history, survey)
    teacher = _Teacher(history, locators, survey, first, prior.learned)
    trials = {key: each for key, each in _LESS_DRIFT.items() if getattr(drift, key) < 1}
    drift = teacher.drift(drift, trials, _DRIFT_MARGIN)
    return teacher.teach(replace(prior, drift=drift), before)


def _check_usable(history: History, survey: Survey) -> None:
    if not survey.usable.any():
        first = next(remark for remark in survey.remarks if remark.what == "event")
        raise InputError(
            f"no event can be learned from ({history.names[first.event]}: {first.why}); "
            "give other events, or see what `faultloc event` says of these"
        )


@dataclass(frozen=True)
class _Teacher:
    """Turns a survey, made with the `present` calibration, into equations about the `prior`."""

    history: History
    locators: Locators
    survey: Survey
    present: Calibration
    prior: Learned

    def teach(self, prior: Calibration, before: Estimates) -> Learning:
        lessons = self._lessons(self.survey.usable, prior.drift)
        by_fold = [
            self._information([each for each in lessons if each.event % FOLDS == fold])
            for fold in range(FOLDS)
        ]
        total = sum(by_fold[1:], by_fold[0])
        learned = allowing_surprises(self.prior, total)

        known = [each for each in lessons if self.survey.placed[each.event]]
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
        used = np.array(self.history.digests)[self.survey.usable].tolist()
        return Learning(
            start=self.prior,
            prior=replace(prior, events=(*prior.events, *used), learned=learned),
            by_fold=by_fold,
            used=self.survey.usable,
            placed=np.isin(np.arange(len(before)), events[is_kept]),
            remarks=sorted(self.survey.remarks + remarks, key=lambda remark: remark.event),
            before=before,
        )

    def drift(self, usual: Drift, trials: dict[str, tuple[float, float]], margin: float) -> Drift:
        """For each of the `trials`, its second share if the evidence favours its first."""
        usable = np.flatnonzero(self.survey.usable)
        some = np.zeros_like(self.survey.usable)
        some[usable[:: -(-len(usable) // _DRIFT_EVENTS)]] = True
        to_beat = self._log_evidence(some, usual) + margin
        changes = {
            key: taken
            for key, (tried, taken) in trials.items()
            if self._log_evidence(some, usual.model_copy(update={key: tried})) > to_beat
        }
        return usual.model_copy(update=changes)

    def _log_evidence(self, events: Bools, drift: Drift) -> float:
        lessons = self._lessons(events, drift)
        design, values = self._stacked(lessons)
        information = Information.of(design, values)
        posterior = Posterior.of(allowing_surprises(self.prior, information), information)
        misfit = float(values @ values)
        return sum(each.log_scale for each in lessons) - misfit / 2 + posterior.log_gain

    def _lessons(self, events: Bools, drift: Drift) -> list[Lesson]:
        scenes = self.locators.scenes(self.survey.found, events)
        return [lesson for scene in scenes for lesson in lessons_of(scene, self.present, drift)]

    @property
    def _moved(self) -> Floats:
        return self.present.learned.shift - self.prior.shift

    def _stacked(self, lessons: list[Lesson]) -> tuple[Floats, Floats]:
        noise = self.survey.noise
        designs = [each.design / float(noise[each.event]) for each in lessons]
        design = np.vstack([np.zeros((0, len(self.prior))), *designs])
        residual = np.concatenate([[], *(each.residual / noise[each.event] for each in lessons)])
        return design, residual + design @ self._moved

    def _information(self, lessons: list[Lesson]) -> Information:
        return Information.of(*self._stacked(lessons))

    def _places(self, lessons: list[Lesson]) -> tuple[Floats, Floats, Floats]:
        """One equation for each known place, and what a unit of x is in each."""
        design = np.zeros((len(lessons), len(self.prior)))
        values = np.zeros(len(lessons))
        per_x = np.zeros(len(lessons))
        for row, lesson in enumerate(lessons):
            deviation = np.hypot(self.survey.noise[lesson.event], lesson.place_slope * _PLACE_SD)
            dx = self.history.x[lesson.event] - lesson.x
            design[row] = lesson.place_design / deviation
            values[row] = (lesson.place_residual - lesson.place_slope * dx) / deviation
            per_x[row] = lesson.place_slope / deviation
        return design, values + design @ self._moved, per_x
