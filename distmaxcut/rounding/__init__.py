"""Roundings: ways to split the relaxation's vectors in two. `registry` lists them."""
