"""Waveform records: COMTRADE, and SEL relays' event reports."""
