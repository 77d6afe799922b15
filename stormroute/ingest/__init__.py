"""Turns switches, radios, probes and users' files into observations and model objects."""
