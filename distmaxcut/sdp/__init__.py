"""The semidefinite relaxation: two solvers, and the one certificate behind every bound."""
