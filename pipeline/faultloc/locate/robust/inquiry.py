"""The steps of `robust`, in order, for events that have the same sensors and sequences."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from importlib import import_module

import numpy as np

from faultloc.core.arrays import Bools, Complexes, Ints
from faultloc.core.estimates import Status
from faultloc.core.symmetrical import NEGATIVE
from faultloc.grid.network import Network
from faultloc.grid.sensors import Sensors
from faultloc.locate.robust import priors, rivals
from faultloc.locate.robust.clocks import Clocks
from faultloc.locate.robust.evidence import Fits
from faultloc.locate.robust.findings import Findings, describe
from faultloc.locate.robust.observed import Observed, observe, power
from faultloc.locate.robust.scales import Scales
from faultloc.locate.robust.scene import Scene
from faultloc.locate.robust.screen import LOOSE, TIGHT, Guesses, Screen
from faultloc.locate.robust.stages import Stages, best_fits, is_poor, is_settled, leading
from faultloc.locate.robust.switching import switch, with_wrong_status
from faultloc.locate.robust.verdict import Rivals, decide
from faultloc.locate.settings import Settings
from faultloc.model import declare
from faultloc.model.gains import Corrections
from faultloc.model.measurement import View
from faultloc.model.ranking import MOST_SENSORS
from faultloc.model.sensitivity import Spread

_BATCH_CELLS = 800_000  # events times rows squared, so that a batch's matrices stay in the cache
_LEAST_BATCH = 16
_MOST_ROWS = 6 * MOST_SENSORS  # with more, each event is weighed alone, on its most telling sensors
# With few rows, an exact model is cheap to try first, and one fault can fit well although there
# were two. It is tried first where no more than these shares of the sensors disagree with it.
_FEW_ROWS = 48
_OFF_WITH_FEW_ROWS = 0.62
_OFF_WITH_MANY_ROWS = 0.15
_ELEMENTS_CONSULTED = 4  # of each shortlist, for the sensors that tell most
_UNWEIGHED_BAD = 4.0  # a sensor that was not weighed is bad if off by this many loose deviations,
_UNWEIGHED_SHARE = 0.7  # and by this share of what it should read
_SWITCHED_KEPT = 64


@dataclass
class _Case:
    """What is known of a batch so far. `observed` and `stages` have just the sensors `used`."""

    everything: Observed
    used: tuple[int, ...] | None
    observed: Observed
    stages: Stages
    fits: list[Fits] = field(default_factory=list)
    pairs: list[rivals.Pairs] = field(default_factory=list)

    def narrowed(self, guesses: Guesses) -> Guesses:
        return guesses if self.used is None else replace(guesses, bad=guesses.bad[:, self.used])


class Inquiry:
    def __init__(
        self,
        network: Network,
        sensors: Sensors,
        settings: Settings,
        clocks: Clocks | None,
        sequences: tuple[int, ...],
        compiled: bool,
    ) -> None:
        self.sequences = sequences
        self._network = network
        self._sensors = sensors
        self._accuracy = settings.accuracy
        self._corrections = network.calibration and Corrections(network.calibration, sensors)
        prefix = f"{__package__}.fast_" if compiled else f"{__package__}."  # numba is slow to load
        agree = import_module(f"{prefix}consensus").agree
        climb = import_module(f"{prefix}climb").climb
        tolerances = settings.tolerances
        modelled = View(network, sensors, declare.as_modelled(network, tolerances), sequences)
        uncertainty = declare.in_the_field(network, tolerances, NEGATIVE in sequences)
        real = View(network, sensors, uncertainty, sequences)
        self._tight = Screen(modelled, TIGHT, clocks, agree)
        self.stages = Stages(
            Scales(Spread(modelled), settings.accuracy, TIGHT, clocks, climb, network),
            Scales(Spread(real), settings.accuracy, LOOSE, clocks, climb, network),
            agree,
        )
        self._switched = lru_cache(_SWITCHED_KEPT)(self._switch)
        rows = 2 * len(sequences) * len(sensors)
        self._has_few_rows = rows <= _FEW_ROWS or len(sequences) == 1
        self.weighs_all = rows <= _MOST_ROWS
        self.batch = max(_BATCH_CELLS // rows**2, _LEAST_BATCH) if self.weighs_all else 1

    def observe(self, changes: Complexes, pre: Complexes) -> Observed:
        if self._corrections:
            changes = self._corrections.changes(changes, self.sequences)
            pre = self._corrections.before(pre)
        return observe(changes, pre, self._sensors, self._accuracy)

    def examine(self, changes: Complexes, pre: Complexes) -> Findings:
        """Shapes (events, sensors, sequences) and (events, sensors), in amperes and volts."""
        everything = self.observe(changes, pre)
        tight = self._close_to_the_model(everything)
        if self.weighs_all:
            return self._examine(_Case(everything, None, everything, self.stages), tight)
        used = self._most_telling(everything, tight)
        case = _Case(
            everything, tuple(used.tolist()), everything.only(used), self.stages.only(used)
        )
        nearest = self._examine(case, tight)
        found = Findings.blank(1, len(self._sensors))
        found.estimates.bad_sensors[:] = self._is_far_off(nearest, everything)
        found.put(np.arange(1), used, nearest)
        return found

    def scenes(self, changes: Complexes, pre: Complexes, found: Findings) -> Iterator[Scene]:
        """Of the events that have a fit, each on the grid that it was found on."""
        observed = self.observe(changes, pre)
        guesses = found.guesses(self.sequences)
        used: Ints = np.arange(len(self._sensors))
        key = None
        if not self.weighs_all:
            used = self._telling_about(found.element, observed)
            key = tuple(used.tolist())
        has_fit = found.element >= 0
        for line in np.unique(found.switched[has_fit]).tolist():
            events = np.flatnonzero(has_fit & (found.switched == line))
            stages = self._switched(key, line)
            assert stages is not None
            own = replace(guesses[events], event=np.arange(len(events)))
            own = replace(own, bad=own.bad[:, used])
            yield Scene(events, used, stages, observed[events].only(used), own, found.level[events])

    def _examine(self, case: _Case, tight: Guesses) -> Findings:
        observed = case.observed
        was_exact = np.isin(np.arange(len(observed)), tight.event)
        is_open = ~rivals.is_within_noise(observed)
        if len(tight):
            is_open &= ~self._weigh_exactly(case, case.narrowed(tight))
        if is_open.any():
            self._weigh_in_the_field(case, np.flatnonzero(is_open), was_exact)

        no_fault, quiet_bad = rivals.no_fault(observed, self._accuracy)
        unexplained = rivals.no_pattern(observed)
        for each in case.pairs:
            np.logaddexp.at(unexplained, each.event, each.log_evidence)
        fits = Fits.join(case.fits) if case.fits else Fits.none(*observed.y.shape[1:])
        view = case.stages.field.view
        against = Rivals(no_fault, unexplained)
        answer = decide(fits, against, observed.reports, view.elements, self._network.live_lines)
        is_quiet = answer.status == Status.NO_FAULT
        answer.bad_sensors[is_quiet] = quiet_bad[is_quiet]
        return describe(answer, fits, case.pairs, view)

    def _close_to_the_model(self, observed: Observed) -> Guesses:
        guesses, loss = self._tight.shortlist(observed)
        most_off = _OFF_WITH_FEW_ROWS if self._has_few_rows else _OFF_WITH_MANY_ROWS
        rows = leading(guesses, -loss, TIGHT.slack)
        reporting = observed.reports.sum(axis=1)[guesses.event[rows]]
        return guesses[rows[loss[rows] < most_off * reporting]]

    def _weigh_exactly(self, case: _Case, guesses: Guesses) -> Bools:
        """Returns which events this settles."""
        observed = case.observed
        exact = case.stages.exactly(guesses, observed)
        best = best_fits(exact)
        gross = np.zeros_like(observed.reports)
        event, sensor = np.nonzero(guesses.bad)
        gross[guesses.event[event], sensor] = True
        settled = np.zeros(len(observed), bool)
        settled[best.event] = is_settled(best, gross, observed, case.stages.modelled.view)
        unsettled = guesses[~settled[guesses.event]]
        case.fits += [exact, *case.stages.with_noisy_flow(unsettled, observed)]
        return settled

    def _weigh_in_the_field(self, case: _Case, events: Ints, was_exact: Bools) -> None:
        observed = case.observed
        stages = case.stages
        guesses = self.stages.loose_guesses(case.everything, events)
        if not len(guesses):
            return
        real = stages.in_the_field(case.narrowed(guesses), observed)
        best = best_fits(real.fits)
        poor = best[is_poor(best)]
        case.fits.append(real.fits)
        case.fits += stages.closer_to_the_model(real.fits, observed, was_exact)

        def so_far() -> Fits:
            return Fits.join([each[np.isin(each.event, events)] for each in case.fits])

        case.fits += stages.with_free_sources(so_far(), observed)
        fits_poorly = np.isin(real.fits.event, poor.event)
        case.fits += stages.with_wider_doubt(real.fits[fits_poorly], observed)
        case.fits += stages.with_the_same_noise(so_far(), real.fits, observed)
        switched = partial(self._switched, case.used)
        case.fits += with_wrong_status(stages, switched, best, real.precision, observed)

        if len(self._network.live_lines) < 2:
            return
        if self._has_few_rows:
            level = priors.NOISY_FLOW
            precision = stages.modelled.precision(best, observed, level)
            case.pairs.append(rivals.two_faults(stages.modelled, best, observed, precision, level))
        poor = poor[(poor.factor[:, -1] > 1) | (poor.bad.sum(axis=1) > priors.BAD_BY_CHANCE)]
        if len(poor):
            level = priors.FIELD
            case.pairs.append(
                rivals.two_faults(stages.field, poor, observed, real.precision, level)
            )

    def _switch(self, used: tuple[int, ...] | None, line: int) -> Stages | None:
        stages = self.stages if used is None else self.stages.only(np.array(used))
        if line < 0:
            return stages
        network = switch(self._network, line)
        return None if network is None else stages.on(network)

    def _most_telling(self, observed: Observed, tight: Guesses) -> Ints:
        loose = self.stages.loose.shortlist(observed)[0]
        elements = np.append(
            tight.element[:_ELEMENTS_CONSULTED], loose.element[:_ELEMENTS_CONSULTED]
        )
        return self._telling_about(elements, observed)

    def _telling_about(self, elements: Ints, observed: Observed) -> Ints:
        """The sensors that tell most about one event's likeliest elements."""
        by_rank = self.stages.loose.ranking[elements if len(elements) else [0]].T.ravel()
        by_rank = by_rank[np.argsort(~observed.reports[0, by_rank], kind="stable")]
        first_named = np.sort(np.unique(by_rank, return_index=True)[1])
        return np.sort(by_rank[first_named[:MOST_SENSORS]]).astype(int)

    def _is_far_off(self, found: Findings, observed: Observed) -> Bools:
        """A loose check of all the sensors against one event's answer."""
        if found.estimates.status[0] not in (Status.LOCATED, Status.AMBIGUOUS):
            return np.zeros_like(observed.reports)
        trusting = replace(found.guesses(self.sequences), bad=np.zeros_like(observed.reports))
        model, seen = self.stages.field.compare(trusting, observed)
        error = power((seen.y - model.expected) * seen.present).max(axis=2)
        allowed = _UNWEIGHED_BAD**2 * (TIGHT.variance(seen) + seen.background)
        return error > allowed + _UNWEIGHED_SHARE**2 * power(model.expected).max(axis=2)
