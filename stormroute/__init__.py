"""Routing for networks whose radio links fade in bad weather."""

__version__ = "0.1.0"
