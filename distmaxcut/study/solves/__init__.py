"""The part of `run` that solves each problem with each solver, time limit and seed."""
