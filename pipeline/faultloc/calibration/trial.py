"""How the old and the new model do on events that the new one did not learn from."""

from dataclasses import dataclass

import numpy as np

from faultloc.calibration.history import History
from faultloc.calibration.learning import FOLDS, Learning
from faultloc.calibration.screening import Locators, in_order
from faultloc.core.arrays import Bools, Floats
from faultloc.core.estimates import Estimates, Status
from faultloc.locate.settings import Settings


@dataclass(frozen=True)
class Figures:
    """In percent, and of the line where a distance. The last three need known places."""

    located_percent: float | None
    interval_percent: float | None
    right_line_percent: float | None
    mean_error_percent: float | None
    coverage_percent: float | None


def left_out(history: History, settings: Settings, learning: Learning) -> tuple[Figures, Figures]:
    """Before and after. Each fold's faults are located with what the other folds taught."""
    fold = np.arange(len(history.names)) % FOLDS
    is_fault = np.isin(learning.before.status, [Status.LOCATED, Status.AMBIGUOUS])
    parts = []
    numbers = []
    for k in np.unique(fold[is_fault]).tolist():
        wanted = is_fault & (fold == k)
        found = Locators(history, settings, learning.calibration(without_fold=k)).solve(wanted)
        parts.append(in_order(history, found, wanted))
        numbers.append(np.flatnonzero(wanted))
    events = np.concatenate(numbers)
    line = np.where(learning.placed, history.line, -1)[events]

    def figures(answers: Estimates) -> Figures:
        is_right = answers.line == line
        is_right &= line >= 0
        x = history.x[events]
        return Figures(
            located_percent=_percent(answers.status == Status.LOCATED),
            interval_percent=_percent((answers.x_high - answers.x_low)[answers.line >= 0]),
            right_line_percent=_percent(is_right[line >= 0]),
            mean_error_percent=_percent(abs(answers.x - x)[is_right]),
            coverage_percent=_percent(((answers.x_low <= x) & (x <= answers.x_high))[is_right]),
        )

    return figures(learning.before[events]), figures(Estimates.join(parts))


def _percent(values: Floats | Bools) -> float | None:
    return 100 * float(values.mean()) if len(values) else None
