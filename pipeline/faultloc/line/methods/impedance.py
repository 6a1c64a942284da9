"""Locate a fault from phasors: with every end if all are recorded, or else with the best one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from faultloc.line.finding import DistanceEstimate, Finding
from faultloc.line.methods import textbook, verdict
from faultloc.line.methods.adjustment import Adjusted
from faultloc.line.methods.all_ends import AllEnds
from faultloc.line.methods.hypotheses import (
    Hypothesis,
    rare_hypotheses,
    usual_hypotheses,
    wrong_impedance,
)
from faultloc.line.methods.one_end import OneEnd
from faultloc.line.methods.posterior import Posterior, SectionFit, posterior_of
from faultloc.line.model import Line, spans
from faultloc.line.terminal import (
    Terminal,
    faulted_phases,
    phases_of_fault_current,
    resistance_ohm,
)

ALL_ENDS = ("double-ended", "three-ended")

_PLAIN_MISFIT = 1.5  # up to this, no rare hypothesis could win, so none is tried
_PLAIN_FACTOR = 1.2  # likewise for a wrong impedance, if the records show it to within this


@dataclass(frozen=True)
class SlidingWindow:
    """The phasors of one short window, `time_s` into the fault, and whether the answer's has it."""

    time_s: float
    terminals: list[Terminal]
    is_used: bool


def locate_by_impedance(
    line: Line,
    terminals: list[Terminal],
    sliding: Sequence[SlidingWindow] = (),
    is_synchronised: bool = False,
    is_brief: bool = False,
) -> Finding:
    """`terminals` are in the order of their ends, and `sliding` shows how steady the answer is.

    With `is_brief`, Takagi's is the only method that is added for comparison.
    """
    if len(terminals) == len(line.ends):
        return _from_all_ends(line, terminals, sliding, is_synchronised, is_brief)
    phases = faulted_phases(np.array([terminal.current_change for terminal in terminals]))
    if phases is None:
        return Finding("no_fault")
    findings = [_from_one_end(line, each, phases, sliding) for each in terminals]
    estimates = [estimate for finding in findings for estimate in finding.estimates]
    order = ("external", "located", "ambiguous", "unexplained")
    best = min(findings, key=lambda finding: order.index(finding.status))
    fed_a = sum(abs(each.current[1]).max() for each in terminals)
    estimates += _textbook(line, terminals, phases, is_brief)
    return replace(best, estimates=estimates, current_a=float(fed_a))


def _fits_of_all_ends(
    line: Line, terminals: list[Terminal], is_synchronised: bool
) -> list[tuple[AllEnds, SectionFit]]:
    """On every section, under each hypothesis that could win."""
    everywhere = [span for end, leg in enumerate(line.legs) for span in spans(end, leg)]

    def solved(hypotheses: list[Hypothesis]) -> list[tuple[AllEnds, SectionFit]]:
        models = [
            AllEnds(line, terminals, span, hypothesis, is_synchronised)
            for hypothesis in hypotheses
            for span in everywhere
        ]
        return [(m, SectionFit(m.span, m.solve(), m.hypothesis.log_prior)) for m in models]

    fits = solved(usual_hypotheses(terminals))
    usual = posterior_of([fit for _, fit in fits], line.length_km)
    is_plain = usual.best.fit.misfit <= _PLAIN_MISFIT and usual.outside <= verdict.BEYOND
    if not is_plain:
        fits += solved(rare_hypotheses(terminals))
    phases = fits[0][0].phases
    factor = textbook.impedance_factor(line, terminals, phases) if phases else 1.0
    if not is_plain or not 1 / _PLAIN_FACTOR < factor < _PLAIN_FACTOR:
        fits += solved([wrong_impedance(line, factor)])
    return fits


