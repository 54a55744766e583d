"""A linear constraint as a program states it."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

from distmaxcut._base.errors import InputError, brief

SENSES = "<=", "==", ">="


@dataclass(frozen=True)
class Constraint:
    """Σ coefficient · variable, compared with `bound` by the `sense` "<=", "==" or ">=".

    `coefficients` goes from labels to numbers. The variables are those of the problem: 0 or 1,
    ±1 in an Ising problem, and in a graph each vertex's side, 0 or 1.
    """

    coefficients: Mapping[Hashable, Any]
    sense: str
    bound: Any
    name: Hashable = None

    def __post_init__(self) -> None:
        if not hasattr(self.coefficients, "items"):
            given = brief(self.coefficients)
            raise InputError(f"a constraint's coefficients must be a dict by label, not {given}")
        if not isinstance(self.sense, str) or self.sense not in SENSES:
            raise InputError(f"a constraint's sense must be <=, == or >=, not {brief(self.sense)}")
