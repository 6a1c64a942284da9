"""Whether a fit can be believed: is it one fault, and is it on this line?"""

import numpy as np

from faultloc.core.symmetrical import POSITIVE, to_sequences
from faultloc.line import tolerances
from faultloc.line.finding import CHECK, WIDEST_LOCATED, Status
from faultloc.line.methods.adjustment import Adjusted, Errors
from faultloc.line.methods.all_ends import AllEnds
from faultloc.line.methods.hypotheses import Hypothesis
from faultloc.line.methods.posterior import Posterior
from faultloc.line.model import Line, spans
from faultloc.line.terminal import Terminal, faulted_phases, phase_numbers

_POOR_MISFIT = 3.0  # from here a note says that the ends agree poorly,
_NO_FIT = 12.0  # and from here no single fault on the line explains the records
_PASSING = 0.12  # of the change in current; through a capacitor, a fault on the line keeps 0.25
_MOST_PASSING = 0.6  # however much a CT saturates
BEYOND = 2.3  # deviations past the line's end that put a fault off it, as in a 95% interval
_STIFF_SOURCE = 0.15  # of the line's impedance; a smaller source has no telling angle
_WHOLE_LINE = 0.9  # of the same: a fault behind an end sees all of it, less the data's errors
_SURE_LEG = 0.95
_FEEDING = 0.2  # of the largest end's change; a weaker end says little about the faulted phases
_IDLE = 0.01  # of the same; such an end is open


def feeding(terminals: list[Terminal]) -> dict[int, Terminal]:
    """By end, those whose positive sequence brings a good share of the fault's current."""
    sizes = [abs(to_sequences(each.current_change)[..., POSITIVE]) for each in terminals]
    pairs = zip(terminals, sizes, strict=True)
    return {each.end: each for each, size in pairs if size > _FEEDING * max(sizes)}


def feeding_at_all(terminals: list[Terminal]) -> list[Terminal]:
    sizes_a = [abs(each.current_change).max() for each in terminals]
    return [
        t for t, size_a in zip(terminals, sizes_a, strict=True) if size_a > _IDLE * max(sizes_a)
    ]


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
    """The words for a fault elsewhere, if the change in current leaves the line as it enters.

    Only the currents decide. Behind a series capacitor, a fault on the line looks backward.
    """
    is_kept = model.kept_share(model.at(fit)) > _explained_share(terminals)
    if is_kept and (fit.misfit <= _POOR_MISFIT or keeps_current(model.line, model.terminals)):
        return None
    behind = max(terminals, key=lambda each: each.backward_ohm)
    is_clear = behind.looks_backwards and sum(each.looks_backwards for each in terminals) == 1
    where = f"; the fault is behind {model.line.ends[behind.end]}" if is_clear else ""
    return f"the fault's current passes through the line{where}"


def keeps_current(line: Line, terminals: list[Terminal]) -> bool:
    """Whether more stays in the line than errors explain, with the records as they are."""
    plain = AllEnds(line, terminals, spans(0, line.legs[0])[0], Hypothesis())
    kept = plain.kept_share(plain.meet(np.full(1, 0.5), Errors.none()))
    return kept > _explained_share(terminals)


def _explained_share(terminals: list[Terminal]) -> float:
    """A saturated CT leaves some current over, but an end then sees the fault behind it too."""
    if not any(each.looks_backwards for each in terminals):
        return _PASSING
    distortion = max(each.distortion.max() for each in terminals)
    saturation = tolerances.CT_A_DISTORTION * max(distortion - tolerances.HARMLESS_DISTORTION, 0)
    return float(min(_PASSING + saturation, _MOST_PASSING))


def status_of_all_ends(line: Line, posterior: Posterior) -> tuple[Status, list[str]]:
    misfit = posterior.best.fit.misfit
    if misfit > _NO_FIT or posterior.outside > 2 * BEYOND:
        return "unexplained", ["check the line's data, the channels, and that both are one event"]
    notes = ["the ends agree poorly, so the interval is widened"] if misfit > _POOR_MISFIT else []
    if posterior.probability < _SURE_LEG:
        return "ambiguous", [*notes, "it may be on another leg, near the tee"]
    if posterior.outside > BEYOND:
        return "ambiguous", [*notes, "the best fit lies off the line; check the line's data"]
    return "ambiguous" if _is_wide(line, posterior) else "located", notes


def is_behind(line: Line, terminal: Terminal, posterior: Posterior) -> bool:
    """Whether one end shows the fault behind it, and not just a capacitive source.

    The current of a fault behind it meets the line's whole impedance, unless the far end has a
    capacitor. And that of a fault ahead has a distance on the line, whatever its source.
    """
    share = _backward_share(line, terminal)
    ahead = posterior.free_km / posterior.deviation_km
    return ahead < BEYOND if share > _WHOLE_LINE else share > _STIFF_SOURCE and ahead < -BEYOND


def _backward_share(line: Line, terminal: Terminal) -> float:
    route_ohm = sum(each.z1_ohm for each in line.route(terminal.end) if not each.is_capacitor)
    return terminal.backward_ohm / abs(route_ohm)


def status_of_one_end(
    line: Line, terminal: Terminal, posterior: Posterior
) -> tuple[Status, list[str]]:
    name = line.ends[terminal.end]
    far = "the tee" if line.is_teed else line.ends[1 - terminal.end]
    route_km = sum(section.length_km for section in line.route(terminal.end))
    past = (posterior.free_km - route_km) / posterior.deviation_km
    is_capacitive = _backward_share(line, terminal) > _STIFF_SOURCE
    if past > BEYOND and not line.is_teed:
        seen = (
            f"from {name} it seems to be at {posterior.free_km / route_km:.0%} of the way to {far}"
        )
        if terminal.has_tripped:
            return "unexplained", [seen, f"{CHECK} THE LINE FILE, since the line tripped at {name}"]
        if not (is_capacitive or terminal.is_ringing or line.has_capacitor):
            return "external", [seen]
    doubts = []
    if past > -BEYOND:
        doubts.append(f"it may be beyond {far}")
    if is_capacitive:
        doubts.append(
            f"the source at {name} looks capacitive, as behind a series capacitor; if there is "
            f"none, the fault may be behind {name}"
        )
    elif terminal.is_ringing:
        doubts.append("the currents ring as through a series capacitor; the fault may be past it")
    elif posterior.free_km < -2 * BEYOND * posterior.deviation_km:
        doubts.append(f"it seems to be behind {name}; check the line's data and the CTs' polarity")
    notes = ["from one end, the fault's resistance is only as good as a guess of the infeed"]
    if line.has_capacitor:
        notes.append("beyond a series capacitor, a one-ended answer is unsure")
    return "ambiguous" if doubts or _is_wide(line, posterior) else "located", doubts + notes


def _is_wide(line: Line, posterior: Posterior) -> bool:
    return posterior.high_km - posterior.low_km > WIDEST_LOCATED * line.length_km