def _from_all_ends(
    line: Line,
    terminals: list[Terminal],
    sliding: Sequence[SlidingWindow],
    is_synchronised: bool,
    is_brief: bool,
) -> Finding:
    fits = _fits_of_all_ends(line, terminals, is_synchronised)
    section_fits = [fit for _, fit in fits]
    best = posterior_of(section_fits, line.length_km).best
    model = next(model for model, fit in fits if fit is best)
    hypothesis = model.hypothesis
    rewired = [hypothesis.rewired(terminal) for terminal in terminals]
    notes = hypothesis.notes(line)
    if external := verdict.passes_through(model, best.fit, rewired):
        is_needed = verdict.keeps_current(line, terminals)  # else no hypothesis has been tested
        notes = [external, *notes] if is_needed else [external]
        return Finding("external", phases=model.phases, notes=notes)

    def again(others: list[Terminal]) -> Adjusted:
        return replace(model, terminals=others).solve(best.fit.share)

    track, scatter_km = _track(line, sliding, best, again)
    posterior = posterior_of(section_fits, line.length_km, scatter_km)
    own = _estimate(line, ALL_ENDS[line.is_teed], posterior)
    status, cautions = verdict.status_of_all_ends(line, posterior)
    finding = Finding(status, own, [own], notes=notes + cautions, track=track)
    if model.phases:
        met = model.at(best.fit)
        voltage, current = met.voltage[0, 1], met.current[0, 1]
        phases = phases_of_fault_current(current)
        others = [] if is_brief else verdict.feeding_at_all(rewired)
        estimates = [
            e for each in others for e in _from_one_end(line, each, model.phases).estimates
        ]
        finding = replace(
            finding,
            estimates=[own, *estimates, *_textbook(line, rewired, model.phases, is_brief)],
            phases=phases,
            resistance_ohm=resistance_ohm(voltage, current, phases),
            current_a=float(abs(current).max()),
        )
    if notes and (clash := verdict.other_phases(line, rewired)):
        return Finding("unexplained", own, finding.estimates, notes=[clash], track=track)
    if hypothesis.loses_a_voltage and hypothesis.ends[0] in verdict.feeding(rewired):
        finding = finding.doubted(["if not, check the channels, and that both are of one event"])
    if line.has_capacitor:
        caution = "with a series capacitor, the answer rests on the fault being resistive"
        finding = replace(finding, notes=[*finding.notes, caution])
    return finding.with_notes([])


def _from_one_end(
    line: Line, terminal: Terminal, phases: str, sliding: Sequence[SlidingWindow] = ()
) -> Finding:
    name = line.ends[terminal.end]
    route = spans(terminal.end, line.route(terminal.end))
    fits = [SectionFit(span, OneEnd(line, terminal, span, phases).solve()) for span in route]
    first = posterior_of(fits, line.length_km)
    if verdict.is_behind(line, terminal, first):
        words = f"the fault is behind {name}, unless its currents are reversed"
        return Finding("external", phases=phases, notes=[words])
    model = OneEnd(line, terminal, first.best.span, phases)

    def again(terminals: list[Terminal]) -> Adjusted:
        own = next(each for each in terminals if each.end == terminal.end)
        return replace(model, terminal=own).solve(first.best.fit.share)

    track, scatter_km = _track(line, sliding, first.best, again)
    posterior = posterior_of(fits, line.length_km, scatter_km)
    estimate = _estimate(line, f"one-ended from {name}", posterior)
    status, notes = verdict.status_of_one_end(line, terminal, posterior)
    if status in ("external", "unexplained"):
        place = line.place_from(terminal.end, posterior.free_km)
        beyond = DistanceEstimate(estimate.method, place, remark="beyond the line")
        return Finding(status, estimates=[beyond], phases=phases, notes=notes, track=track)
    resistance = model.resistance_ohm(min(max(first.best.fit.share, 0), 1))
    return Finding(status, estimate, [estimate], phases, resistance, notes, track)


def _textbook(
    line: Line, terminals: list[Terminal], phases: str, is_brief: bool
) -> list[DistanceEstimate]:
    methods = {"Takagi": textbook.takagi_km}
    if not is_brief:
        methods["reactance"] = textbook.reactance_km
    feeding = verdict.feeding_at_all(terminals)
    found = [
        (f"{method} from {line.ends[terminal.end]}", terminal.end, function(line, terminal, phases))
        for method, function in methods.items()
        for terminal in feeding
    ]
    if len(feeding) == len(line.ends) == 2 and phases != "ABC" and not is_brief:
        found.insert(0, ("negative sequence", 0, textbook.negative_sequence_km(line, *terminals)))
    remark = "spoilt if the series capacitor lies between" if line.has_capacitor else ""
    return [
        DistanceEstimate(method, line.place_from(end, km), remark=remark)
        for method, end, km in found
        if km is not None and (km <= line.leg_km(end) or not line.is_teed)
    ]


def _estimate(line: Line, method: str, posterior: Posterior) -> DistanceEstimate:
    end = posterior.best.span.end
    interval = (line.place_from(end, posterior.low_km), line.place_from(end, posterior.high_km))
    return DistanceEstimate(method, line.place_from(end, posterior.km), interval)


def _track(
    line: Line,
    sliding: Sequence[SlidingWindow],
    best: SectionFit,
    solve: Callable[[list[Terminal]], Adjusted],
) -> tuple[list[tuple[float, float]], float]:
    """Each short window's answer, and how far those that are used stray from the best one."""
    along_km = [best.span.km(solve(window.terminals).share) for window in sliding]
    track = [
        (window.time_s, line.km_from(0, line.place_from(best.span.end, km)))
        for window, km in zip(sliding, along_km, strict=True)
    ]
    used_km = [km for window, km in zip(sliding, along_km, strict=True) if window.is_used]
    strays_km = abs(np.array(used_km) - best.span.km(best.fit.share))
    return track, float(np.median(strays_km)) if used_km else 0.0
