"""Check and optimise sets of sensors."""
