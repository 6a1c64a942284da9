"""From the files that hold a network to a solved `Network`. Start in `load`."""
