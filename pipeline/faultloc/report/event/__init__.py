"""The report of `faultloc event`."""
