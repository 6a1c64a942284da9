"""Weigh the table of hypotheses, row by row, on the events where each can matter."""

from collections.abc import Iterator

import numpy as np

from faultloc.core.arrays import Bools, Floats, Ints
from faultloc.locate.robust import slips
from faultloc.locate.robust.causes import is_within_noise
from faultloc.locate.robust.fits import (
    Candidates,
    Fits,
    first_of_each,
    leading,
    one_for_each_element,
)
from faultloc.locate.robust.flow_noise import estimate_flow_noise
from faultloc.locate.robust.hypotheses import (
    EXACT,
    HYPOTHESES,
    REALISTIC,
    Grid,
    Hypothesis,
    Pattern,
    Slip,
)
from faultloc.locate.robust.open_line import fit_closed_onto, fit_open_conductors
from faultloc.locate.robust.posterior import Posterior, Setup
from faultloc.locate.robust.short_circuit import WINDOW, fit_short_circuits
from faultloc.locate.robust.two_faults import fit_two_faults

_FOLLOWED = 9.0  # of log evidence: how far behind a fit may be for a usual row to follow it
_SETTLED_SHARE = 0.65  # of the sensors must agree within their rating to rule out a wrong model,
_SETTLED_SENSORS = 7  # and this many


def compare_hypotheses(given: Setup, record: Ints | None) -> Posterior:
    """`record` numbers each sensor's record, where the readings come from records."""
    posterior = Posterior(given)
    _settle_on_the_exact_model(posterior, has_records=record is not None)
    if not posterior.is_open.any():
        return posterior
    shortlisted = given.shortlisted(Grid.REALISTIC, posterior.is_open)
    leaders = shortlisted[first_of_each(shortlisted.event)]
    flow_noise = estimate_flow_noise(given.likelihood(REALISTIC), leaders)
    given.observed.flow_noise[:] = flow_noise[:, None]
    for hypothesis in HYPOTHESES:
        for setup, candidates in _trials(hypothesis, posterior, record):
            posterior.add(hypothesis, setup, _fit(hypothesis, setup, candidates, posterior))
    return posterior


def _fit(
    hypothesis: Hypothesis, setup: Setup, candidates: Candidates, posterior: Posterior
) -> Fits:
    likelihood = setup.likelihood(hypothesis)
    match hypothesis.pattern:
        case Pattern.POINT:
            to_beat = _to_beat(hypothesis, posterior, setup)
            fits, precision = fit_short_circuits(likelihood, candidates, to_beat)
            if hypothesis is REALISTIC:
                posterior.realistic_precision = precision
            return fits
        case Pattern.LINE_ENDS:
            is_alike = hypothesis.errors == REALISTIC.errors
            known = posterior.realistic_precision if is_alike else None
            shortlist = setup.models.shortlist(Grid.REALISTIC)
            return fit_open_conductors(likelihood, shortlist, candidates, known)
        case Pattern.OPEN_LINE_END:
            return fit_closed_onto(likelihood, setup.switched, candidates)
        case Pattern.TWO_LINES:
            return fit_two_faults(likelihood, candidates)


def _trials(
    hypothesis: Hypothesis, posterior: Posterior, record: Ints | None
) -> Iterator[tuple[Setup, Candidates]]:
    """Each setup to try this row under, with candidates in the order of events and best first."""
    if not hypothesis.follows:
        for setup in slips.setups_under(hypothesis.slip, posterior, record):
            events = posterior.is_open & np.isfinite(setup.log_odds)
            if len(candidates := setup.shortlisted(hypothesis.grid, events)):
                yield setup, candidates
        return
    if not posterior.is_tried(hypothesis.slip):
        return
    followed = posterior.fits_of(hypothesis.follows, hypothesis.slip)
    for number in [0] if hypothesis.slip is Slip.NONE else np.unique(followed.setup).tolist():
        setup = posterior.setups[number]
        if hypothesis.needs(setup.models.of(hypothesis.grid)):
            own = followed[followed.setup == number]
            candidates = _followers(hypothesis, posterior, setup, own)
            if len(candidates):
                yield setup, candidates


