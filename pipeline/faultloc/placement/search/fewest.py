"""The fewest candidates that meet a requirement, by prediction and then by simulated faults."""

from collections.abc import Iterator

import numpy as np

from faultloc.core.arrays import Floats
from faultloc.core.errors import InputError, listing
from faultloc.placement.assumptions import Assumptions
from faultloc.placement.check import Checker
from faultloc.placement.predict.bounds import line_bounds
from faultloc.placement.requirement import Requirement, allowed_errors
from faultloc.placement.search.catalogue import DeviceCatalogue
from faultloc.placement.search.local_search import Search, without
from faultloc.running.progress import progress_bar

_MARGIN = 1.1  # a real locator comes within this factor of the bound
_MOST_RETRIES = 3
_STRICTER = 5  # a line that simulated faults put in doubt may miss this many times fewer
_STRICTER_OVERALL = 1.5
_FAILING_LINES_A_CANDIDATE = (
    12  # while so many fail for each, candidates are added several at a time
)
_EMPHASIS = 3.0  # a failing line becomes this much more important
_REPAIR_ROUNDS = 4
_MOST_TO_SHRINK = 80  # candidates; beyond this, swapping them all for each one saved takes too long


class RequirementTest:
    """Holds sets of candidates to a requirement. `may_miss` is a share for each line."""

    def __init__(
        self,
        assumptions: Assumptions,
        catalogue: DeviceCatalogue,
        requirement: Requirement,
        seed: int,
    ) -> None:
        self.assumptions = assumptions
        self.requirement = requirement
        self._catalogue = catalogue
        self._seed = seed
        self._allowed = allowed_errors(requirement, assumptions.network) / _MARGIN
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

    def check(self, chosen: list[int]) -> Checker:
        """With simulated faults on the requirement's own grid."""
        sensors = self._catalogue.placement(chosen)
        checker = Checker("the plan", sensors, self.assumptions, self.requirement, self._seed)
        checker.simulate(conditions=[self.requirement.condition])
        return checker

    def _at_fault(self, missed: Floats) -> list[int]:
        if (
            self.requirement.overall
            and self.assumptions.weights.share @ (missed - self.may_miss) <= 0
        ):
            return []
        return np.flatnonzero(missed > self.may_miss).tolist()

    def _missed(self, chosen: list[int]) -> Iterator[tuple[int, float]]:
        live = self.assumptions.network.live_lines
        lines = live[np.argsort(-self._last_missed[live], kind="stable")].tolist()
        sensors = self._catalogue.placement(chosen)
        if not len(sensors):
            yield from ((line, 1.0) for line in lines)
            return
        required = self.requirement
        for each in line_bounds(
            self.assumptions, required.condition, sensors, required.loss, lines
        ):
            self._last_missed[each.line] = 1 - each.share_within(self._allowed[each.line]).min()
            yield each.line, self._last_missed[each.line]


def fewest(search: Search, test: RequirementTest) -> tuple[list[int], Checker]:
    """The set and its check. The prediction is a bound, so simulated faults have the last word."""
    network = test.assumptions.network
    every = list(range(len(search.catalogue)))
    if hopeless := test.failing(every):
        raise InputError(
            f"even with every allowed {search.catalogue.noun}, lines "
            f"{listing(network.lines.name[hopeless])} miss the requirement, or meet it with less "
            "than a tenth of the distance to spare; "
            f"{_ways_out(test.requirement, search.catalogue)}"
        )
    chosen = _as_predicted(search, test, [])
    checker = test.check(chosen)
    for _ in range(_MOST_RETRIES):
        checked = checker.result()
        if checked.passed:
            break
        if test.requirement.overall:
            test.may_miss /= _STRICTER_OVERALL
        else:
            highest = [
                e.monte_carlo.share_interval_percent[1] for e in checked.lines if e.monte_carlo
            ]
            is_doubtful = np.array(highest) < test.requirement.share_percent
            test.may_miss[network.live_lines[is_doubtful]] /= _STRICTER
        if not test.holds(every):
            break
        more = _as_predicted(search, test, chosen)
        second = test.check(more)
        if len(second.result().failing_lines) >= len(checked.failing_lines):
            break  # too few sensors are not the cause
        chosen = more
        checker = second
    return chosen, checker


def _ways_out(requirement: Requirement, catalogue: DeviceCatalogue) -> str:
    ways = ["relax it"]
    if not requirement.overall:
        ways.append("ask it of all faults together with --overall")
    if requirement.field:
        ways.append("count on a calibration with --past-faults")
    if not catalogue.sensors.is_voltage.any():
        ways.append("allow voltages")
    return f"{', '.join(ways)}, or allow more sites"


def _as_predicted(search: Search, test: RequirementTest, chosen: list[int]) -> list[int]:
    """Add candidates until no line fails, then take one out and swap the rest, while that works.

    All along, lines that fail gain importance.
    """
    objective = search.objective
    usual = objective.importance
    with progress_bar("optimize", None, unit=" steps") as bar:
        while missed := test.failing(chosen):
            _emphasise(search, test, missed, usual)
            grown = search.grow(chosen, len(chosen) + 1)
            if len(grown) == len(chosen):
                names = listing(test.assumptions.network.lines.name[missed])
                raise InputError(
                    f"within the budget, lines {names} miss the requirement; "
                    "raise the budget or relax the requirement"
                )
            for _ in range(len(missed) // _FAILING_LINES_A_CANDIDATE):
                grown = search.grow(grown, len(grown) + 1)
            chosen = (
                _repaired(search, test, grown, usual) or grown if _is_last(search, grown) else grown
            )
            bar.update()

        while 0 < len(chosen) <= _MOST_TO_SHRINK:
            fewer = _repaired(search, test, search.least_useful_first(chosen)[1:], usual)
            if fewer is None:
                break
            chosen = fewer
            bar.update()
        for candidate in search.least_useful_first(chosen):
            if test.holds(without(chosen, candidate)):
                chosen = without(chosen, candidate)
            bar.update()
    objective.importance = usual
    return chosen


def _is_last(search: Search, chosen: list[int]) -> bool:
    """Whether the budget has room for no more."""
    budget = search.catalogue.costs.budget
    return budget is not None and search.catalogue.prices_with_each(chosen).min() > budget


def _repaired(
    search: Search, test: RequirementTest, chosen: list[int], usual: Floats
) -> list[int] | None:
    """As many candidates that meet the requirement, if swaps find them."""
    for turn in range(_REPAIR_ROUNDS + 1):
        missed = test.failing(chosen)
        if not missed:
            return chosen
        if turn == _REPAIR_ROUNDS or (turn and test.requirement.overall):
            break
        _emphasise(search, test, missed, usual)
        chosen = search.improve(chosen, effort=0.1)
    return None


def _emphasise(search: Search, test: RequirementTest, missed: list[int], usual: Floats) -> None:
    """Earlier emphasis fades. If all faults count together, the lines' own weights are right."""
    if not test.requirement.overall:
        even = np.maximum(usual, usual.mean() / 10)  # even a line of no weight must pass
        importance = np.maximum(search.objective.importance, even) ** 0.8 * even**0.2
        importance[missed] *= _EMPHASIS
        search.objective.importance = importance
