"""Generalised least squares in which unknowns are integrated out and sensors are set free.

With the precision P of the readings, a design B and the unknowns' prior precision L, what is left
of P once the unknowns are integrated out is

    Q = P - P B (B' P B + L)^-1 B' P

To set a sensor free is to give each of its rows an unknown offset, and to integrate those out too.
Arrays have a first axis of trials.
"""

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri

from faultloc.core.arrays import Bools, Floats, Ints

_RIDGE = 1e-13  # of the diagonal, so that rounding cannot make a matrix singular


def integrated(precision: Floats, design: Floats, prior: Floats) -> Floats:
    """Q, from `design`, (unknowns, rows), and the diagonal of L."""
    weighted = design @ precision
    information = weighted @ design.swapaxes(1, 2) + prior[:, None] * np.eye(prior.shape[1])
    return precision - weighted.swapaxes(1, 2) @ (inverse(information)[0] @ weighted)


def set_free(precision: Floats, sensors: Bools) -> tuple[Floats, Floats]:
    """The precision with these sensors free, and the matrix that takes a residual to their offsets.

    Both have shape (rows, rows).
    """
    picked, is_real = rows_of(sensors, precision.shape[1] // sensors.shape[1])
    trial = np.arange(len(picked))[:, None]
    rows = precision[trial, picked] * is_real[..., None]
    scaled = inverse(pivots(rows, picked, is_real))[0] @ rows
    to_offsets = np.zeros_like(precision)
    to_offsets[trial, picked] = scaled
    return precision - rows.swapaxes(1, 2) @ scaled, to_offsets


def rows_of(sensors: Bools, size: int) -> tuple[Ints, Bools]:
    """The rows of these sensors, each of which has `size`: (trials, k).

    Trials with fewer sensors are padded with other rows. The second array says which are real.
    """
    first = np.argsort(~sensors, axis=1, kind="stable")[:, : sensors.sum(axis=1).max()]
    rows = (size * first[..., None] + np.arange(size)).reshape(len(sensors), -1)
    return rows, np.repeat(np.take_along_axis(sensors, first, axis=1), size, axis=1)


def pivots(rows: Floats, picked: Ints, is_real: Bools) -> Floats:
    """The square block of the `picked` rows, with the identity in place of the padding."""
    block = np.take_along_axis(rows, picked[:, None], axis=2) * is_real[:, None]
    return block + ~is_real[:, None] * np.eye(picked.shape[1])


def inverse(matrices: Floats) -> tuple[Floats, Floats]:
    """The inverses of some definite matrices, and their log absolute determinants."""
    identity = np.eye(matrices.shape[-1])
    regular = np.nan_to_num(matrices) * (1 + _RIDGE * identity) + 1e-200 * identity
    return np.linalg.inv(regular), np.linalg.slogdet(regular)[1]


def invert_small(blocks: Floats) -> tuple[Floats, Floats]:
    """The same by Gauss-Jordan, which is faster for thousands of matrices of a few rows."""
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


def invert_large(covariance: Floats) -> tuple[Floats, Floats]:
    """The same in place, by Cholesky. NumPy has no such inverse, so this is LAPACK's."""
    lower = np.tri(covariance.shape[1], dtype=bool)
    log_determinant = np.empty(len(covariance))
    for i, matrix in enumerate(covariance):
        root = dpotrf(matrix.T, lower=False, overwrite_a=True, clean=False)[0]
        log_determinant[i] = 2 * np.log(abs(root.diagonal())).sum()
        half = dpotri(root, lower=False, overwrite_c=True)[0]
        matrix[:] = np.where(lower, half.T, half)
    return covariance, log_determinant
