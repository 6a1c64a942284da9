"""Stage 4: from phasors to a line and a distance. Nothing here sees the truth."""
