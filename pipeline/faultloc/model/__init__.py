"""What sensors read of a fault, and how far that may be off, as the locator sees a grid.

Start in `measurement`. `priors` holds the numbers, and `declare` says which admittance each one
moves. See docs/method.md.
"""
