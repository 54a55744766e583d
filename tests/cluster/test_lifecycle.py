"""What becomes of a cluster and its results, whatever goes wrong. Ray's launcher is a stand-in."""

import os
import signal
from dataclasses import replace
from types import SimpleNamespace

import pytest
from support import ROOT

from distmaxcut import InputError, RunError
from distmaxcut.cluster import lifecycle
from distmaxcut.cluster.config import ClusterConfig, Patience
from distmaxcut.cluster.job import Rescue
from distmaxcut.cluster.wheel import build_digest
from distmaxcut.runtime.progress import Watcher

UP = {"ray": True, "build": build_digest(), "running": [], "has_job": False, "switch_hours": None}
OURS = UP | {"has_job": True, "owns_cluster": True, "switch_hours": 4}
CLOUD = {
    "cluster_name": "name",
    "provider": {"type": "gcp"},
    "available_node_types": {},
    "idle_timeout_minutes": 2,
}


class Scene(Watcher):
    """`calls` lists what was done. `troubles` maps a call to what happens on its next attempts."""

    def __init__(self, monkeypatch):
        self.calls, self.said, self.troubles, self.state = [], [], {}, None
        self.log = "the log"
        monkeypatch.setattr(lifecycle, "Launcher", lambda *_: self)
        monkeypatch.setattr(lifecycle, "check_access", lambda *_: self.state is not None)
        monkeypatch.setattr(lifecycle, "_PAUSE_SECONDS", 0)

    def run(self, state=None, keep=False, yes=True, requirements=()):
        self.state = state
        job = SimpleNamespace(id="job", driver=print, rescue=None, warm_ups=[], stage=lambda _: {})
        job.receive = lambda _: self._call("receive")
        config = ClusterConfig(ROOT / "cluster.yaml", CLOUD, CLOUD, Patience(), requirements)
        return lifecycle.Cluster(config, keep, yes, "").run(job, self)

    def _call(self, name, *arguments):
        if pending := self.troubles.get(name):
            if isinstance(trouble := pending.pop(0), BaseException):
                raise trouble
            trouble()
        self.calls.append(" ".join([name, *arguments]))

    def up(self, *claim):
        self._call("up", *claim)

    def down(self):
        self._call("down")

    def copy(self, *_, down):
        self._call("fetch" if down else "send")

    def inspect_head(self, _):
        self._call("inspect")
        return self.state

    def ask_head(self, command, _job, *arguments, on_message=None):
        self._call(command, *arguments)
        for notes in (["one"], ["one", "two"]) if on_message else ():
            on_message({"notes": notes})
        return {"has_lake": True, "outcome": {"answer": 42}}

    def note(self, text):
        self.said.append(text)

    def show(self, lines):
        self.said += lines


@pytest.fixture
def scene(monkeypatch, tmp_path):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    # Whatever started the tests may have had these ignored.
    usual = {signal.SIGINT: signal.default_int_handler, signal.SIGHUP: signal.SIG_DFL}
    before = {number: signal.signal(number, handler) for number, handler in usual.items()}
    yield Scene(monkeypatch)
    for number, handler in before.items():
        assert signal.signal(number, handler) == usual[number]


def sending(*numbers):
    return lambda: [os.kill(os.getpid(), number) for number in numbers]


@pytest.mark.parametrize(
    ("state", "keep", "calls"),
    [
        (None, False, "up claim job 4, send, follow owner start, fetch, receive, down"),
        (None, True, "up, status, send, follow guest start, fetch, receive, forget"),
        (UP, False, "inspect, send, follow guest start, fetch, receive, forget"),
        (OURS, False, "inspect, claim 4, send, follow owner start, fetch, receive, down"),
        (OURS, True, "inspect, keep, send, follow guest start, fetch, receive, forget"),
        (
            OURS | {"running": ["job"], "build": "other"},
            False,
            "inspect, claim 4, follow owner attach, fetch, receive, down",
        ),
        (  # the first release knows neither `claim` nor `keep`
            {"running": ["job"], "has_job": True, "owns_cluster": True},
            False,
            "inspect, follow owner attach, fetch, receive, down",
        ),
        (
            OURS | {"build": "other"},
            False,
            "inspect, claim 4, stop, fetch, receive, up claim job 4, send, follow owner start, fetch, receive, down",
        ),
        (
            {"unusable": True, "busy": False},
            False,
            "inspect, up, status, send, follow guest start, fetch, receive, forget",
        ),
    ],
)
def test_only_a_cluster_that_the_command_started_is_ended(scene, state, keep, calls):
    assert scene.run(state, keep) == {"answer": 42}
    assert ", ".join(scene.calls) == calls
    assert any("is left up;" in text for text in scene.said) != calls.endswith("down")
    assert [text for text in scene.said if text in ("one", "two")] == ["one", "two"]


