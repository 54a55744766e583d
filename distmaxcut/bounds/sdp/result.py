"""What solving the relaxation returns."""

from dataclasses import dataclass, field
from enum import StrEnum

from distmaxcut.bounds.certify.bound import BoundKind
from distmaxcut.problem.exact import Array


class RelaxationStop(StrEnum):
    """Why the solver stopped. The bound is valid in every case."""

    CONVERGED = "converged"
    SWEEP_LIMIT = "sweep_limit"
    TIME_LIMIT = "time_limit"
    STALLED = "stalled"


@dataclass(frozen=True, eq=False, kw_only=True)
class Relaxation:
    """Unit vectors for the vertices, their value, and a proven bound on every cut.

    `value` approaches the relaxation's optimum from below, so it bounds no cut: `upper_bound` does.
    W + Diag(`dual`) is positive semidefinite, and the bound is total weight / 2 + Σ `dual` / 4.
    """

    value: float
    upper_bound: float
    bound_kind: BoundKind
    gap: float
    stop_reason: RelaxationStop
    backend: str
    iterations: int
    seconds: float
    vectors: Array = field(repr=False)
    dual: Array = field(repr=False)

    @property
    def rank(self) -> int:
        """The length of each vector."""
        return self.vectors.shape[1]
