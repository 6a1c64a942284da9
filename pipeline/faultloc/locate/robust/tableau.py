"""Generalised least squares in which a sensor can be dropped or taken back cheaply.

With the precision P of the readings, a design B for the unknowns and the residual r, the tableau is

    [I B r]' P [I B r]      with the unknowns' prior precision added to the middle block.

Sweeping a block (Goodnight, 1979) integrates it out. Once the unknowns are swept, their block
holds minus their covariance, the last column their estimates, and the corner the squared misfit.
Sweeping a sensor's rows frees its readings, which is to drop it; sweeping back restores it.

Arrays have a first axis of trials. The last unknown is x.
"""

import numpy as np

from faultloc.core.arrays import Bools, Floats, Ints


def start(
    precision: Floats, columns: Floats, prior: Floats, further: Floats | None = None
) -> tuple[Floats, Floats]:
    """The tableau with the unknowns swept, and the log determinant of their precision.

    Shapes: `precision` (rows, rows), `columns` (rows, unknowns + 1) and `prior` (unknowns,).
    `further` has more equations, of unit variance, as rows of [I B r].
    """
    trials, rows, width = columns.shape
    weighted = precision @ columns
    tableau = np.empty((trials, rows + width, rows + width))
    tableau[:, :rows, :rows] = precision
    tableau[:, :rows, rows:] = weighted
    tableau[:, rows:, :rows] = weighted.swapaxes(1, 2)
    tableau[:, rows:, rows:] = columns.swapaxes(1, 2) @ weighted
    if further is not None:
        tableau += further.swapaxes(1, 2) @ further
    unknowns = np.arange(rows, rows + width - 1)
    tableau[:, unknowns, unknowns] += prior
    return tableau, sweep(tableau, np.broadcast_to(unknowns, prior.shape), np.ones(trials))


def sweep(tableau: Floats, block: Ints, direction: Floats) -> Floats:
    """Sweep the rows `block` in place: forwards where `direction` is 1, and back where it is -1.

    Returns the log determinant of the pivot.
    """
    trial = np.arange(len(tableau))[:, None]
    rows = tableau[trial, block]
    inverse, log_determinant = invert(np.take_along_axis(rows, block[:, None], axis=2))
    scaled = inverse @ rows
    tableau -= rows.swapaxes(1, 2) @ scaled
    scaled *= direction[:, None, None]
    np.put_along_axis(scaled, block[:, None], -inverse, axis=2)
    tableau[trial, block] = scaled
    tableau[trial, :, block] = scaled
    return log_determinant


def drop(tableau: Floats, sensors: Bools) -> None:
    """Sweep these sensors, (trials, sensors), in place."""
    size = block_size(tableau, sensors.shape[1])
    for sensor in np.flatnonzero(sensors.any(axis=0)):
        some = sensors[:, sensor]
        part = tableau[some]
        sweep(part, np.tile(size * sensor + np.arange(size), (len(part), 1)), np.ones(len(part)))
        tableau[some] = part


def invert(blocks: Floats) -> tuple[Floats, Floats]:
    """Small definite matrices (..., m, m): their inverses and log absolute determinants."""
    work = np.moveaxis(blocks, (-2, -1), (0, 1)).copy()
    log_determinant = np.zeros(blocks.shape[:-2])  # the product itself can overflow
    for k in range(len(work)):
        pivot = work[k, k].copy()
        log_determinant += np.log(abs(pivot))
        scaled = work[k] / pivot
        work -= work[:, k, None] * scaled
        work[k] = work[:, k] = scaled
        work[k, k] = -1 / pivot
    return -np.moveaxis(work, (0, 1), (-2, -1)), log_determinant


def corners(tableau: Floats, sensors: int, size: int) -> tuple[Floats, Floats]:
    """The last 2 by 2 block as it would be with each sensor toggled, and last as it is.

    Each sensor has `size` rows. Returns the blocks, (2, 2, trials, sensors + 1), and the log
    determinants of the pivots, (trials, sensors + 1).
    """
    own = np.arange(sensors * size).reshape(sensors, size)
    last = tableau.shape[1] - np.array([2, 1])
    picked = np.hstack([own, np.tile(last, (sensors, 1))]).T
    work = np.moveaxis(tableau[:, picked[:, None], picked], 0, 2)
    determinant = np.ones(work.shape[2:])
    for _ in range(size):
        determinant *= work[0, 0]
        work = work[1:, 1:] - work[1:, :1] * (work[:1, 1:] / work[0, 0])
    as_it_is = np.moveaxis(tableau[:, -2:, -2:], 0, 2)[..., None]
    log_determinant = np.pad(np.log(abs(determinant) + 1e-300), ((0, 0), (0, 1)))
    return np.concatenate([work, as_it_is], axis=3), log_determinant


def block_size(tableau: Floats, sensors: int) -> int:
    """Each sensor's rows. The currents have as many, and x and r one each."""
    return (tableau.shape[1] - 2) // (sensors + 1)
