"""The locator `robust`: sort events by what was read, compare the hypotheses, and decide."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from faultloc.core.arrays import Bools, Complexes, Floats, Ints
from faultloc.core.estimates import Estimates, Status
from faultloc.core.readings import MOST_OFF_NOMINAL, Readings, Timeline
from faultloc.core.symmetrical import NEGATIVE, POSITIVE
from faultloc.grid.network import Network
from faultloc.grid.sensors import Sensors
from faultloc.locate.result import Cause, FittedEvents, Solution
from faultloc.locate.robust.causes import weigh_causes
from faultloc.locate.robust.comparison import compare_hypotheses
from faultloc.locate.robust.decide import decide
from faultloc.locate.robust.explain import check_unweighed, explain
from faultloc.locate.robust.fits import Candidates, first_of_each
from faultloc.locate.robust.hypotheses import SWINGING, Grid
from faultloc.locate.robust.posterior import Models, Setup
from faultloc.locate.settings import Settings
from faultloc.model import declare
from faultloc.model.calibrated import Corrections
from faultloc.model.clocks import Clocks
from faultloc.model.measurement import FaultPoints, MeasurementModel
from faultloc.model.observed import Observed, observe, stack_sequences
from faultloc.model.ranking import MOST_SENSORS

FEW_EVENTS = 100  # up to here, NumPy alone is done before the compiled code would have loaded
_BATCH_CELLS = 800_000  # events times rows squared, so that a batch's matrices stay in the cache
_LEAST_BATCH = 16
_MOST_ROWS = 6 * MOST_SENSORS  # with more, each event is weighed alone, on its most telling sensors
_SHARED_KEPT = 4
_SHARED: dict[tuple[Any, ...], "RobustLocator"] = {}
_ELEMENTS_CONSULTED = 4  # of each shortlist, for the sensors that tell most


class RobustLocator:
    """Locates through bad sensors and a wrong model, and says how sure it is.

    `clock` numbers each sensor's clock, where they have no common one. `record` numbers each
    sensor's record, where a record's clock may be a little off. If not `compiled`, it gives the
    same answers from NumPy alone: at once, but several times slower for each event.
    """

    def __init__(
        self,
        network: Network,
        sensors: Sensors,
        settings: Settings,
        clock: Ints | None = None,
        compiled: bool = True,
        record: Ints | None = None,
    ) -> None:
        self.network = network
        self.sensors = sensors
        self.settings = settings
        self.clock = sensors.bus if clock is None and settings.unsynchronised else clock
        self.compiled = compiled
        self.record = record
        self._group = lru_cache(lambda read: _Group(self, read))

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        given = (self.network, self.sensors, self.settings, self.clock, self.compiled, self.record)
        return RobustLocator, given

    def locate(self, readings: Readings) -> Estimates:
        return self.solve(readings, explained=False).estimates

    def solve(
        self, readings: Readings, timeline: Timeline | None = None, explained: bool = True
    ) -> Solution:
        """The estimates, with what else was found. If `explained`, each sensor's misfit too."""
        solution = Solution.blank(len(readings), len(self.sensors))
        off_scale = self._off_scale_voltages(readings)
        for group, events, observed in self._batches(readings, off_scale, timeline):
            found = group.solve(observed, timeline and timeline[events], explained)
            solution.put(events, group.columns, found)
        solution.bad_sensors[:] |= off_scale
        return solution

    def fitted(self, readings: Readings, solution: Solution) -> Iterator[FittedEvents]:
        """The events that `solution` has a fit for, each on the grid that it was found on."""
        for group, events, observed in self._batches(readings, self._off_scale_voltages(readings)):
            for each in group.fitted(observed, solution[events]):
                yield replace(each, events=events[each.events], sensors=group.columns[each.sensors])

    def _off_scale_voltages(self, readings: Readings) -> Bools:
        """Shape (events, sensors). Voltages that are all in a wrong unit would back each other."""
        is_voltage = self.sensors.is_voltage
        level = np.where(is_voltage, abs(readings.pre) / self.sensors.base, np.nan)
        is_off = (abs(level - 1) > MOST_OFF_NOMINAL) & (level > 0)
        is_mostly_off = 2 * is_off.sum(axis=1) > (level > 0).sum(axis=1)
        return is_mostly_off[:, None] & is_voltage

    def _batches(
        self, readings: Readings, left_out: Bools, timeline: Timeline | None = None
    ) -> Iterator[tuple["_Group", Ints, Observed]]:
        changes = stack_sequences(readings)
        changes[left_out] = np.nan
        present = np.isfinite(changes)
        reports = np.asarray(present.any(axis=2))
        is_voltage = self.sensors.is_voltage
        kinds = [reports[:, kind].any(axis=1) for kind in (~is_voltage, is_voltage)]
        read = np.column_stack([*kinds, present.any(axis=1)])
        read[:, len(kinds) + POSITIVE] = True
        key = read @ 2 ** np.arange(read.shape[1])
        for number in np.unique(key[present[..., POSITIVE].any(axis=1)]):
            alike = np.flatnonzero(key == number)
            group = self._group(tuple(read[alike[0]].tolist()))
            for events in np.array_split(alike, -(-len(alike) // group.batch)):
                cells = np.ix_(events, group.columns)
                unsettled = timeline.unsettled[cells] if timeline else None
                yield group, events, group.observe(changes[cells], readings.pre[cells], unsettled)


def shared_locator(
    network: Network,
    sensors: Sensors,
    settings: Settings,
    clock: Ints | None,
    compiled: bool,
    record: Ints | None,
) -> RobustLocator:
    """One of the last few that were made, if any is the same, as a stream asks again and again."""
    clocks = [None if each is None else each.tobytes() for each in (clock, record)]
    key = (
        id(network),
        *sensors.name,
        settings,
        compiled,
        *clocks,
    )  # the locator keeps the id alive
    locator = _SHARED.pop(key, None)
    _SHARED[key] = locator or RobustLocator(network, sensors, settings, clock, compiled, record)
    for oldest in list(_SHARED)[:-_SHARED_KEPT]:
        del _SHARED[oldest]
    return _SHARED[key]


class _Group:
    """For events that have the same kinds of sensor and the same sequences.

    `read` says whether they have any current, any voltage, and each sequence.
    """

    def __init__(self, locator: RobustLocator, read: tuple[bool, ...]) -> None:
        has_currents, has_voltages, *has_sequence = read
        self._locator = locator
        self.columns = np.flatnonzero(
            np.where(locator.sensors.is_voltage, has_voltages, has_currents)
        )
        self._sensors = locator.sensors[self.columns]
        self._sequences = tuple(np.flatnonzero(has_sequence).tolist())
        self._record = None if locator.record is None else locator.record[self.columns]
        calibration = locator.network.calibration
        self._corrections = calibration and Corrections(calibration, self._sensors)
        self._models = Models(self._model, locator.compiled)
        rows = 2 * len(self._sequences) * len(self._sensors)
        self._weighs_all = rows <= _MOST_ROWS
        self.batch = max(_BATCH_CELLS // rows**2, _LEAST_BATCH) if self._weighs_all else 1

    def observe(self, changes: Complexes, pre: Complexes, unsettled: Floats | None) -> Observed:
        """Shapes (events, sensors, 3) and (events, sensors), in amperes and volts."""
        changes = changes[..., self._sequences]
        if self._corrections:
            changes = self._corrections.changes(changes, self._sequences)
            pre = self._corrections.before(pre)
        return observe(changes, pre, self._sensors, self._locator.settings.accuracy, unsettled)

    def solve(self, observed: Observed, timeline: Timeline | None, explained: bool) -> Solution:
        everything = Setup(self._models, observed, np.zeros(len(observed)))
        if self._weighs_all:
            return _solve(everything, self._record, timeline, explained)

        # One event, on the sensors that tell most about its shortlists. The rest are only checked.
        shortlists = {grid: everything.shortlisted(grid, np.ones(1, bool)) for grid in Grid}
        likeliest = [each.element[:_ELEMENTS_CONSULTED] for each in shortlists.values()]
        used = self._most_telling(np.concatenate(likeliest), observed)
        narrowed = {grid: replace(each, bad=each.bad[:, used]) for grid, each in shortlists.items()}
        setup = Setup(self._models.only(used), observed.only(used), np.zeros(1), -1, narrowed)
        record = None if self._record is None else self._record[used]
        nearest = _solve(setup, record, timeline, explained)
        solution = Solution.blank(1, len(self._sensors))
        is_fault = nearest.status[0] in (Status.LOCATED, Status.AMBIGUOUS)
        if is_fault and nearest.cause[0] == Cause.SHORT_CIRCUIT:
            point = self._points(nearest)
            no_bad = np.zeros_like(observed.reports)
            fault = Candidates(point.element, point.x, point.current, np.arange(1), no_bad)
            models = _with_line_switched(self._models, nearest.switched[0])
            check_unweighed(solution, models.likelihood(SWINGING, observed), fault)
        solution.put(np.arange(1), used, nearest)
        return solution

    def fitted(self, observed: Observed, solution: Solution) -> Iterator[FittedEvents]:
        has_fit = solution.element >= 0
        used: Ints = np.arange(len(self._sensors))
        if not self._weighs_all and has_fit.any():
            used = self._most_telling(solution.element, observed)
        models = self._models if self._weighs_all else self._models.only(used)
        for line in np.unique(solution.switched[has_fit]).tolist():
            events = np.flatnonzero(has_fit & (solution.switched == line))
            model = _with_line_switched(models, line).of(Grid.REALISTIC)
            faults = self._points(solution[events])
            bad = solution.bad_sensors[np.ix_(events, self.columns[used])]
            yield FittedEvents(events, used, model, observed[events].only(used), faults, bad)

    def _model(self, grid: Grid) -> MeasurementModel:
        network = self._locator.network
        settings = self._locator.settings
        if grid is Grid.AS_MODELLED:
            uncertainty = declare.as_modelled(network, settings.tolerances)
        else:
            uncertainty = declare.realistic(
                network, settings.tolerances, NEGATIVE in self._sequences
            )
        clock = self._locator.clock
        clocks = None if clock is None else Clocks.of(clock[self.columns], self._sensors.is_voltage)
        return MeasurementModel.of(
            network, self._sensors, uncertainty, self._sequences, settings.accuracy, clocks
        )

    def _points(self, solution: Solution) -> FaultPoints:
        current = np.ascontiguousarray(solution.current[:, self._sequences])
        return FaultPoints(solution.element, solution.fitted_x, current)

    def _most_telling(self, elements: Ints, observed: Observed) -> Ints:
        """The sensors that tell most about one event's likeliest elements."""
        elements = elements if len(elements) else np.zeros(1, int)
        by_rank = self._models.shortlist(Grid.REALISTIC).ranking(elements).T.ravel()
        by_rank = by_rank[np.argsort(~observed.reports[0, by_rank], kind="stable")]
        return np.sort(by_rank[first_of_each(by_rank)[:MOST_SENSORS]]).astype(int)


def _solve(
    setup: Setup, record: Ints | None, timeline: Timeline | None, explained: bool
) -> Solution:
    posterior = compare_hypotheses(setup, record)
    model = setup.models.of(Grid.AS_MODELLED)
    evidence = weigh_causes(posterior.fits(), model, setup.observed, timeline)
    switched = np.array([each.switched for each in posterior.setups])
    solution, best = decide(evidence, setup.observed.reports, model, switched)
    if explained:
        explain(solution, best, posterior)
    return solution


def _with_line_switched(models: Models, line: int) -> Models:
    switched = models.switched(int(line)) if line >= 0 else models
    assert switched is not None
    return switched
