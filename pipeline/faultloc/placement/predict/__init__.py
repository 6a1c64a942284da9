"""Predict how well some sensors locate faults, without simulating any."""
