"""Whether a case's R, X and B are a line's totals, or those of its equivalent pi.

A network holds totals. On a line of 350 km the two differ by 3% in X, and by 1.6% in B.
"""

import numpy as np

from faultloc.core.arrays import Complexes
from faultloc.grid.long_line import totals_of_pi
from faultloc.importing.build.stored_flow import mismatch_mva
from faultloc.importing.draft import DISTRIBUTED, EQUIVALENT_PI, Draft

_HALF_WAVE = 4.0  # Z Y of the pi of a line half a wavelength long; no line's pi has more
_FITS_WITHIN = 1 / 3  # of the difference between the two models' mismatches at a bus
_LEAST_EVIDENCE_MVA = 1e-3
_MEANINGS = {
    DISTRIBUTED: "the totals of distributed lines",
    EQUIVALENT_PI: "those of their equivalent pi",
}


def settle_line_model(draft: Draft, stated: str | None, calibrated: str | None) -> None:
    """Turn the case's lines into totals, and record how they were read."""
    if stated:
        model, reason = stated, "as `line_model` says"
    elif calibrated:
        model, reason = calibrated, "as when the network was calibrated"
    elif draft.has_values_per_km:
        model, reason = DISTRIBUTED, "as the case gives them per km"
    elif fitting := _model_of_stored_solution(draft):
        model, reason = fitting, "which fits the stored solution"
    else:
        model = draft.usual_line_model
        reason = "as is usual in this format, since no stored solution tells"
    fix = "" if stated else " If not, give `line_model`."
    draft.assumptions.append(f"The lines' R, X and B are {_MEANINGS[model]}, {reason}.{fix}")
    if model == EQUIVALENT_PI:
        z_pu, y_pu = _totals([(line.z_pu, line.y_pu) for line in draft.lines])
        z0_pu, y0_pu = _totals([(line.z0_pu or 0j, line.y0_pu or 0j) for line in draft.lines])
        for i, line in enumerate(draft.lines):
            line.z_pu, line.y_pu = complex(z_pu[i]), complex(y_pu[i])
            if line.z0_pu and line.y0_pu:
                line.z0_pu, line.y0_pu = complex(z0_pu[i]), complex(y0_pu[i])


def _totals(pis: list[tuple[complex, complex]]) -> tuple[Complexes, Complexes]:
    """What cannot be a line, such as a series capacitor, stays as it is."""
    z_pu, y_pu = np.array(pis, complex).reshape(-1, 2).T.copy()
    is_line = (z_pu.imag > 0) & (abs(z_pu * y_pu) < _HALF_WAVE)
    z_pu[is_line], y_pu[is_line] = totals_of_pi(z_pu[is_line], y_pu[is_line])
    return z_pu, y_pu


def _model_of_stored_solution(draft: Draft) -> str | None:
    """The model under which the stored voltages balance the buses' powers.

    A bus counts by how much the two models differ there, so a few stale buses do not decide.
    """
    left_mva = {model: mismatch_mva(draft, model) for model in _MEANINGS}
    apart_mva = np.nan_to_num(abs(left_mva[DISTRIBUTED] - left_mva[EQUIVALENT_PI]))
    for model, mismatch in left_mva.items():
        fits = abs(mismatch) < _FITS_WITHIN * apart_mva
        if apart_mva[fits].sum() > max(apart_mva.sum() / 2, _LEAST_EVIDENCE_MVA):
            return model
    return None
