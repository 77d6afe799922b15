"""Wires ingest, the core, storage and southbound into a running service."""
