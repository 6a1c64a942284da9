"""Symmetrical components, referred to phase A, in the order positive, negative, zero."""

import numpy as np

from faultloc.core.arrays import Complexes

SEQUENCES = ("positive", "negative", "zero")
POSITIVE, NEGATIVE, ZERO = range(3)

TURN = np.exp(2j * np.pi / 3)
# Phases A, B, C = TO_PHASES @ sequences.
TO_PHASES = np.array([[1, 1, 1], [TURN**2, TURN, 1], [TURN, TURN**2, 1]])
TO_SEQUENCES = TO_PHASES.conj().T / 3


def to_sequences(phases: Complexes) -> Complexes:
    """The three sequences of phases A, B and C, which lie on the last axis."""
    return phases @ TO_SEQUENCES.T


def to_phases(sequences: Complexes) -> Complexes:
    """Phases A, B and C of the three sequences, which lie on the last axis."""
    return sequences @ TO_PHASES.T
