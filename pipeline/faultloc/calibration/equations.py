"""What each located fault says about the lasting parameters, as linear equations.

About the present calibration, an event's residual is

    r = J d + B u + e

where d is the change of the lasting parameters, u that of the fault's currents and x, and e holds
all that differs from fault to fault. The rows are whitened by e's covariance, and u is projected
out. The row that this takes away for x is kept apart, for use if a crew found the place.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve_triangular

from faultloc.core.arrays import Floats
from faultloc.grid.calibration import Calibration, Drift
from faultloc.locate.result import FittedEvents
from faultloc.model.measurement import USUAL_ERRORS
from faultloc.model.sensitivity import as_real


@dataclass(frozen=True, eq=False)
class EventEquations:
    """`design` @ d = `residual`, with independent unit errors, for one event.

    `design` has shape (rows, learned parameters). For a fault that is at x + dx,
    `place_design` @ d + `place_slope` * dx = `place_residual`, with a further such error.
    """

    event: int
    design: Floats
    residual: Floats
    log_scale: float  # what the whitening and the projection add to the log evidence
    x: float
    place_design: Floats
    place_slope: float
    place_residual: float


def equations_of(
    fitted: FittedEvents, calibration: Calibration, drift: Drift
) -> list[EventEquations]:
    model = fitted.model
    sensitivity = model.sensitivity
    remaining = sensitivity.remaining
    assert remaining is not None
    linearised = model.linearise(fitted.faults)
    seen = model.in_phase(fitted.observed, linearised.expected, fitted.bad)
    seen = replace(seen, present=seen.present & ~fitted.bad[..., None])
    by_the_grid = sensitivity.effects(model.voltages(fitted.faults)).jacobian

    by_gains = as_real(remaining.gain_jacobian(seen.y))
    lasting = np.hstack([by_the_grid[:, sensitivity.learned_columns], by_gains])
    lasting = lasting / remaining.unit[:, None] * seen.present_rows[:, None]
    by_the_grid[:, sensitivity.learned_columns] *= np.sqrt(drift.grid)
    unlearned = np.where(remaining.is_learned, drift.instruments, 1.0)
    own = model.sensor_covariance(seen, USUAL_ERRORS, unlearned)
    covariance = model.covariance(seen, own, by_the_grid)

    equations = []
    for i, unknowns in enumerate(linearised.design(seen)):
        root = np.linalg.cholesky(covariance[i])
        whitened = solve_triangular(root, unknowns.T, lower=True)
        basis, triangle = np.linalg.qr(whitened[:, :-1])
        sides = np.zeros((len(root), len(calibration.learned) + 1))
        sides[:, remaining.rows] = solve_triangular(root, lasting[i].T, lower=True)
        sides[:, -1] = whitened[:, -1]
        along = basis.T @ sides
        sides -= basis @ along
        pivots = np.append(root.diagonal(), abs(triangle.diagonal()).clip(1e-6))
        equations.append(
            EventEquations(
                event=int(fitted.events[i]),
                design=sides[:, :-1].astype(np.float32),
                residual=sides[:, -1],
                log_scale=-float(np.log(pivots).sum()),
                x=float(fitted.faults.x[i]),
                place_design=along[-1, :-1],
                place_slope=float(triangle[-1, -1]),
                place_residual=float(along[-1, -1]),
            )
        )
    return equations
