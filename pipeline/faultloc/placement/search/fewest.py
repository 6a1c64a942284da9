"""The fewest offers that meet a requirement, by prediction and then by simulated faults."""

from collections.abc import Iterator

import numpy as np

from faultloc.core.arrays import Floats
from faultloc.core.errors import InputError, listing
from faultloc.placement.assumptions import Premises
from faultloc.placement.check import check
from faultloc.placement.predict.bounds import line_bounds
from faultloc.placement.requirement import Requirement, allowed_errors
from faultloc.placement.results import Check
from faultloc.placement.search.catalogue import Catalogue
from faultloc.placement.search.local_search import Search, without
from faultloc.running.progress import progress_bar

_MARGIN = 1.1  # a real locator comes within this factor of the bound
_MOST_RETRIES = 3
_STRICTER = 5  # a line that simulated faults put in doubt may miss this many times fewer
_STRICTER_OVERALL = 1.5
_FAILING_LINES_AN_OFFER = 12  # while so many fail for each, offers are added several at a time
_STRESS = 3.0  # a failing line becomes this much more important
_MENDING_ROUNDS = 4
_MOST_TO_SHRINK = 80  # offers; beyond this, swapping them all for each one saved takes too long


class Trial:
    """Holds sets of offers to a requirement. `may_miss` is a share for each line."""

    def __init__(
        self, premises: Premises, catalogue: Catalogue, requirement: Requirement, seed: int
    ) -> None:
        self.premises = premises
        self.requirement = requirement
        self._catalogue = catalogue
        self._seed = seed
        self._allowed = allowed_errors(requirement, premises.network) / _MARGIN
        self._allowed[self._allowed >= 1 / _MARGIN] = 1  # no error on such a line is too large
        self._last_missed = np.zeros(len(self._allowed))
        self.may_miss = np.full(len(self._allowed), 1 - requirement.share_percent / 100)

    def failing(self, chosen: list[int]) -> list[int]:
        """The lines at fault, by prediction."""
        missed = np.zeros(len(self.may_miss))
        for line, share in self._missed(chosen):
            missed[line] = share
        return self._at_fault(missed)

    def holds(self, chosen: list[int]) -> bool:
        """The same, but it tries the likeliest lines first, and stops at one that fails."""
        if self.requirement.overall:
            return not self.failing(chosen)
        return all(share <= self.may_miss[line] for line, share in self._missed(chosen))

    def check(self, chosen: list[int]) -> Check:
        sensors = self._catalogue.placement(chosen)
        held = [self.requirement.condition]
        return check("chosen", sensors, self.premises, self.requirement, None, self._seed, held)

    def _at_fault(self, missed: Floats) -> list[int]:
        if self.requirement.overall and self.premises.weights.share @ (missed - self.may_miss) <= 0:
            return []
        return np.flatnonzero(missed > self.may_miss).tolist()

    def _missed(self, chosen: list[int]) -> Iterator[tuple[int, float]]:
        live = self.premises.network.live_lines
        lines = live[np.argsort(-self._last_missed[live], kind="stable")].tolist()
        sensors = self._catalogue.placement(chosen)
        if not len(sensors):
            yield from ((line, 1.0) for line in lines)
            return
        required = self.requirement
        for each in line_bounds(
            self.premises, required.condition, sensors, required.any_sensor_lost, lines
        ):
            self._last_missed[each.line] = 1 - each.share_within(self._allowed[each.line]).min()
            yield each.line, self._last_missed[each.line]


