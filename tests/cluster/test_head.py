"""What the user's machine and a head agree on, whichever builds they hold. No Ray starts."""

import json
from types import SimpleNamespace

from distmaxcut import RunError
from distmaxcut.cluster import MESSAGE_MARK, head
from distmaxcut.cluster.job import RESULTS, write_folder
from distmaxcut.runtime.progress import Count, Progress
from distmaxcut.study import head_job


def count_nodes(folder, document, target, watcher):
    for done in range(1, document["nodes"] + 1):
        watcher.update(Progress({"nodes": Count(document["nodes"], done)}))
    (folder / RESULTS).mkdir()
    return {"given": document, "waits": target.wait_minutes}


def give_up(folder, document, target, watcher):
    raise RunError("no luck")


def last_message(folder, capsys):
    head.drive(folder)
    head.follow(folder, "guest", "attach")
    return json.loads(capsys.readouterr().out.splitlines()[-1].removeprefix(MESSAGE_MARK))


def test_the_head_runs_a_job_that_is_no_study(tmp_path, capsys):
    job = SimpleNamespace(rescue=None, driver=count_nodes, stage=lambda _: {"nodes": 3})
    write_folder(tmp_path / "job", job, 15)
    message = last_message(tmp_path / "job", capsys)
    assert message["outcome"] == {"given": {"nodes": 3}, "waits": 15}
    assert Progress.from_json(message["progress"]) == Progress({"nodes": Count(3, 3)})


def test_a_drivers_error_is_its_outcome(tmp_path, capsys):
    write_folder(
        tmp_path / "job", SimpleNamespace(rescue=None, driver=give_up, stage=lambda _: {}), 15
    )
    assert last_message(tmp_path / "job", capsys) == {"outcome": {"error": "no luck"}}


def test_a_folder_of_the_first_release_holds_a_study(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(head_job, "drive", lambda _, document, *__: {"study": document})
    document = {"user_roundings": {}, "work": []}
    (tmp_path / "job.json").write_text(json.dumps(document))
    assert last_message(tmp_path, capsys)["outcome"] == {"study": document}


def test_progress_travels_as_in_the_first_release():
    sent = {"graphs": 2, "trials": 9, "graphs_done": 1, "trials_done": 4}
    sent |= {"fraction": 0.5, "status": ""}
    progress = Progress({"graphs": Count(2, 1), "trials": Count(9, 4)}, 0.5)
    assert Progress.from_json(sent) == progress
    assert progress.as_json() == sent
