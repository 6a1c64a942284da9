"""Stage 1: from faults to clean phasors."""
