"""Saved results, and rechecking them with code that shares nothing with the search."""
