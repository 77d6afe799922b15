"""Readers of users' files and values: networks, histories, workloads and topologies."""
