"""Graphs and coefficients that a program holds: matrices, lists, frames, networkx graphs."""
