"""Errors, deadlines, cores and text: what every other part may use."""
