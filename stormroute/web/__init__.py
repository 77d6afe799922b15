"""The HTTP API and the console, over any event log."""
