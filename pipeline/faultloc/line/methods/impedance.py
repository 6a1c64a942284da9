"""Locate a fault from phasors: with every end if all are recorded, or else with the best one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from faultloc.line.finding import WIDEST_LOCATED, Finding, Reach, Status
from faultloc.line.methods import textbook, verdict
from faultloc.line.methods.adjustment import Adjusted
from faultloc.line.methods.all_ends import AllEnds
from faultloc.line.methods.hypotheses import Doubt, Flaw, data_doubts, wiring_doubts
from faultloc.line.methods.one_end import OneEnd
from faultloc.line.methods.posterior import Belief, Candidate, believe
from faultloc.line.model import Line, Span, spans
from faultloc.line.terminal import (
    Terminal,
    faulted_phases,
    phases_of_fault_current,
    resistance_ohm,
)

ALL_ENDS = ("double-ended", "three-ended")

_PLAIN_MISFIT = 1.5  # up to this, no doubt could win, so none is tried


@dataclass(frozen=True)
class Slide:
    """The phasors of one short window, `time_s` into the fault, and whether the answer's has it."""

    time_s: float
    terminals: list[Terminal]
    is_used: bool


def locate_by_impedance(
    line: Line,
    terminals: list[Terminal],
    slides: Sequence[Slide] = (),
    is_synchronised: bool = False,
) -> Finding:
    """`terminals` are in the order of their ends. `slides` show how steady the answer is."""
    if len(terminals) == len(line.ends):
        return _from_all_ends(line, terminals, slides, is_synchronised)
    phases = faulted_phases(np.array([terminal.current_change for terminal in terminals]))
    if phases is None:
        return Finding("no_fault")
    findings = [_from_one_end(line, each, phases, slides) for each in terminals]
    reaches = [reach for finding in findings for reach in finding.reaches]
    order = ("external", "located", "ambiguous")
    best = min(findings, key=lambda finding: order.index(finding.status))
    return replace(best, reaches=reaches + _textbook(line, terminals, phases))


def _from_all_ends(
    line: Line, terminals: list[Terminal], slides: Sequence[Slide], is_synchronised: bool
) -> Finding:
    everywhere = [span for end, leg in enumerate(line.legs) for span in spans(end, leg)]

    def solved(doubts: list[Doubt]) -> list[tuple[AllEnds, Candidate]]:
        tried = [
            AllEnds(line, terminals, s, d, is_synchronised) for d in doubts for s in everywhere
        ]
        return [(each, _candidate(each.span, each.solve(), each.doubt)) for each in tried]

    fits = solved([Doubt()])
    if believe([fit for _, fit in fits], line.length_km).best.fit.misfit > _PLAIN_MISFIT:
        fits += solved(wiring_doubts(terminals) + data_doubts(terminals))
    candidates = [candidate for _, candidate in fits]
    best = believe(candidates, line.length_km).best
    model = next(model for model, candidate in fits if candidate is best)
    rewired = [model.doubt.rewired(terminal) for terminal in terminals]
    notes = [model.doubt.words(line)] * (model.doubt.flaw is not Flaw.NONE)
    if external := verdict.passes_through(model, best.fit, rewired):
        return Finding("external", phases=model.phases, notes=[external, *notes])

    track, unrest_km = _track(line, slides, best, lambda t: replace(model, terminals=t).solve())
    belief = believe(candidates, line.length_km, unrest_km)
    reaches = [_reach(line, ALL_ENDS[line.is_teed], belief)]
    phases = resistance = None
    if model.phases:
        met = model.at(best.fit)
        phases = phases_of_fault_current(met.current[0, 1])
        resistance = resistance_ohm(met.voltage[0, 1], met.current[0, 1], phases)
        for terminal in rewired:
            reaches += _from_one_end(line, terminal, model.phases, ()).reaches
        reaches += _textbook(line, rewired, model.phases)
    status, cautions = verdict.status_of(line, belief)
    if model.doubt.flaw is not Flaw.NONE and (clash := verdict.other_phases(line, rewired)):
        return Finding("unexplained", reaches[0], reaches, notes=[clash], track=track)
    if model.doubt.blinds and model.doubt.ends[0] in verdict.feeding(rewired):
        status = "ambiguous" if status == "located" else status
        cautions.append("if not, check the channels, and that the records are of one event")
    if line.has_capacitor:
        cautions.append("with a series capacitor, the answer rests on the fault being resistive")
    return Finding(status, reaches[0], reaches, phases, resistance, notes + cautions, track)


