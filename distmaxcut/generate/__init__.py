"""Seeded families of graphs, written as a folder with its metadata."""
