"""The uncertainty that a calibration leaves, in the terms of one `Sensitivity`."""

from functools import cached_property

import numpy as np

from faultloc.core.arrays import Complexes, Floats, Ints
from faultloc.grid.calibration import Calibration
from faultloc.model.calibrated import GAIN_KINDS, gain_jacobian, rows_in
from faultloc.model.signatures import Signatures
from faultloc.model.uncertainty import Parameters

_JITTER = 1e-9


class Remaining:
    """Learned parameters are correlated, so their moves are mixed into those of independent ones.

    `columns` are the places of the learned `parameters` on the parameter axis of `Effects`.
    """

    def __init__(
        self,
        calibration: Calibration,
        signatures: Signatures,
        parameters: Parameters,
        columns: Ints,
    ) -> None:
        learned = calibration.learned
        names = signatures.sensors.name
        self._sequences = signatures.sequences
        self._columns = columns
        gain_rows = np.column_stack([rows_in(learned, kind, names) for kind in GAIN_KINDS])
        self._sensor, self._kind = np.nonzero(gain_rows >= 0)
        self.is_learned = (gain_rows >= 0).reshape(len(names), 3, 2).all(axis=2)
        # The share of each gain's variance that stays with its sensor.
        self.unlearned = np.where(self.is_learned, calibration.drift.instruments, 1.0)
        grid_rows = rows_in(learned, parameters.kind, parameters.element)
        # The calibration's rows, for the grid and then the gains, and the step that moves are for.
        self.rows = np.append(grid_rows, gain_rows[self._sensor, self._kind])
        self.unit = np.append(parameters.sd, np.ones(len(self._sensor)))
        self._calibration = calibration

    def gain_jacobian(self, y: Complexes) -> Complexes:
        """From readings (faults, sensors, sequences) to (faults, gains, sensors, sequences)."""
        return gain_jacobian(y, self._sequences, self._sensor, self._kind)

    @cached_property
    def _root(self) -> Floats:
        """R, with R' R their covariance in a new fault."""
        covariance = self._calibration.learned[self.rows].covariance / np.outer(
            self.unit, self.unit
        )
        drift = (np.arange(len(self.rows)) < len(self._columns)) * self._calibration.drift.grid
        covariance += np.diag(drift + _JITTER * covariance.diagonal())
        return np.linalg.cholesky(covariance).T.astype(np.float32)

    def narrow(self, jacobian: Floats, y: Complexes | None) -> Floats:
        """From (faults, k, rows) to (faults, k + learned gains, rows).

        The gains move the readings `y`, (faults, sensors, sequences), or nothing if that is None.
        """
        faults, count, rows = jacobian.shape
        narrowed = np.zeros((faults, count + len(self._sensor), rows), np.float32)
        narrowed[:, :count] = jacobian
        if y is not None:
            narrowed[:, count:] = self.gain_jacobian(y).view(np.float32).reshape(faults, -1, rows)
        mixed = np.append(self._columns % count, np.arange(count, narrowed.shape[1]))
        narrowed[:, mixed] = self._root @ narrowed[:, mixed]
        return narrowed
