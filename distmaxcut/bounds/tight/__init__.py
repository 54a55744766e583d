"""The relaxation of a dense graph, tightened by triangle and pentagon inequalities."""
