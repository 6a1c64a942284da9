"""Locate transmission line faults from a few PMUs."""
