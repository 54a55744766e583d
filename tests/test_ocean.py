"""The dimod sampler: starting states and constraints."""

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


@pytest.mark.as_shipped
@pytest.mark.parametrize(("size", "count"), [(1, 4), (2, 6), (5, 0)])
def test_mirror_images_are_reads_only_if_they_are_feasible(size, count):
    dimod, ocean = optional_module("dimod"), pytest.importorskip("distmaxcut.ocean")
    model = dimod.generators.ran_r(3, 4, seed=0)
    reads = ocean.MaxCutSampler().sample(model, num_reads=8, size=size).aggregate().record
    assert np.array_equal(reads.is_feasible, (reads.sample == 1).sum(axis=1) == size)
    assert reads.is_feasible.tolist() == ([True] * count or [False])


@pytest.mark.as_shipped
def test_a_spin_beside_bits_is_fixed_in_its_own_values_and_a_model_may_be_empty():
    dimod, ocean = optional_module("dimod"), pytest.importorskip("distmaxcut.ocean")
    model, sampler = dimod.ConstrainedQuadraticModel(), ocean.MaxCutSampler()
    assert sampler.sample_cqm(model).info["optimal"]
    model.add_constraint_from_iterable([], ">=", 1, label="never")
    assert sampler.sample_cqm(model).info["stop_reason"] == "infeasible"
    model.remove_constraint("never")
    model.set_objective(-dimod.Spin("s") - dimod.Binary("x"))
    assert sampler.sample_cqm(model, fixed={"s": -1}).first.sample == {"s": -1, "x": 1}
