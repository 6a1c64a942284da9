"""A network: loading, checks, lines, sensors and the branch-bus matrix."""
