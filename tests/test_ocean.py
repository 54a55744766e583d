"""The dimod sampler's starting states."""

import numpy as np
import pytest
from support import optional_module

import distmaxcut
from distmaxcut import InputError


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_initial_states_are_read_as_dimod_reads_them(monkeypatch, vartype):
    dimod, ocean = optional_module("dimod"), pytest.importorskip("distmaxcut.ocean")
    model = dimod.BQM({"a": 1, "b": -2, "c": 4}, {("a", "b"): 8}, 0, vartype)
    starts = []

    def solve_qubo(bqm, start, **options):
        starts.append(start)
        return distmaxcut.solve_qubo(bqm, start=start, **options)

    monkeypatch.setattr(ocean, "solve_qubo", solve_qubo)
    for states in (
        {"a": 0, "b": 1, "c": 0},
        {"c": -1, "b": 1, "a": 1},
        dict.fromkeys("abc", 1),
        dict.fromkeys("abc", 0),
        (np.array([[1, 1, 0], [0, 0, 1]]), list("cab")),
        (np.array([[1.0, -1.0, -1.0]]), list("bca")),
        dimod.SampleSet.from_samples({"a": 0, "b": 1, "c": 1}, "BINARY", 0),
    ):
        theirs = dimod.IdentitySampler().sample(model, initial_states=states)
        assert len(ocean.MaxCutSampler().sample(model, initial_states=states)) == len(theirs)
        assert starts.pop() == theirs.first.sample
    for wrong in ({"a": 0, "b": -1, "c": 1}, {"a": 2, "b": 1, "c": 1}):
        with pytest.raises(InputError, match="initial_states must all be 0 or 1"):
            ocean.MaxCutSampler().sample(model, initial_states=wrong)
