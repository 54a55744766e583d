"""Recount the answers of a saved result: their values, and the constraints that they miss."""

from collections.abc import Mapping
from fractions import Fraction
from itertools import starmap
from typing import NamedTuple

import numpy as np

from distmaxcut._base.errors import VerificationError, brief
from distmaxcut.check.budget import Budget
from distmaxcut.check.schema import Document, own_keys
from distmaxcut.problem.exact import Array, nearest_number, plain_number
from distmaxcut.problem.maxcut import Problem
from distmaxcut.reformulate.fixing import restrict


class Answer(NamedTuple):
    """One answer, recounted. It has a value only if it has no violations."""

    sides: Array
    cut: Fraction
    value: float | None
    violations: dict[str, float]


def restricted(problem: Problem, fixed: Mapping[str, int]) -> Problem:
    """With the values held that a result says were fixed."""
    held = {k: fixed[label] for k, label in enumerate(problem.label_texts()) if label in fixed}
    if len(held) != len(fixed) or not all(starmap(problem.model.allows, held.items())):
        raise VerificationError("it fixes a label or a value that the problem does not have")
    return restrict(problem, held)


def checked_answer(problem: Problem, document: Document) -> Answer:
    """The result's own answer, which must be as feasible as it says."""
    answer = _recounted(problem, document, document["format_version"])
    if document.get("feasible", True) == bool(answer.violations):
        truth = "violates a constraint" if answer.violations else "meets every constraint"
        raise VerificationError(f"its answer {truth}, but it says otherwise")
    # Names are not compared, since a caller may state the same constraints under others.
    if [*document.get("violations", {}).values()] != [*answer.violations.values()]:
        raise VerificationError("its violations are not those of its answer")
    return answer


def checked_alternatives(problem: Problem, document: Document, budget: Budget) -> list[Fraction]:
    """Their cuts. A file can pit many of them against many rows, so that work is on the clock."""
    cuts: dict[bytes, Fraction] = {}
    for entry in document.get("alternatives", ()):
        with budget.clock(runs=bool(problem.rows)):
            sides, cut, _, _ = _recounted(problem, entry, document["format_version"])
        if problem.rows:
            budget.check()
        if (key := (sides ^ sides[0]).tobytes()) in cuts:
            raise VerificationError("an alternative is given twice")
        cuts[key] = cut
    return list(cuts.values())


def _recounted(problem: Problem, entry: Document, version: int) -> Answer:
    value_key, _, answer_key = own_keys(entry)
    listed = [entry[answer_key].get(label) for label in problem.label_texts()]
    refused = (
        k for k, value in enumerate(listed) if value is None or not problem.model.allows(k, value)
    )
    if (position := next(refused, None)) is not None or len(entry[answer_key]) != len(listed):
        either = problem.model.choices(position or 0)
        if problem.is_encoded and position is not None:
            raise VerificationError(f"it must give {brief(problem.labels[position])} {either}")
        raise VerificationError(f"it must give each of the {len(listed)} labels {either}")
    if any(listed[position] != held for position, held in problem.fixed.items()):
        raise VerificationError("an answer disagrees with the values that are fixed")
    values, claimed = np.array(listed, np.int64), entry[value_key]
    cut = problem.cut(sides := problem.sides(values))
    if missed := problem.model.violations(values):
        if claimed is not None:
            name = brief(next(iter(missed)))
            raise VerificationError(f"an answer violates the constraint {name}")
        amounts = {str(row): plain_number(nearest_number(by)) for row, by in missed.items()}
        return Answer(sides, cut, None, amounts)
    if problem.is_encoded and (problem.binary.cut(sides) != cut or problem.binary.violation(sides)):
        raise VerificationError("the encoding does not keep an answer's value and feasibility")
    objective = problem.objective(cut)
    value = plain_number(nearest_number(objective))
    if claimed not in (objective, float(objective) if version == 1 else value):
        raise VerificationError(f"the {value_key} is given as {claimed}, but is {value}")
    return Answer(sides, cut, value, {})
