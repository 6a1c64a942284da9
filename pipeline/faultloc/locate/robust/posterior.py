"""The fits of a batch of events under all hypotheses so far, and what is worth trying next."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache
from importlib import import_module
from types import ModuleType

import numpy as np

from faultloc.core.arrays import Bools, Floats, Ints
from faultloc.grid.network import Network
from faultloc.grid.topology import energised_buses
from faultloc.locate.robust import hypotheses
from faultloc.locate.robust.fits import Candidates, Fits
from faultloc.locate.robust.hypotheses import HYPOTHESES, REALISTIC, Grid, Hypothesis, Slip
from faultloc.locate.robust.likelihood import Likelihood, Precision
from faultloc.locate.robust.shortlist import LOOSE, TIGHT, Shortlist
from faultloc.model.clocks import Clocks
from faultloc.model.measurement import MeasurementModel
from faultloc.model.observed import Observed

_VARIANTS_KEPT = 64
_LESS_LIKELY = (
    5.0  # times: an unusual hypothesis is tried although the best so far is this likelier
)
_LOG_ODDS_IF_UNUSUAL = np.log([each.odds if each.is_unusual else 1 for each in HYPOTHESES])


class Models:
    """The measurement model and the shortlist for each `Grid`, made when first needed."""

    def __init__(self, make: Callable[[Grid], MeasurementModel], compiled: bool) -> None:
        self._compiled = compiled
        self.of = cache(make)
        self.shortlist = cache(self._shortlist)
        self.switched = lru_cache(_VARIANTS_KEPT)(self._switched)
        self.with_clocks = lru_cache(_VARIANTS_KEPT)(self._with_clocks)

    def only(self, used: Ints) -> "Models":
        return self._derived(lambda model: model.only(used))

    def likelihood(self, hypothesis: Hypothesis, observed: Observed) -> Likelihood:
        search = self._kernel("bad_data").search
        return Likelihood(hypothesis, self.of(hypothesis.grid), observed, search)

    def _shortlist(self, grid: Grid) -> Shortlist:
        looseness = TIGHT if grid is Grid.AS_MODELLED else LOOSE
        return Shortlist(self.of(grid), looseness, self._kernel("ransac").agree)

    def _kernel(self, name: str) -> ModuleType:
        """numba is slow to load, so a compiled twin is imported only if it is to be used."""
        return import_module(
            f"{__package__}.fast_{name}" if self._compiled else f"{__package__}.{name}"
        )

    def _switched(self, line: int) -> "Models | None":
        """With this line's status reversed, unless that would cut off or energise a bus."""
        network: Network = self.of(Grid.REALISTIC).solved
        in_service = network.lines.in_service.copy()
        in_service[line] ^= True
        switched = replace(network, lines=replace(network.lines, in_service=in_service))
        if (energised_buses(switched) != energised_buses(network)).any():
            return None
        return self._derived(lambda model: model.switched(switched))

    def _with_clocks(self, clock: tuple[int, ...], is_near: tuple[bool, ...]) -> "Models":
        is_voltage = self.of(Grid.REALISTIC).signatures.sensors.is_voltage
        clocks = Clocks.of(np.array(clock), is_voltage, np.array(is_near))
        return self._derived(lambda model: replace(model, clocks=clocks))

    def _derived(self, change: Callable[[MeasurementModel], MeasurementModel]) -> "Models":
        return Models(lambda grid: change(self.of(grid)), self._compiled)


@dataclass(frozen=True, eq=False)
class Setup:
    """The grid, the clocks and the readings as they are under one slip.

    `log_odds`, (events,), is what speaks for it apart from the fault's own readings, and is minus
    infinity where it is not tried. `shortlists` are made once, and may be given from outside.
    """

    models: Models
    observed: Observed
    log_odds: Floats
    switched: int = -1
    shortlists: dict[Grid, Candidates] = field(default_factory=dict)

    def likelihood(self, hypothesis: Hypothesis) -> Likelihood:
        return self.models.likelihood(hypothesis, self.observed)

    def shortlisted(self, grid: Grid, events: Bools) -> Candidates:
        """For some of the events that it was first asked about."""
        if grid not in self.shortlists:
            found = self.models.shortlist(grid).leading(self.observed[events])
            self.shortlists[grid] = replace(found, event=np.flatnonzero(events)[found.event])
        found = self.shortlists[grid]
        return found[events[found.event]]


