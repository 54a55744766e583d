"""The two ways in which a cloud's machines end themselves, on a clock that the test turns."""

import os
import subprocess
import time

import pytest
import yaml
from support import ROOT

from distmaxcut.cluster import switch as module
from distmaxcut.cluster.switch import Switch


class Clock:
    def __init__(self, file):
        self.hours, self.file, self.events = 0.0, file, {}

    def time(self):
        return time.time()

    def sleep(self, seconds):
        self.hours += seconds / 3600
        assert self.hours < 50, "it never ended"
        os.utime(self.file, (self.file.stat().st_mtime - seconds,) * 2)
        for hour in [hour for hour in self.events if hour <= self.hours]:
            self.events.pop(hour)()


@pytest.fixture
def armed(tmp_path, monkeypatch):
    switch, clock = Switch(tmp_path), Clock(tmp_path / "switch.json")
    switch.arm(2)
    monkeypatch.setattr(module, "time", clock)
    return switch, clock


def test_it_fires_the_set_hours_after_the_job_and_saves_the_results_first(armed):
    (switch, clock), saved = armed, []
    assert switch.wait(lambda: clock.hours < 5, lambda: saved.append(clock.hours))
    assert saved == [pytest.approx(7, abs=0.05)]


def test_a_visit_postpones_it_and_keep_disarms_it(armed):
    switch, clock = armed
    clock.events = {1.5: switch.postpone, 3: switch.disarm}
    assert not switch.wait(lambda: False, lambda: pytest.fail("it fired"))
    switch.postpone()
    assert switch.hours is None


def test_results_that_cannot_be_saved_delay_the_end_but_not_for_ever(armed, capsys):
    switch, clock = armed
    assert switch.wait(lambda: False, lambda: 1 / 0)
    assert clock.hours == pytest.approx(4, abs=0.05)
    assert "ZeroDivisionError" in capsys.readouterr().err


@pytest.mark.parametrize(("ray_until", "job_until", "end"), [(0, 0, 30), (45, 0, 75), (5, 90, 120)])
@pytest.mark.parametrize("node", ["head", "worker"])
def test_a_shipped_machine_powers_off_after_30_idle_minutes(node, ray_until, job_until, end):
    kind = yaml.safe_load((ROOT / "cluster.yaml").read_text())["available_node_types"][node]
    first_boot = yaml.safe_load(kind["node_config"]["UserData"])
    (script,), (command,) = first_boot["write_files"], first_boot["runcmd"]
    assert command[-1] == script["path"]
    stand_ins = f"""PATH=; now=0
sleep() {{ now=$((now + $1 / 60)); }}
pgrep() {{ [ $now -le {ray_until} ]; }}
ls() {{ [ $now -le {job_until} ]; }}
poweroff() {{ echo $now; }}
"""
    assert int(subprocess.check_output(["sh", "-c", stand_ins + script["content"]])) == end
