"""Searches in a discrete model's own variables, since its encoding hides the good moves."""
