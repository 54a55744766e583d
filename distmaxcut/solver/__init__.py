"""One graph, the best cut within a budget, and the proof of how good it is."""
