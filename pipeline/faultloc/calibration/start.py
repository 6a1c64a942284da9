"""Where a calibration starts: gross errors of instruments, and the parameters worth learning."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from faultloc.calibration.posterior import widened
from faultloc.core.arrays import Bools, Complexes
from faultloc.grid.calibration import Calibration, Drift, Learned
from faultloc.grid.network import Network
from faultloc.locate.result import FittedEvents, Solution
from faultloc.model.calibrated import GAIN_KINDS, rows_in
from faultloc.model.instruments import GAIN_SHARES
from faultloc.model.measurement import USUAL_ERRORS
from faultloc.records.groups import EventGroup

# Until the history shows otherwise, a good part of what should be lasting is taken not to be.
WARY_DRIFT = Drift(grid=0.1, instruments=0.3)
_LEAST_EVENTS = 3  # in which a sensor is wrong in the same way, before it is corrected
_ALIKE = 0.1  # how near two ratios must be to be the same
_CORRECTED_SD = 0.05  # of the gain of a sensor whose ratio was corrected
_MOST_PARAMETERS = 1500
_LEAST_INFORMATION = 0.05  # against a prior of 1


def blank(network: Network) -> Calibration:
    return Calibration((), network.checksum, WARY_DRIFT, {}, Learned.none())


def gross_factors(
    groups: list[EventGroup], found: list[Solution], usable: Bools
) -> dict[str, complex]:
    """Of the sensors that are bad in most events, and always in the same way."""
    ratios: dict[str, list[complex]] = defaultdict(list)
    reports: dict[str, int] = defaultdict(int)
    for group, solution in zip(groups, found, strict=True):
        own = solution[usable[group.events]]
        for name, bad, ratio in zip(
            group.sensors.name.tolist(), own.bad_sensors.T, own.ratio.T, strict=True
        ):
            reports[name] += np.isfinite(ratio).sum()
            ratios[name] += ratio[bad & np.isfinite(ratio)].tolist()
    factors = {}
    for name, wrong in ratios.items():
        alike = _most_alike(np.array(wrong)) if wrong else np.zeros(0)
        if len(alike) >= max(_LEAST_EVENTS, reports[name] / 2):
            factor = complex(alike.mean())
            factors[name] = -1 + 0j if abs(factor + 1) < _ALIKE else factor
    return factors


def _most_alike(ratios: Complexes) -> Complexes:
    is_like = abs(ratios[:, None] - ratios) < _ALIKE * abs(ratios[:, None])
    return ratios[is_like[is_like.sum(axis=1).argmax()]]


def with_factors(calibration: Calibration, factors: dict[str, complex]) -> Calibration:
    combined = {name: calibration.factors.get(name, 1) * factor for name, factor in factors.items()}
    every = calibration.factors | combined
    return replace(calibration, factors={name: each for name, each in every.items() if each != 1})


def with_parameters(
    calibration: Calibration, fitted: Iterable[FittedEvents], corrected: dict[str, complex]
) -> Calibration:
    """With the priors of the lasting parameters that these events say most about."""
    information: dict[tuple[str, str], float] = defaultdict(float)
    declared_sd = {}
    for some in fitted:
        for name, sd, gained in _lasting_parameters(some):
            information[name] += gained
            declared_sd[name] = sd
    old = calibration.learned
    known = set(zip(old.kind, old.element, strict=True))
    ranked = sorted(information.keys() - known, key=lambda name: (-information[name], name))
    kept = set(ranked[: max(_MOST_PARAMETERS - len(old), 0)])
    new = [name for name in information if name in kept and information[name] > _LEAST_INFORMATION]
    kind, element = np.array(new, str).reshape(-1, 2).T
    prior_sd = np.array([declared_sd[name] for name in new])
    unexplained = np.zeros((len(new), old.explained.shape[1]))
    learned = Learned.join([old, Learned(kind, element, np.zeros(len(new)), prior_sd, unexplained)])

    rescaled = np.array([name for name, factor in corrected.items() if factor != -1], str)
    rows = np.concatenate([rows_in(learned, kind, rescaled) for kind in GAIN_KINDS[:2]])
    extra = np.isin(np.arange(len(learned)), rows) * _CORRECTED_SD**2
    return replace(calibration, learned=widened(learned, extra))


def _lasting_parameters(some: FittedEvents) -> Iterable[tuple[tuple[str, str], float, float]]:
    """Each one's name, its declared deviation, and at most how much these events say about it."""
    model = some.model
    sequences = model.signatures.sequences
    for k, kind in enumerate(GAIN_KINDS[: 2 if len(sequences) == 1 else None]):
        sd = np.sqrt(model.accuracy.relative_variance * GAIN_SHARES[k // 2] / 2)
        for name in model.signatures.sensors.name[some.observed.reports.any(axis=0)]:
            yield (kind, name), sd, np.inf

    voltages = model.voltages(some.faults)
    effects = model.sensitivity.effects(voltages)
    blocks = model.sensor_covariance(some.observed, USUAL_ERRORS, np.ones(3))
    noise = np.diagonal(blocks, axis1=2, axis2=3).reshape(len(some.faults), 1, -1)
    parameters = model.sensitivity.parameters
    each = (effects.jacobian**2 / noise).sum(axis=2)
    gained = np.bincount(effects.parameter.ravel(), each.ravel(), len(parameters))
    for row in np.flatnonzero(parameters.is_lasting & (gained > 0)):
        yield (parameters.kind[row], parameters.element[row]), parameters.sd[row], gained[row]
