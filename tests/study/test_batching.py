"""Batches hold each trial once, and are as long as the cores need and no longer."""

import threading

import numpy as np
import pytest
from lakes import SETTINGS

from distmaxcut import RunError
from distmaxcut.lake.background import BackgroundWriter
from distmaxcut.lake.store import GraphFacts, Lake
from distmaxcut.rounding.registry import METHODS
from distmaxcut.study.batching import Batches, Pace
from distmaxcut.study.plan import GraphWork
from distmaxcut.study.trial import Slice


def work_of(seeds):
    slices = [Slice(METHODS[name], np.arange(seeds), ("walk",)) for name in ("rr", "fuzzy")]
    return GraphWork(GraphFacts("graph", "", 5000, 12000), True, slices)


def lengths(work, cores, slowness=1.0):
    """The real seconds of each batch, having checked that they hold the work exactly."""
    pace, left, seconds, trials = Pace(), work.seconds, [], []
    batches = Batches(work, pace)
    while batch := batches.take(left, cores):
        seconds.append(slowness * work.seconds_of(batch))
        pace.record(work, batch, seconds[-1])
        left -= work.seconds_of(batch)
        trials += [(part.method.name, seed) for part in batch for seed in part.seeds.tolist()]
    assert trials == [(p.method.name, seed) for p in work.slices for seed in p.seeds.tolist()]
    return np.array(seconds)


def test_little_work_is_one_batch():
    assert len(lengths(work_of(1), 0)) == len(lengths(work_of(20), 250)) == 1


def test_batches_start_short_grow_long_and_end_short():
    seconds = lengths(work_of(100_000), cores=2)
    assert max(seconds[0], seconds[-1]) < 0.7
    assert 9 < seconds.max() < 15


def test_many_cores_get_long_batches_even_from_little_work():
    assert np.median(lengths(work_of(30_000), cores=250)) == pytest.approx(2.5, rel=0.2)


def test_a_method_that_is_slower_than_its_estimate_gets_fewer_seeds():
    assert lengths(work_of(100_000), cores=2, slowness=10).max() < 15


def test_the_driver_does_not_wait_for_a_write_but_the_runs_end_does(tmp_path, monkeypatch):
    lake, disk_is_ready = Lake(tmp_path), threading.Event()
    write = lake.write
    monkeypatch.setattr(lake, "write", lambda *file: (disk_is_ready.wait(60), write(*file)))
    with lake.writing(SETTINGS):
        with pytest.raises(KeyboardInterrupt), BackgroundWriter(lake) as writer:
            for number in range(20):
                writer.write([(f"files/{number}", b"data")])
            assert not lake.storage.list("files")
            disk_is_ready.set()
            raise KeyboardInterrupt
        assert len(lake.storage.list("files")) == 20
        with pytest.raises(RunError, match="cannot write"), BackgroundWriter(lake) as writer:
            writer.write([("files/0/is no folder", b"data")])
