"""Turn whatever the user has into a Graph or a quadratic problem.

`loading` and `terms` are the ways in. A file goes through `files`: `detect` or `shape` names
its format, `text/` splits it, and one of `readers/` lists its pairs as `arcs`. `objects/` does that
for what a program holds. `graph_rules` and `problem_rules` then make the graph or the problem.
"""
