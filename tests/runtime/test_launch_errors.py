"""A cluster whose workers do not come."""

from types import SimpleNamespace

import pytest

from distmaxcut import RunError
from distmaxcut.runtime import autoscaler, capacity
from distmaxcut.runtime.launch_errors import LaunchErrors

NEWER = "INFO node_provider.py:1 -- Failed to launch {} nodes of type worker: Node Launch Exception (Quota): too few\n"
OLDER = "INFO -- Failed to launch 3 node(s) of type big. (Capacity): none in zone {}\n"
ECHO = "launch failed with Failed to launch 1 nodes of type worker with request id 7: \n"
SET_UP = "ERROR -- Terminating the node with id 10.0.0.2 and ip 10.0.0.2. (launch failed)\n"


def test_each_new_error_is_told_once(tmp_path):
    (log := tmp_path / "monitor.log").write_text(SET_UP)
    errors = LaunchErrors(log)

    def after(text):
        with log.open("a") as file:
            file.write(text)
        return errors.news()

    assert after(ECHO + NEWER.format(8)[:-5]) == []
    assert after(" few\n") == ["a node of type worker could not be launched: (Quota): too few"]
    assert after(NEWER.format(7) + OLDER.format("2a") + OLDER.format("2b")) == [
        "a node of type big could not be launched: (Capacity): none in zone 2a"
    ]
    log.write_text(SET_UP)  # as after a rotation
    assert errors.news() == [f"a worker could not be set up; see {tmp_path}/monitor.*"]


def test_a_worker_that_the_free_plan_forbids_is_explained(tmp_path):
    errors = LaunchErrors(log := tmp_path / "monitor.log")
    log.write_text(OLDER.format("2a. The specified instance type is not eligible for Free Tier."))
    (error,) = errors.news()
    assert "type big could not be launched: the AWS account is on the Free plan" in error


def test_a_run_gives_up_after_the_stated_time_without_a_core(tmp_path, monkeypatch):
    now, nodes, notes = [0], [], []
    monkeypatch.setattr(capacity, "time", SimpleNamespace(monotonic=lambda: now[0]))
    monkeypatch.setattr(autoscaler, "logs_folder", lambda: tmp_path)
    monkeypatch.setattr(autoscaler, "request_cores", lambda _: None)
    monkeypatch.setattr("ray.nodes", lambda: nodes)
    cluster = capacity.ClusterCapacity(notes.append, wait_minutes=15)
    (tmp_path / "monitor.log").write_text(NEWER.format(8))
    for minute, cores in ((14, 0), (60, 4), (74, 0)):
        now[0], nodes[:] = 60 * minute, [{"Alive": True, "Resources": {"CPU": cores}}]
        cluster.adjust(100, 100)
    assert len(notes) == 1
    now[0] = 60 * 76
    with pytest.raises(RunError, match=r"no worker came within 15 minutes: .*\(Quota\): too few"):
        cluster.adjust(100, 100)
