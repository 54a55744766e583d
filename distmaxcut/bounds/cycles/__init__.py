"""Bounds for sparse graphs, from inequalities on the graph's own edges."""
