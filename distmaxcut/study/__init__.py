"""The grid of trials: planning it, running one trial, and running them all on Ray."""
