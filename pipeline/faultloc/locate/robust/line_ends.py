"""Fit any two currents at the ends of a line, in each sequence: the paper's own model."""

from dataclasses import dataclass

import numpy as np

from faultloc.core.arrays import Bools, Complexes, Floats, Ints
from faultloc.locate.robust.fits import Candidates, Fits
from faultloc.locate.robust.likelihood import Likelihood, Precision, PseudoMeasurements
from faultloc.locate.robust.ransac import CAP
from faultloc.locate.robust.shortlist import LOOSE
from faultloc.model.measurement import design_and_residual
from faultloc.model.observed import Observed, power

_RIDGE = 1e-7  # of a rough fit's diagonal, for lines whose two ends read alike


@dataclass(frozen=True)
class Ends:
    """Candidates with currents at the ends of their `lines`, (candidates, k).

    The last axis of `current` runs over those lines, their two ends, and the sequences.
    """

    likelihood: Likelihood
    event: Ints
    lines: Ints
    seen: Observed

    def precision(self, current: Complexes, rows: Ints) -> Precision:
        """About these candidates, one for each event."""
        signatures = self.likelihood.model.signatures
        by_end = current[rows].reshape(len(rows), -1, 2, len(signatures.sequences))
        voltages = [
            signatures.port_voltages(line, np.full(len(rows), end), by_end[:, k, end])
            for k, line in enumerate(self.lines[rows].T)
            for end in (0, 1)
        ]
        total = np.sum(voltages, axis=0)
        return self.likelihood.precision_about(self.event[rows], self.seen[rows], total)

    def weigh(
        self,
        current: Complexes,
        precision: Precision,
        bad: Bools,
        further: PseudoMeasurements | None = None,
    ) -> Fits:
        signatures = self.likelihood.model.signatures
        seen = self.seen
        count, lines = self.lines.shape
        patterns = [end for line in self.lines.T for end in signatures.ends(line)]
        expected = np.einsum("kcsq,ckq->csq", patterns, current.reshape(count, 2 * lines, -1))
        design = design_and_residual(patterns, np.zeros_like(seen.y), seen.y - expected)
        design *= seen.present_rows[:, None]
        candidates = Candidates(self.lines[:, 0], np.full(count, 0.5), current, self.event, bad)
        log_prior = np.full(count, -lines * np.log(len(signatures.network.live_lines)))
        return self.likelihood.weigh_design(
            candidates, design, expected, seen, precision, log_prior, further
        )


def rough_fit(patterns: Complexes, seen: Observed) -> tuple[Complexes, Floats]:
    """Weighted least squares in each sequence, and once more with outliers weighted down.

    `patterns` is (events, k, sensors, sequences, m). Returns the currents, (events, k, m times
    sequences), and the misfit, in which no sensor counts for more than `CAP`.
    """
    design = patterns.swapaxes(2, 3)
    y = seen.y.mT[:, None, :, :, None]
    loose = (seen.present / LOOSE.variance(seen)[..., None]).mT[:, None, :, :, None]
    weight = loose
    identity = np.eye(patterns.shape[-1])
    for _ in range(2):
        weighted = (design * weight).conj().mT
        information = (weighted @ design) * (1 + _RIDGE * identity) + 1e-30 * identity
        current = np.linalg.solve(information, weighted @ y)
        error = (power(y - design @ current) * loose).mean(axis=2, keepdims=True)
        weight = loose / (1 + error / CAP) ** 2
    loss = np.minimum(error, CAP).sum(axis=(2, 3, 4))
    return current[..., 0].mT.reshape(*loss.shape, -1), loss
