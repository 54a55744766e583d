"""What the study checks on the head, before any work."""

import pytest
from lakes import execute_here, fill_lake

from distmaxcut import RunError
from distmaxcut.cluster.job import RESULTS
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
