"""From field files (phasor CSV, PMU time series, COMTRADE) to phasors."""
