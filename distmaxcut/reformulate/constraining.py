"""The step that adds rows to a problem. A graph gets an anchor, which tells its sides apart."""

from collections.abc import Sequence
from dataclasses import replace

from distmaxcut.problem.maxcut import Problem
from distmaxcut.problem.rows import Row, rows_of
from distmaxcut.reformulate.quadratic import Quadratic, quadratic


def constrain(problem: Problem, rows: Sequence[Row], minimize: bool = False) -> Problem:
    """Nothing may be fixed yet. `minimize` asks for a graph's lightest cut."""
    if not (rows or minimize):
        return problem
    graph, model = problem.graph, replace(problem.model, rows=rows_of([*problem.model.rows, *rows]))
    if isinstance(problem, Quadratic):
        return replace(problem, source=model)
    model = replace(model, maximize=not minimize)
    anchored = quadratic(model, graph.notes, name=graph.name, format=graph.format)
    return replace(anchored, read_options=problem.read_options)
