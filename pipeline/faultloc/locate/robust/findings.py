"""What `robust` finds beyond its estimates, for those who explain an answer or learn from it."""

from dataclasses import dataclass, fields, replace

import numpy as np

from faultloc.core.arrays import Complexes, Floats, Ints
from faultloc.core.estimates import Estimates, Status
from faultloc.core.sites import Kind
from faultloc.locate.robust.evidence import Fits
from faultloc.locate.robust.rivals import Pairs
from faultloc.locate.robust.screen import Guesses
from faultloc.locate.robust.stages import best_fits
from faultloc.model.measurement import View

_ALIKE = 0.002  # of the best evidence, which is so little because transformers seldom fail


@dataclass(frozen=True)
class Findings:
    """One row an event. From `element` to `log_evidence`, they are its best fit's; see `Fits`.

    Where two faults at once explain an event, `pair_line` and `pair_x` have them.
    """

    estimates: Estimates
    element: Ints
    x: Floats
    current: Complexes  # (events, 3), and 0 in a sequence that was not read
    level: Ints
    switched: Ints
    factor: Floats
    log_evidence: Floats
    pair_line: Ints  # (events, 2)
    pair_x: Floats
    like_transformer: Ints  # a branch in which a fault would read much the same, or -1
    misreading: Ints  # a `Misreading`, under which the fit was made

    @classmethod
    def blank(cls, events: int, sensors: int) -> "Findings":
        return cls.around(Estimates.blank(events, sensors))

    @classmethod
    def around(cls, estimates: Estimates) -> "Findings":
        events = len(estimates)
        return cls(
            estimates,
            element=np.full(events, -1),
            x=np.full(events, np.nan),
            current=np.zeros((events, 3), complex),
            level=np.full(events, -1),
            switched=np.full(events, -1),
            factor=np.full(events, np.nan),
            log_evidence=np.full(events, -np.inf),
            pair_line=np.full((events, 2), -1),
            pair_x=np.full((events, 2), np.nan),
            like_transformer=np.full(events, -1),
            misreading=np.zeros(events, int),
        )

    def __getitem__(self, events: slice | Ints) -> "Findings":
        return Findings(**{name: column[events] for name, column in vars(self).items()})

    def put(self, events: Ints, sensors: Ints, part: "Findings") -> None:
        """Fill in these events from a `part` that has just these sensors."""
        for name, values in part.estimates.columns().items():
            cells = np.ix_(events, sensors) if name == "bad_sensors" else events
            getattr(self.estimates, name)[cells] = values
        for field in fields(self)[1:]:
            getattr(self, field.name)[events] = getattr(part, field.name)

    def only(self, sensors: Ints) -> "Findings":
        bad = self.estimates.bad_sensors[:, sensors]
        return replace(self, estimates=replace(self.estimates, bad_sensors=bad))

    def guesses(self, sequences: tuple[int, ...]) -> Guesses:
        """The best fits, one for each event."""
        events = np.arange(len(self.x))
        current = self.current[:, sequences]
        return Guesses(events, self.element, self.x, current, self.estimates.bad_sensors)


def describe(answer: Estimates, fits: Fits, pairs: list[Pairs], view: View) -> Findings:
    found = Findings.around(answer)
    best = best_fits(fits)
    found.element[best.event] = best.element
    found.x[best.event] = best.x
    found.current[np.ix_(best.event, np.array(view.sequences))] = best.current
    found.level[best.event] = best.level
    found.switched[best.event] = best.switched
    found.factor[best.event] = best.factor[:, -1]
    found.log_evidence[best.event] = best.total
    inside = best_fits(fits[view.elements.kind[fits.element] == Kind.TRANSFORMER])
    inside = inside[inside.total > found.log_evidence[inside.event] + np.log(_ALIKE)]
    found.like_transformer[inside.event] = view.elements.index[inside.element]
    to_beat = found.log_evidence.copy()
    for each in pairs:
        is_better = each.log_evidence > to_beat[each.event]
        better = each[is_better & (answer.status[each.event] == Status.UNEXPLAINED)]
        to_beat[better.event] = better.log_evidence
        better = better[better.fits_well]
        found.pair_line[better.event] = better.line
        found.pair_x[better.event] = better.x
    return found
