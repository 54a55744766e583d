"""The step that adds rows to a problem. A graph gets an anchor, which tells its sides apart."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, cast

from distmaxcut.problem.maxcut import Problem
from distmaxcut.problem.model import Model
from distmaxcut.problem.rows import Row, rows_of
from distmaxcut.reformulate.quadratic import quadratic

if TYPE_CHECKING:
    from distmaxcut.reformulate.encoded import Encoded


def constrain(problem: Problem, rows: Sequence[Row], minimize: bool = False) -> Problem:
    """Nothing may be fixed yet. `minimize` turns a problem that is maximized."""
    graph, model, options = problem.graph, problem.model, problem.read_options
    turns = minimize and model.maximize
    if not (rows or turns):
        return problem
    if turns and not model.is_cut:
        options = {**options, "maximize": False}
    model = replace(
        model, maximize=model.maximize and not turns, rows=rows_of([*model.rows, *rows])
    )
    if not isinstance(model, Model):
        return cast("Encoded", problem).remade(
            model, {}, read_options=options, added_rows=len(rows)
        )
    notes = graph.notes if model.is_cut else graph.notes[:-1]  # the last states the convention
    made = quadratic(model, notes, name=graph.name, format=graph.format)
    return replace(made, read_options=options, added_rows=len(rows))
