"""Search for the sensors that are worth buying."""
