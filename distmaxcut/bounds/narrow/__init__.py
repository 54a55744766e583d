"""The exact maximum cut of a narrow graph, by dynamic programming along an order of vertices."""
