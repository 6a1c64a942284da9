"""PMU exports: their layouts, their time stamps, and the faults in their frames."""