def _from_one_end(line: Line, terminal: Terminal, phases: str, slides: Sequence[Slide]) -> Finding:
    name = line.ends[terminal.end]
    if terminal.looks_backwards:
        words = f"the fault is behind {name}, unless its currents are reversed"
        return Finding("external", phases=phases, notes=[words])
    route = spans(terminal.end, line.route(terminal.end))
    candidates = [
        _candidate(span, OneEnd(line, terminal, span, phases).solve(), Doubt()) for span in route
    ]
    best = believe(candidates, line.length_km).best
    model = OneEnd(line, terminal, best.span, phases)

    def again(terminals: list[Terminal]) -> Adjusted:
        own = next(each for each in terminals if each.end == terminal.end)
        return replace(model, terminal=own).solve()

    track, unrest_km = _track(line, slides, best, again)
    belief = believe(candidates, line.length_km, unrest_km)
    reach = _reach(line, f"one-ended from {name}", belief)
    past = (belief.free_km - route[-1].km(1)) / belief.deviation_km
    far = "the tee" if line.is_teed else line.ends[1 - terminal.end]
    notes = ["from one end, the fault's resistance is only as good as a guess of the infeed"]
    if line.has_capacitor:
        notes.append("beyond a series capacitor, a one-ended answer is unsure")
    if past > verdict.BEYOND and not line.is_teed:
        share = belief.free_km / line.length_km
        words = f"from {name} it seems to be at {share:.0%} of the way to {far}"
        place = line.place_from(terminal.end, belief.free_km)
        beyond = Reach(reach.method, place, remark=f"beyond {far}")
        return Finding("external", reaches=[beyond], phases=phases, notes=[words], track=track)
    is_sure = belief.high_km - belief.low_km <= WIDEST_LOCATED * line.length_km
    if past > -verdict.BEYOND or belief.free_km < -2 * verdict.BEYOND * belief.deviation_km:
        is_sure = False
        notes.insert(
            0, f"it may be beyond {far}" if past > -verdict.BEYOND else "check the line's data"
        )
    resistance = model.resistance_ohm(min(max(best.fit.share, 0), 1))
    status: Status = "located" if is_sure else "ambiguous"
    return Finding(status, reach, [reach], phases, resistance, notes, track)


def _textbook(line: Line, terminals: list[Terminal], phases: str) -> list[Reach]:
    found = [
        (f"{method} from {line.ends[terminal.end]}", terminal.end, function(line, terminal, phases))
        for method, function in (
            ("Takagi", textbook.takagi_km),
            ("reactance", textbook.reactance_km),
        )
        for terminal in terminals
    ]
    if len(terminals) == len(line.ends) == 2 and phases != "ABC":
        found.insert(0, ("negative sequence", 0, textbook.negative_sequence_km(line, *terminals)))
    remark = "spoilt if the series capacitor lies between" * line.has_capacitor
    return [
        Reach(method, line.place_from(end, km), remark=remark)
        for method, end, km in found
        if km is not None and (km <= line.leg_km(end) or not line.is_teed)
    ]


def _candidate(span: Span, fit: Adjusted, doubt: Doubt) -> Candidate:
    return Candidate(span, fit, fit.log_evidence + doubt.log_chance)


def _reach(line: Line, method: str, belief: Belief) -> Reach:
    end = belief.best.span.end
    interval = (line.place_from(end, belief.low_km), line.place_from(end, belief.high_km))
    return Reach(method, line.place_from(end, belief.km), interval)


def _track(
    line: Line,
    slides: Sequence[Slide],
    best: Candidate,
    solve: Callable[[list[Terminal]], Adjusted],
) -> tuple[list[tuple[float, float]], float]:
    """The answer of each slide, and how far those within the window stray from the best one."""
    along_km = [best.span.km(solve(slide.terminals).share) for slide in slides]
    track = [
        (slide.time_s, line.km_from(0, line.place_from(best.span.end, km)))
        for slide, km in zip(slides, along_km, strict=True)
    ]
    used_km = [km for slide, km in zip(slides, along_km, strict=True) if slide.is_used]
    strays_km = abs(np.array(used_km) - best.span.km(best.fit.share))
    return track, float(np.median(strays_km)) if used_km else 0.0