class Posterior:
    """`setups[0]` is as given. Only the events that are still `is_open` are worked on.

    `leader` is each event's greatest log evidence so far. The precision of the realistic fits is
    kept, as later rows use it again.
    """

    def __init__(self, given: Setup) -> None:
        events = len(given.observed)
        self.given = given
        self.setups = [given]
        self.is_open = np.ones(events, bool)
        self.leader = np.full(events, -np.inf)
        self._by_row: dict[tuple[str, Slip], list[Fits]] = {}
        self.realistic_precision: Precision | None = None
        self._leaders: dict[Setup, Floats] = {}
        self._log_assumed = np.full(events, -np.inf)

    def fits(self) -> Fits:
        parts = [fits for each in self._by_row.values() for fits in each]
        return self._joined(parts)

    def fits_of(self, names: tuple[str, ...], slip: Slip) -> Fits:
        return self._joined([fits for name in names for fits in self._by_row.get((name, slip), [])])

    def add(self, hypothesis: Hypothesis, setup: Setup, fits: Fits) -> None:
        """`fits` leave out the odds of the hypothesis and of the setup."""
        if not len(fits):
            return
        if setup not in self.setups:
            self.setups.append(setup)
        fits = replace(
            fits.times(np.log(hypothesis.odds) + setup.log_odds[fits.event]),
            hypothesis=np.full(len(fits), HYPOTHESES.index(hypothesis)),
            setup=np.full(len(fits), self.setups.index(setup)),
        )
        self._by_row.setdefault((hypothesis.name, hypothesis.slip), []).append(fits)
        best = fits.best()
        own = self.leader_of(setup)
        own[best.event] = np.maximum(own[best.event], best.total)
        better = best[best.total > self.leader[best.event]]
        self.leader[better.event] = better.total
        self._log_assumed[better.event] = self._log_odds_assumed(better, setup)

    def leader_of(self, setup: Setup) -> Floats:
        """Each event's greatest log evidence under this setup."""
        return self._leaders.setdefault(setup, np.full(len(self.is_open), -np.inf))

    def is_tried(self, slip: Slip) -> bool:
        return slip is Slip.NONE or (REALISTIC.name, slip) in self._by_row

    def warrants(self, log_odds: Floats | float) -> Bools:
        """The open events whose best explanation so far assumes something about as unlikely."""
        return self.is_open & (log_odds + np.log(_LESS_LIKELY) > self._log_assumed)

    def _log_odds_assumed(self, fits: Fits, setup: Setup) -> Floats:
        """Of all that each fit needs beyond the usual: bad sensors, more noise, and its row."""
        reporting = self.given.observed.reports[fits.event].sum(axis=1)
        bad = fits.bad.sum(axis=1)
        for_sensors = hypotheses.log_bad_set(reporting, bad)
        for_sensors -= hypotheses.log_bad_set(reporting, np.zeros_like(bad))
        scales, weights = np.array(list(hypotheses.NOISE_SCALES.items())).T
        for_noise = np.interp(np.maximum(fits.scale[:, -1], 1), scales, np.log(weights))
        for_slip = np.minimum(setup.log_odds[fits.event], 0)
        return for_sensors + for_noise + for_slip + _LOG_ODDS_IF_UNUSUAL[fits.hypothesis]

    def _joined(self, parts: list[Fits]) -> Fits:
        if len(parts) == 1:
            return parts[0]
        return Fits.join(parts) if parts else Fits.none(*self.given.observed.y.shape[1:])