def fewest(search: Search, trial: Trial) -> tuple[list[int], Check]:
    """The set and its check. The prediction is a bound, so simulated faults have the last word."""
    network = trial.premises.network
    every = list(range(len(search.catalogue)))
    if hopeless := trial.failing(every):
        raise InputError(
            f"even with every allowed {search.catalogue.noun}, lines "
            f"{listing(network.lines.name[hopeless])} miss the requirement, or meet it with less "
            "than a tenth of the distance to spare; "
            f"{_ways_out(trial.requirement, search.catalogue)}"
        )
    chosen = _as_predicted(search, trial, [])
    checked = trial.check(chosen)
    for _ in range(_MOST_RETRIES):
        if checked.passed:
            break
        if trial.requirement.overall:
            trial.may_miss /= _STRICTER_OVERALL
        else:
            highest = [
                e.monte_carlo.share_interval_percent[1] for e in checked.lines if e.monte_carlo
            ]
            is_doubtful = np.array(highest) < trial.requirement.share_percent
            trial.may_miss[network.live_lines[is_doubtful]] /= _STRICTER
        if not trial.holds(every):
            break
        more = _as_predicted(search, trial, chosen)
        rechecked = trial.check(more)
        if len(rechecked.failing_lines) >= len(checked.failing_lines):  # sensors are not the cause
            break
        chosen = more
        checked = rechecked
    return chosen, checked


def _ways_out(requirement: Requirement, catalogue: Catalogue) -> str:
    ways = ["relax it"]
    ways += ["ask it of all faults together with --overall"] * (not requirement.overall)
    ways += ["count on a calibration with --past-faults"] * requirement.field
    ways += ["allow voltages"] * (not catalogue.sensors.is_voltage.any())
    return f"{', '.join(ways)}, or allow more sites"


def _as_predicted(search: Search, trial: Trial, chosen: list[int]) -> list[int]:
    """Add offers until no line fails, then take one out and mend the rest, for as long as it works.

    All along, lines that fail gain importance.
    """
    objective = search.objective
    usual = objective.importance
    with progress_bar("optimize", None, unit=" steps") as bar:
        while missed := trial.failing(chosen):
            _stress(search, trial, missed, usual)
            grown = search.grow(chosen, len(chosen) + 1)
            if len(grown) == len(chosen):
                names = listing(trial.premises.network.lines.name[missed])
                raise InputError(
                    f"within the budget, lines {names} miss the requirement; "
                    "raise the budget or relax the requirement"
                )
            for _ in range(len(missed) // _FAILING_LINES_AN_OFFER):
                grown = search.grow(grown, len(grown) + 1)
            chosen = (
                _mended(search, trial, grown, usual) or grown if _is_last(search, grown) else grown
            )
            bar.update()

        while 0 < len(chosen) <= _MOST_TO_SHRINK:
            fewer = _mended(search, trial, search.least_useful_first(chosen)[1:], usual)
            if fewer is None:
                break
            chosen = fewer
            bar.update()
        for offer in search.least_useful_first(chosen):
            if trial.holds(without(chosen, offer)):
                chosen = without(chosen, offer)
            bar.update()
    objective.importance = usual
    return chosen


def _is_last(search: Search, chosen: list[int]) -> bool:
    """Whether the budget has room for no more."""
    budget = search.catalogue.costs.budget
    return budget is not None and search.catalogue.prices_with_each(chosen).min() > budget


def _mended(search: Search, trial: Trial, chosen: list[int], usual: Floats) -> list[int] | None:
    """As many offers that meet the requirement, if swaps find them."""
    for turn in range(_MENDING_ROUNDS + 1):
        missed = trial.failing(chosen)
        if not missed:
            return chosen
        if turn == _MENDING_ROUNDS or (turn and trial.requirement.overall):
            break
        _stress(search, trial, missed, usual)
        chosen = search.improve(chosen, effort=0.1)
    return None


def _stress(search: Search, trial: Trial, missed: list[int], usual: Floats) -> None:
    """Earlier stress fades. If all faults count together, the lines' own weights are right."""
    if not trial.requirement.overall:
        even = np.maximum(usual, usual.mean() / 10)  # even a line of no weight must pass
        importance = np.maximum(search.objective.importance, even) ** 0.8 * even**0.2
        importance[missed] *= _STRESS
        search.objective.importance = importance
