"""Delay probes, close looks at queues, and packet trains."""
