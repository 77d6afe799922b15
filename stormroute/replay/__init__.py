"""A model of a network that answers the real core with the observations a real one would give."""
