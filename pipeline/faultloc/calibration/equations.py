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
from faultloc.locate.robust import priors
from faultloc.locate.robust.evidence import columns
from faultloc.locate.robust.scene import Scene
from faultloc.model.sensitivity import as_real


@dataclass(frozen=True, eq=False)
class Lesson:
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


def lessons_of(scene: Scene, calibration: Calibration, drift: Drift) -> list[Lesson]:
    scales = scene.scales
    spread = scales.spread
    remaining = spread.remaining
    assert remaining is not None
    guesses = scene.guesses
    model, seen = scales.compare(guesses, scene.observed)
    seen = replace(seen, present=seen.present & ~guesses.bad[..., None])
    voltages = scales.view.port_voltages(guesses.element, guesses.x, guesses.current)
    moves = spread.effects(voltages).moves

    lasting = moves[:, spread.learned_columns]
    jacobian = np.hstack([lasting, as_real(remaining.gain_moves(seen.y))]) / remaining.unit[:, None]
    jacobian *= seen.present_rows[:, None]
    moves[:, spread.learned_columns] *= np.sqrt(drift.grid)
    unlearned = np.where(remaining.is_learned, drift.instruments, 1.0)
    covariance = scales.covariance(seen, scales.sensor_blocks(seen, priors.FIELD, unlearned), moves)

    lessons = []
    for i, unknowns in enumerate(columns(model, seen)):
        root = np.linalg.cholesky(covariance[i])
        whitened = solve_triangular(root, unknowns.T, lower=True)
        basis, triangle = np.linalg.qr(whitened[:, :-1])
        sides = np.zeros((len(root), len(calibration.learned) + 1))
        sides[:, remaining.rows] = solve_triangular(root, jacobian[i].T, lower=True)
        sides[:, -1] = whitened[:, -1]
        along = basis.T @ sides
        sides -= basis @ along
        pivots = np.append(root.diagonal(), abs(triangle.diagonal()).clip(1e-6))
        lessons.append(
            Lesson(
                event=int(scene.events[i]),
                design=sides[:, :-1].astype(np.float32),
                residual=sides[:, -1],
                log_scale=-float(np.log(pivots).sum()),
                x=float(guesses.x[i]),
                place_design=along[-1, :-1],
                place_slope=float(triangle[-1, -1]),
                place_residual=float(along[-1, -1]),
            )
        )
    return lessons
