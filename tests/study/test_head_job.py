"""What the study checks on the head, before any work."""

import subprocess
import sys
from types import SimpleNamespace

import pytest
from lakes import execute_here, fill_lake

from distmaxcut import InputError, RunError
from distmaxcut.cluster.job import RESULTS, rescue_folder, write_folder
from distmaxcut.lake.store import Lake
from distmaxcut.runtime.progress import Watcher
from distmaxcut.study import head_job


@pytest.fixture
def drive(tmp_path, monkeypatch):
    fill_lake(tmp_path / RESULTS, [], [])
    monkeypatch.setattr(head_job, "execute", execute_here)
    watcher, notes = Watcher(), []
    watcher.note = notes.append

    def drive(**document):
        head_job.drive(tmp_path, {"user_roundings": {}, "work": []} | document, None, watcher)
        return notes

    return drive


def test_a_function_from_another_python_is_refused_and_a_file_is_not(drive):
    def roundings(filename):
        return {"mine": [{"name": "mine", "code": "", "filename": filename}, "version"]}

    assert drive(python="3.0", user_roundings=roundings("file.py")) == []
    with pytest.raises(RunError, match=r"yours is 3\.0.*give it as file\.py:mine"):
        drive(python="3.0", user_roundings=roundings(None))


def test_a_head_that_could_not_save_the_results_says_so_at_the_start(drive, tmp_path):
    assert drive(remote_lake=str(tmp_path / RESULTS)) == []
    (note,) = drive(remote_lake=str(tmp_path / "out of reach"))
    assert note.startswith("the head could not save the results by itself")


def test_a_head_saves_only_to_the_server_that_the_user_meant(drive, tmp_path, monkeypatch):
    theirs = Lake(tmp_path / "theirs")
    theirs.storage.is_remote = True
    monkeypatch.setenv("AWS_ENDPOINT_URL_S3", "http://127.0.0.1:9000")
    job = SimpleNamespace(rescue=head_job.rescue_for(theirs), driver=print, stage=lambda _: {})
    write_folder(tmp_path / "job", job, 15)
    fill_lake(tmp_path / "job" / RESULTS, [], [])

    monkeypatch.setenv("AWS_ENDPOINT_URL_S3", "http://127.0.0.1:9")
    with pytest.raises(InputError, match=r"is on \S+:9000, but the head's settings lead to \S+:9$"):
        rescue_folder(tmp_path / "job")
    assert not (tmp_path / "theirs").exists()
    (note,) = drive(remote_lake=str(tmp_path / RESULTS), server="http://127.0.0.1:9000")
    assert "the head's settings lead to" in note

    monkeypatch.setenv("AWS_ENDPOINT_URL_S3", "http://127.0.0.1:9000/")
    rescue_folder(tmp_path / "job")
    assert theirs.settings()


@pytest.mark.slow
def test_after_a_nodes_warm_up_no_trial_needs_another_kernel():
    script = """
import gc, numba, numpy as np
from distmaxcut.problem import gset
from distmaxcut.study.head_job import *
def kernels():
    found = [one for one in gc.get_objects() if type(one) is numba.core.registry.CPUDispatcher]
    return {(one.__name__, types) for one in found for types in one.signatures}
names, searches = ["kmeans-nm", "fuzzy", "mst"], ("walk", "anneal")
compile_trials(names, searches)
ready, graph, facts = kernels(), gset.build("G32"), GraphFacts("G32", "", 2000, 4000)
vectors, _ = run_relaxation(facts, graph, Settings("lowrank", 1e-4))
vectors.setflags(write=False)
run_slices(facts, graph, vectors, [Slice(METHODS[name], np.arange(2), searches) for name in names])
print(bool(ready), kernels() - ready)
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "True set()\n"
