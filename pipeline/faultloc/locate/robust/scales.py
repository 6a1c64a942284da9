"""Step 2: the readings that a guess leads one to expect, and the covariance of their errors."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri

from faultloc.core.arrays import Bools, Complexes, Floats, Ints
from faultloc.core.sites import Kind
from faultloc.grid.network import Network
from faultloc.locate.robust import priors, tableau
from faultloc.locate.robust.clocks import Clocks
from faultloc.locate.robust.evidence import Climb, Fits, Linearised, Pledge, Precision, weigh
from faultloc.locate.robust.observed import Observed, log_if_bad
from faultloc.locate.robust.screen import Guesses, Looseness
from faultloc.locate.settings import Accuracy
from faultloc.model.instruments import LEAST_SHARE, as_real_blocks, instrument_covariance
from faultloc.model.load_flow import LoadFlow
from faultloc.model.measurement import View
from faultloc.model.sensitivity import Effects, Spread

_SECOND_ORDER = 2e-4  # of a reading's own variance: what the first-order spread leaves out
_BAD_SAY = 1e-3  # of a bad sensor in its clock's angle, which matters only if it is alone on it
_NEVER = 1e6


@dataclass(frozen=True)
class Scales:
    """Weighs guesses on one view of the grid. `clocks` is None if the sensors share one."""

    spread: Spread
    accuracy: Accuracy
    looseness: Looseness
    clocks: Clocks | None
    climb: Climb
    solved: Network  # whose power flow holds, if the view has other lines open

    @cached_property
    def load_flow(self) -> LoadFlow:
        return LoadFlow(self.view, self.solved, turned=self.clocks is not None)

    @property
    def view(self) -> View:
        return self.spread.view

    def only(self, used: Ints) -> "Scales":
        clocks = self.clocks and self.clocks.only(used)
        return replace(self, spread=self.spread.only(used), clocks=clocks)

    def on(self, network: Network) -> "Scales":
        """The same with other lines open."""
        view = View(network, self.view.sensors, self.view.uncertainty, self.view.sequences)
        return replace(self, spread=self.spread.on(view))

    def weigh(
        self,
        guesses: Guesses,
        observed: Observed,
        precision: Precision,
        level: priors.Level,
        pledge: Pledge | None = None,
    ) -> Fits:
        model, seen = self.compare(guesses, observed)
        log_bad = log_if_bad(seen, model.expected, self.looseness.variance(seen))
        log_bad -= _NEVER * level.is_trusting
        weights = np.array([priors.ELEMENT_WEIGHTS.get(kind, 0) for kind in Kind])
        if level in priors.AS_MODELLED and len(self.view.sequences) == 1:
            weights[Kind.TRANSFORMER] *= priors.TRANSFORMER_IN_A_STUDY
        kind = self.view.elements.kind[guesses.element]
        log_prior = np.log(weights[kind] / len(self.view.network.live_lines))
        log_prior += self.clocks.log_prior(seen) if self.clocks else 0
        return weigh(guesses, model, seen, precision, level, log_bad, log_prior, self.climb, pledge)

    def compare(self, guesses: Guesses, observed: Observed) -> tuple[Linearised, Observed]:
        """What each guess expects, and its event's readings with any free clocks turned to suit."""
        h, slope = self.view.signature(guesses.element, guesses.x)
        current = guesses.current[:, None]
        expected = h * current
        if len(self.spread.coupled_ports):
            voltages = self.view.port_voltages(guesses.element, guesses.x, guesses.current)
            expected += self.spread.leakage(voltages)
        seen = observed[guesses.event]
        if self.clocks:
            trusted = seen.y * np.where(guesses.bad, _BAD_SAY, 1)[..., None]
            turn = self.clocks.turns(trusted, expected, seen.typical)
            seen = replace(seen, y=seen.y * turn[..., None], pre=seen.pre * turn)
        return Linearised(h, slope * current, expected), seen

    def precision(self, leaders: Guesses, observed: Observed, level: priors.Level) -> Precision:
        """The inverse of the covariance, for one guess of each event.

        An event's other guesses share it: any that fit put much the same voltages on the grid.
        """
        seen = self.compare(leaders, observed)[1] if self.clocks else observed[leaders.event]
        effects = None
        if level.scale is not None:
            voltages = self.view.port_voltages(leaders.element, leaders.x, leaders.current)
            effects = self.spread.effects(voltages)
            effects = replace(effects, moves=self.at_level(effects.moves, effects, level, seen.y))
        remaining = self.spread.remaining if level.is_calibrated else None
        blocks = self.sensor_blocks(seen, level, remaining.unlearned if remaining else 1.0)
        if effects or self.clocks:
            covariance = self.covariance(seen, blocks, effects.moves if effects else None)
            return Precision(leaders.event, *_invert(covariance), effects)
        # The sensors are independent, so each block is inverted on its own.
        count, sensors, size, _ = blocks.shape
        present = np.repeat(seen.present, 2, axis=2)
        inverse, log_determinant = tableau.invert(_without_absent(blocks, present))
        matrix = np.zeros((count, sensors * size, sensors * size))
        _diagonal_blocks(matrix, size)[:] = inverse
        return Precision(leaders.event, matrix, -log_determinant.sum(axis=1))

    def at_level(
        self, moves: Floats, effects: Effects, level: priors.Level, y: Complexes | None = None
    ) -> Floats:
        """Moves by the parameters of `effects`, as large as this level has them."""
        if level.is_calibrated:
            return self.spread.narrowed(moves, y)
        if level.scale is None or set(level.scale) == {1}:
            return moves
        return (moves.T * self.spread.widths(effects, level.scale).T).T

    def sensor_blocks(
        self, seen: Observed, level: priors.Level, unlearned: Floats | float
    ) -> Floats:
        """The covariance of each sensor's own errors: (events, sensors, its rows, its rows)."""
        relative = self.accuracy.relative_variance
        floor = relative * LEAST_SHARE * seen.typical + level.background**2 * seen.background
        return as_real_blocks(
            instrument_covariance(
                seen.y, self.view.sequences, relative, floor[..., None], unlearned
            )
        )

    def covariance(self, seen: Observed, blocks: Floats, moves: Floats | None) -> Floats:
        """Eq. (3) of docs/method.md: (events, rows, rows)."""
        count, sensors, size, _ = blocks.shape
        covariance = np.zeros((count, sensors * size, sensors * size))
        if moves is not None:
            covariance += moves.swapaxes(1, 2) @ moves
            _diagonal_blocks(covariance, 1)[:] *= 1 + _SECOND_ORDER
        if self.clocks:
            covariance += self.clocks.covariance(seen)
        _diagonal_blocks(covariance, size)[:] += blocks
        return _without_absent(covariance, seen.present_rows)


def _diagonal_blocks(matrices: Floats, size: int) -> Floats:
    """A writable view, of shape (matrices, blocks, size, size)."""
    blocks = matrices.shape[1] // size
    return np.einsum("mbibj->mbij", matrices.reshape(-1, blocks, size, blocks, size))


def _without_absent(covariance: Floats, present: Bools) -> Floats:
    """An absent reading gets a unit variance of its own, so that it counts for nothing."""
    if present.all():
        return covariance
    both = present[..., :, None] & present[..., None, :]
    return np.where(both, covariance, np.eye(present.shape[-1]))


def _invert(covariance: Floats) -> tuple[Floats, Floats]:
    """The inverses and their log determinants. NumPy has no inverse by Cholesky, so LAPACK's."""
    lower = np.tri(covariance.shape[1], dtype=bool)
    log_determinant = np.empty(len(covariance))
    for i, matrix in enumerate(covariance):
        root = dpotrf(matrix.T, lower=False, overwrite_a=True, clean=False)[0]
        log_determinant[i] = -2 * np.log(abs(root.diagonal())).sum()
        half = dpotri(root, lower=False, overwrite_c=True)[0]
        matrix[:] = np.where(lower, half.T, half)
    return covariance, log_determinant
