"""Turn whatever the user has into a Graph or a quadratic problem.

`loading` and `terms` are the ways in. A file goes through `files`: `detect` names its format,
`text/` splits it, and one of `readers/` lists its pairs as `arcs`. `objects/` does the same for
what a program holds. `graph_rules` and `problem_rules` then make the graph or problem of the pairs.
"""
