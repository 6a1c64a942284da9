"""The evidence for causes that need no fit of their own: noise, switching, or no pattern at all."""

from dataclasses import dataclass, replace

import numpy as np

from faultloc.core.arrays import Bools, Floats
from faultloc.core.readings import Timeline
from faultloc.core.sites import Kind
from faultloc.grid.network import BASE_MVA, Network
from faultloc.locate.result import SWITCHING, Cause
from faultloc.locate.robust import hypotheses
from faultloc.locate.robust.fits import Fits
from faultloc.model.instruments import LEAST_SHARE
from faultloc.model.measurement import MeasurementModel
from faultloc.model.observed import Observed, power

# With no fault, readings are the load flow's noise at one of these sizes, against its rating.
_QUIET_SIZES = np.array([0.001, 0.01, 0.1, 0.4, 1.0, 2.0, 5.0, 10.0])
_RATED_PEAK = 6.0  # in variances
_BANK_MVAR = 150.0  # a capacitor, a reactor or a load that the model lacks, at any bus
_OF_THE_OUTPUT = 1.5  # a unit that trips takes its admittance away too
_NARROWER = 2.0  # the range of its size, in the logarithm, than that of a fault
_MISPLACED = 0.07  # the chance that it reads as if on a given branch of its bus,
_MISPLACED_BY = 0.15  # and by what share of that branch, on average
_NEGLIGIBLE = -40.0  # in log odds
_BALANCED = 0.15  # of the positive sequence: the other sequences of a switched load, as fitted


@dataclass(frozen=True)
class Evidence:
    """All fits, and the log evidence of each `Cause`: (events, causes).

    `bad_if_noise`, (events, sensors), are the sensors that must be bad if nothing happened.
    """

    fits: Fits
    by_cause: Floats
    bad_if_noise: Bools


def weigh_causes(
    fits: Fits, model: MeasurementModel, observed: Observed, timeline: Timeline | None
) -> Evidence:
    fits = Fits.join([fits, _as_switching(fits, model)])
    by_cause = np.full((len(observed), len(Cause)), -np.inf)
    by_cause[:, Cause.UNKNOWN] = observed.log_unrelated.sum(axis=1) + np.log(hypotheses.NO_PATTERN)
    by_cause[:, Cause.NOISE], bad_if_noise = _noise(observed, model.accuracy.relative_variance)
    if timeline:
        log_ratio = np.log(hypotheses.NEVER_CLEARED)
        lasts = timeline.never_cleared[fits.event]
        is_switching = np.isin(fits.cause, SWITCHING)
        direction = 1 * (lasts & (is_switching | (fits.cause == Cause.OPEN_CONDUCTOR)))
        direction -= timeline.was_cleared[fits.event] & is_switching
        fits = fits.times(log_ratio * direction)
        unknown = by_cause[timeline.never_cleared, Cause.UNKNOWN]
        by_cause[timeline.never_cleared, Cause.OTHER_SWITCHING] = unknown + log_ratio
    np.logaddexp.at(by_cause, (fits.event, fits.cause), fits.total)
    return Evidence(fits, by_cause, bad_if_noise)


def is_within_noise(observed: Observed) -> Bools:
    """So weak that only an exact model could tell a fault from the load flow's rated noise."""
    return (power(observed.y).max(axis=2) < _RATED_PEAK * observed.background).all(axis=1)


def _as_switching(fits: Fits, model: MeasurementModel) -> Fits:
    """A load step, a trip or a capacitor reads like a short circuit at its bus.

    Only the prior on the current differs: it is balanced, and no larger than what the bus has.
    The machines answer such a step at once, so it can read as if a little way along a branch.
    """
    elements = model.signatures.elements
    element = elements[fits.element]
    bus = np.where(fits.x < 0.5, element.from_bus, element.to_bus)
    drawn = power(fits.current)
    log_ratio = np.log(_NARROWER) - drawn[:, 0] / _switchable_pu(model.solved)[bus] ** 2
    if drawn.shape[1] > 1:
        unbalance = drawn[:, 1:].sum(axis=1) / (drawn[:, 0] + 1e-30)
        log_ratio -= unbalance / _BALANCED**2 + np.log(hypotheses.THREE_PHASE)
    along = np.log(_MISPLACED / _MISPLACED_BY) - np.minimum(fits.x, 1 - fits.x) / _MISPLACED_BY
    log_ratio += np.where(element.kind == Kind.BUS, 0, along)

    could_be = (fits.cause == Cause.SHORT_CIRCUIT) & (log_ratio > _NEGLIGIBLE)
    buses = len(model.solved.buses)
    at_bus = replace(fits[could_be], element=len(elements) - buses + bus[could_be])
    log_prior = np.log(hypotheses.SWITCHING_AT_A_BUS / buses) + log_ratio[could_be]
    return at_bus.with_prior(log_prior, Cause.SWITCHING_AT_A_BUS)


def _switchable_pu(network: Network) -> Floats:
    """About the largest current that switching at each bus draws."""
    mva = np.full(len(network.buses), _BANK_MVAR)
    np.add.at(mva, network.loads.bus, abs(network.loads.s_mva))
    np.add.at(mva, network.infeeds.bus, abs(network.infeeds.s_mva))
    np.add.at(mva, network.shunts.bus, abs(network.shunts.s_mva))
    np.add.at(mva, network.machines.bus, _OF_THE_OUTPUT * abs(np.nan_to_num(network.machines.p_mw)))
    return mva / BASE_MVA


def _noise(observed: Observed, relative_variance: float) -> tuple[Floats, Bools]:
    """The log evidence that the readings are noise, and the sensors that must then be bad."""
    reports = observed.reports
    # Axes: sizes, events, sensors.
    variance = _QUIET_SIZES[:, None, None] ** 2 * observed.background
    variance += relative_variance * LEAST_SHARE * observed.typical
    log_good = -power(observed.y).sum(axis=2) / variance
    log_good -= observed.count * np.log(np.pi * variance)
    log_good = np.maximum(log_good, -1e9)  # so that the sums below keep their digits
    # With k bad sensors, the likeliest set is the k that gain most by it.
    gain = np.where(reports, observed.log_unrelated - log_good, -1e30)
    ordered = -np.sort(-gain, axis=2)
    gained = np.cumsum(ordered, axis=2) - ordered
    count = reports.sum(axis=1, keepdims=True)
    wrong = np.arange(reports.shape[1])
    evidence = log_good.sum(axis=2, keepdims=True) + gained + hypotheses.log_bad_set(count, wrong)
    evidence = np.where(2 * wrong < np.maximum(count, 1), evidence, -1e30)
    best = (evidence.max(axis=2).argmax(axis=0), np.arange(len(reports)))
    least_gain = np.take_along_axis(ordered[best], evidence[best].argmax(axis=1)[:, None], axis=1)
    total = np.logaddexp.reduce(evidence.max(axis=2))
    return total + np.log(hypotheses.NO_FAULT / len(_QUIET_SIZES)), gain[best] > least_gain
