"""Steps from a model down to a graph.

Each makes a `Problem`: its `graph` is the way down, and its `lift`, `values` and `objective` are
the way back. A saved result records the steps, as `read_options` and `fixed`, for the checker.
"""
