"""Locate recorded faults, and say the answer in words."""
