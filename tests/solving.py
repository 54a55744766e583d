"""Ways to change what a solve is made of."""

from functools import partial

from distmaxcut.presolve import enumeration, presolved
from distmaxcut.solver import limits, solve
from distmaxcut.solver.parameters import Parameters
from distmaxcut.solver.subsolvers import SUBSOLVERS
from distmaxcut.solver.subsolvers.base import Role


def set_parameters(monkeypatch, **changes):
    monkeypatch.setattr(limits, "Parameters", partial(Parameters, **changes))


def set_subsolvers(monkeypatch, kinds):
    for bound in (True, False):  # which happens once, and must have the usual ones
        solve.warm_up(bound)
    monkeypatch.setattr(solve, "SUBSOLVERS", list(kinds))


def leave_all_to_the_tree(monkeypatch):
    set_subsolvers(monkeypatch, [k for k in SUBSOLVERS if k.role in (Role.PROOF, Role.FINISH)])
    monkeypatch.setattr(enumeration, "LARGEST_COMPONENT", 1)
    monkeypatch.setattr(presolved, "reduce_further", lambda *_: None)
