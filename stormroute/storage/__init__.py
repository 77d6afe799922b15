"""The event log and the series store."""
