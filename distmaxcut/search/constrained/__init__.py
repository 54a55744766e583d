"""Searches under rows. Each row has a weight on its violation, which the search itself adjusts."""
