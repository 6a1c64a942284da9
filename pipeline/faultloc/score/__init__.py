"""From estimates and the truth to tables."""
