"""Located events, set up again for those who explain an answer or learn from it."""

from dataclasses import dataclass, replace

import numpy as np

from faultloc.core.arrays import Complexes, Floats, Ints
from faultloc.locate.robust import priors, tableau
from faultloc.locate.robust.evidence import columns, prior_precision
from faultloc.locate.robust.observed import Observed, power
from faultloc.locate.robust.scales import Scales
from faultloc.locate.robust.screen import Guesses
from faultloc.locate.robust.stages import Stages

_TINY = 1e-30


@dataclass(frozen=True)
class Scene:
    """These `events` and `sensors` of the readings, on one grid, with a guess for each event."""

    events: Ints
    sensors: Ints
    stages: Stages
    observed: Observed
    guesses: Guesses
    level: Ints  # of each event's fit

    @property
    def scales(self) -> Scales:
        return self.stages.field

    def within(self, events: Ints, sensors: Ints) -> "Scene":
        """Numbered in the readings from which those events and sensors were taken."""
        return replace(self, events=events[self.events], sensors=sensors[self.sensors])

    def compare(self) -> tuple[Complexes, Floats, Complexes]:
        """Each sensor's ratio to what it should read, its misfit as a share, and its clock's turn.

        All have shape (events, sensors). A good sensor is held against the fitted fault. A bad one
        is held against all that the good ones say, of the grid's errors too.
        """
        y = np.empty_like(self.observed.y)
        expected = np.empty_like(y)
        for number in np.unique(self.level):
            level = priors.LEVELS[number]
            rows = self.level == number
            scales = self.stages.modelled if level in priors.AS_MODELLED else self.stages.field
            y[rows], expected[rows] = self._expected(scales, self.guesses[rows], level)
        size = np.where(self.observed.reports, power(expected).sum(axis=2) + _TINY, np.nan)
        misfit = np.sqrt(power(y - expected).sum(axis=2) / size)
        turn = np.exp(1j * np.angle(np.vecdot(self.observed.y, y)))
        return np.vecdot(expected, y) * (1 / size), misfit, np.where(size > 0, turn, np.nan)

    def _expected(
        self, scales: Scales, guesses: Guesses, level: priors.Level
    ) -> tuple[Complexes, Complexes]:
        """The readings with their clocks turned, and what they should be."""
        model, seen = scales.compare(guesses, self.observed)
        precision = scales.precision(guesses, self.observed, level)
        design = columns(model, seen).swapaxes(1, 2)
        table = tableau.start(precision.matrix, design, prior_precision(guesses))[0]
        bad = guesses.bad & seen.reports
        tableau.drop(table, bad)
        off_by = np.ascontiguousarray(table[:, -1, : design.shape[1]]).view(complex)
        by_the_others = seen.y - off_by.reshape(seen.y.shape)
        return seen.y, np.where(bad[..., None], by_the_others, model.expected) * seen.present