def _followers(
    hypothesis: Hypothesis, posterior: Posterior, setup: Setup, followed: Fits
) -> Candidates:
    best = followed.best()
    is_tried = _is_in_the_running(posterior, setup)
    if hypothesis.pattern is Pattern.OPEN_LINE_END:  # no short circuit need fit, but the flows must
        is_tried |= setup.log_odds > 0
    is_tried[best.event] &= _is_worth_following(hypothesis, posterior, setup, best)
    if hypothesis.pattern is not Pattern.POINT:
        return best[is_tried[best.event]].candidates
    margin = WINDOW if hypothesis.is_unusual else _FOLLOWED
    followed = followed[is_tried[followed.event]]
    candidates = followed[leading(followed.event, followed.total, margin)].candidates
    if hypothesis.errors.widths is None and setup is posterior.given:
        # Noise on the load flow can put the right element far behind in the rows above.
        close = setup.shortlisted(Grid.AS_MODELLED, posterior.is_open)
        candidates = Candidates.join([candidates, close])
        candidates = candidates[np.argsort(candidates.event, kind="stable")]
    return candidates[one_for_each_element(candidates)]


def _is_worth_following(
    hypothesis: Hypothesis, posterior: Posterior, setup: Setup, best: Fits
) -> Bools:
    """For the `best` fit of each event, among the rows that this one follows."""
    is_near = best.total > posterior.leader_of(setup)[best.event] - _FOLLOWED
    if not hypothesis.is_unusual:
        return is_near | (hypothesis.pattern is not Pattern.POINT)
    log_odds = np.log(hypothesis.odds) + np.minimum(setup.log_odds, 0)
    is_warranted = posterior.warrants(log_odds)[best.event]
    if hypothesis.moves_balanced_faults:
        is_warranted |= is_near & best.is_balanced
    # A realistic grid is always far behind a narrower one that fits, even with sensors blamed.
    follows_realistic = REALISTIC.name in hypothesis.follows
    return is_warranted & (is_near | follows_realistic)


def _to_beat(hypothesis: Hypothesis, posterior: Posterior, setup: Setup) -> Floats:
    """The log evidence that each event's fits must come near, before their odds, to matter."""
    rival = posterior.leader if hypothesis.follows else _without_a_slip(posterior)
    with np.errstate(invalid="ignore"):  # NaN for the events that are not tried
        return rival - np.log(hypothesis.odds) - setup.log_odds


def _without_a_slip(posterior: Posterior) -> Floats:
    """Each event's greatest log evidence on a realistic grid, as it was given."""
    greatest = np.full(len(posterior.is_open), -np.inf)
    fits = posterior.fits_of((REALISTIC.name,), Slip.NONE)
    np.maximum.at(greatest, fits.event, fits.total)
    return greatest


def _is_in_the_running(posterior: Posterior, setup: Setup) -> Bools:
    """A slip is followed up where it does better than the same grid does without it."""
    if setup is posterior.given:
        return posterior.is_open.copy()
    return posterior.leader_of(setup) > _without_a_slip(posterior)


def _settle_on_the_exact_model(posterior: Posterior, has_records: bool) -> None:
    """The one shortcut: close the events that no wider account of the errors could fit as well.

    That is so where many sensors agree within their rating, and the rest are grossly wrong. Those
    must not look like the work of one source: together at a bus or line, or with an inverter about.
    Nor may they be in records, whose clocks can be to blame.
    """
    given = posterior.given
    observed = given.observed
    is_closed = is_within_noise(observed)
    candidates = given.shortlisted(Grid.AS_MODELLED, posterior.is_open)
    if len(candidates):
        likelihood = given.likelihood(EXACT)
        fits = fit_short_circuits(likelihood, candidates, posterior.leader_of(given))[0]
        best = fits.best()
        is_gross = np.zeros_like(observed.reports)
        np.logical_or.at(is_gross, candidates.event, candidates.bad)
        signatures = likelihood.model.signatures
        sensors = signatures.sensors
        is_beside = sensors.bus[:, None] == sensors.bus
        is_beside |= (sensors.line[:, None] == sensors.line) & ~sensors.is_voltage
        count = observed.reports[best.event].sum(axis=1)
        bad = best.bad.sum(axis=1)
        is_settled = count - bad >= np.maximum(_SETTLED_SHARE * count, _SETTLED_SENSORS)
        is_settled &= (best.scale[:, -1] <= 1) & ~(best.bad & ~is_gross[best.event]).any(axis=1)
        is_settled &= np.vecdot(best.bad @ is_beside.astype(float), best.bad) == bad
        is_settled &= (bad == 0) | (len(signatures.network.infeeds) == 0 and not has_records)
        is_closed[best.event[is_settled]] = True
        posterior.add(EXACT, given, fits[is_closed[fits.event]])
    posterior.is_open &= ~is_closed
