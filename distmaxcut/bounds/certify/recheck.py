"""Test a stored dual vector again."""

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.bounds.certify.bound import BoundKind, dominance_bound
from distmaxcut.bounds.certify.certificate import Certifier
from distmaxcut.kernels.blas import single_threaded_blas
from distmaxcut.problem.exact import Array
from distmaxcut.problem.graph import Graph


def dual_is_feasible(graph: Graph, dual: Array, kind: BoundKind) -> bool:
    """Whether W + Diag(dual) is positive semidefinite, as surely as `kind` says."""
    if not np.all(np.isfinite(dual) & (dual >= 0)):
        return False
    if np.all(dual >= dominance_bound(graph).dual):
        return True
    with single_threaded_blas():
        return Certifier(graph, Deadline()).confirms(dual, kind)
