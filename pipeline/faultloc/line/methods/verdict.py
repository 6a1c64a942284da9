"""Whether a fit of all ends can be believed: is it one fault, and is it on this line?"""

from dataclasses import replace

import numpy as np

from faultloc.core.symmetrical import POSITIVE, to_sequences
from faultloc.line.finding import WIDEST_LOCATED, Status
from faultloc.line.methods.adjustment import Adjusted, Errors
from faultloc.line.methods.all_ends import AllEnds
from faultloc.line.methods.hypotheses import Doubt
from faultloc.line.methods.posterior import Belief
from faultloc.line.model import Line
from faultloc.line.terminal import Terminal, faulted_phases, phase_numbers

_POOR_MISFIT = 3.0  # from here a note says that the ends agree poorly,
_NO_FIT = 12.0  # and from here no single fault on the line explains the records
_PASSING = 0.3  # of the change in current; a fault on the line keeps nearly all of it
_PASSING_IF_BEHIND = 0.6  # where an end also sees the fault behind it: a CT may saturate
BEYOND = 2.3  # deviations past the line's end that put a fault off it, as in a 95% interval
_SURE_LEG = 0.95
_FEEDING = 0.2  # of the largest end's change; a weaker end says little about the faulted phases


def feeding(terminals: list[Terminal]) -> dict[int, Terminal]:
    """By end, those whose positive sequence brings a good share of the fault's current."""
    sizes = [abs(to_sequences(each.current_change)[..., POSITIVE]) for each in terminals]
    pairs = zip(terminals, sizes, strict=True)
    return {each.end: each for each, size in pairs if size > _FEEDING * max(sizes)}


def other_phases(line: Line, terminals: list[Terminal]) -> str | None:
    """The words for ends that see unlike faults. One end may well miss a phase of the other's."""
    seen = {
        line.ends[end]: faulted_phases(each.current_change[None]) or ""
        for end, each in feeding(terminals).items()
        if len(each.sequences) == 3
    }
    letters = sorted((set(phase_numbers(phases)) for phases in seen.values()), key=len)
    if all(each <= letters[-1] for each in letters):
        return None
    views = " and ".join(f"{phases} at {name}" for name, phases in seen.items())
    return f"the fault is {views}; check that the records are of one event"


def passes_through(model: AllEnds, fit: Adjusted, terminals: list[Terminal]) -> str | None:
    """The words for a fault elsewhere, if the change in current leaves the line as it enters."""
    kept = model.kept_share(model.at(fit))
    if fit.misfit > _POOR_MISFIT:
        plain = replace(model, doubt=Doubt())
        kept = min(kept, plain.kept_share(plain.meet(np.full(1, 0.5), Errors.none())))
    behind = [model.line.ends[each.end] for each in terminals if each.looks_backwards]
    if kept > (_PASSING_IF_BEHIND if behind else _PASSING):
        return None
    where = f"; the fault is behind {behind[0]}" if len(behind) == 1 else ""
    return f"the fault's current passes through the line{where}"


def status_of(line: Line, belief: Belief) -> tuple[Status, list[str]]:
    misfit = belief.best.fit.misfit
    outside_km = abs(belief.free_km - belief.km)
    if misfit > _NO_FIT or outside_km > 2 * BEYOND * belief.deviation_km:
        return "unexplained", ["check the line's data, the channels, and that both are one event"]
    notes = ["the ends agree poorly, so the interval is widened"] * (misfit > _POOR_MISFIT)
    if belief.probability < _SURE_LEG:
        return "ambiguous", [*notes, "it may be on another leg, near the tee"]
    is_wide = belief.high_km - belief.low_km > WIDEST_LOCATED * line.length_km
    return "ambiguous" if is_wide else "located", notes
