"""Pure stream processors: observations in, link and flow state out."""