@pytest.mark.parametrize(("installed", "restarts"), [([], True), (["dimod", "igraph"], False)])
def test_a_cluster_that_is_up_is_set_up_again_for_a_new_requirement(scene, installed, restarts):
    scene.run(UP | {"requirements": installed}, requirements=("dimod",))
    assert ("up" in scene.calls) == restarts


def test_nothing_starts_without_a_yes(scene):
    with pytest.raises(RunError, match="nothing was started"):
        scene.run(yes=False)
    assert not scene.calls


def test_the_plan_says_when_the_head_ends_the_cluster_and_what_is_lost():
    config = ClusterConfig(ROOT / "cluster.yaml", CLOUD, CLOUD, Patience(end_after_hours=1.5))
    cluster = lifecycle.Cluster(config, False, False, "")
    plan = "\n".join(cluster.describe())
    assert all(words in plan for words in ("1.5 h after", "computed again", "end_after_hours"))
    saved = "\n".join(cluster.describe(Rescue(print, "s3://lake")))
    assert "writes the results to s3://lake" in saved
    assert "computed again" not in saved
    assert "1.5 h" not in "\n".join(replace(cluster, keep=True).describe())


@pytest.mark.parametrize("call", ["inspect", "claim", "send", "follow", "fetch", "down"])
def test_a_brief_failure_of_the_connection_changes_nothing(scene, call):
    scene.troubles[call] = [RunError("timed out")] * 2
    scene.run(OURS)
    assert (
        ", ".join(scene.calls) == "inspect, claim 4, send, follow owner start, fetch, receive, down"
    )


@pytest.mark.parametrize(
    ("state", "failures", "cause"),
    [
        (UP, 3, "left as it is: timed out"),
        ({"unusable": True, "busy": True}, 0, "a run is going"),
        (UP | {"running": ["another"]}, 0, "another run is using"),
    ],
)
def test_ray_is_not_restarted_where_a_run_may_be_going(scene, state, failures, cause):
    scene.troubles["inspect"] = [RunError("timed out")] * failures
    with pytest.raises((RunError, InputError), match=cause):
        scene.run(state)
    assert set(scene.calls) <= {"inspect"}


def test_a_failed_launch_is_torn_down(scene):
    scene.troubles["up"] = [RunError("no quota")]
    with pytest.raises(RunError, match="no quota"):
        scene.run()
    assert scene.calls == ["down"]


def test_results_that_cannot_be_fetched_keep_the_cluster_up(scene):
    scene.troubles["fetch"] = [RunError("broken")] * 3
    with pytest.raises(RunError) as failure:
        scene.run()
    for words in ("STILL RUNNING AND COSTS MONEY", "NOT fetched", "ray rsync-down", "ray down"):
        assert words in str(failure.value)
    assert "down" not in scene.calls


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_fetches_and_tears_down_though_it_comes_twice(scene, stop):
    scene.troubles = {"follow": [sending(stop)], "fetch": [sending(stop, signal.SIGHUP)]}
    with pytest.raises(KeyboardInterrupt):
        scene.run()
    assert scene.calls[-4:] == ["stop", "fetch", "receive", "down"]


def test_the_user_can_still_break_off(scene):
    scene.troubles["fetch"] = [sending(signal.SIGINT, signal.SIGINT)]
    with pytest.raises(RunError, match=r"STILL RUNNING.*interrupted again"):
        scene.run()
    assert any("another Ctrl-C" in text for text in scene.said)


def test_under_nohup_a_closed_terminal_stops_nothing(scene):
    scene.troubles["follow"] = [sending(signal.SIGHUP)]
    previous = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        assert scene.run() == {"answer": 42}
    finally:
        signal.signal(signal.SIGHUP, previous)
