"""The semidefinite relaxation and its two solvers."""
