"""A disk that is full is named in one line, and temporary folders are removed."""

import errno
import os
import subprocess
import sys
import tempfile
from contextlib import redirect_stderr
from io import StringIO
from pathlib import Path

import pytest
from lakes import cli_here
from support import COMMAND, ROOT

from distmaxcut import RunError
from distmaxcut.cli import main
from distmaxcut.cluster.lifecycle import _launch_log
from distmaxcut.runtime.embedded import embedded_ray

STORED = ROOT / "tests/stored"
needs_a_full_device = pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
NO_OUTPUT = "error: cannot write standard output: No space left on device"


@pytest.fixture
def temporary(monkeypatch):
    """The temporary folder, which must be empty at the end. Ray needs a short name."""
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        monkeypatch.setattr(tempfile, "tempdir", folder)
        yield folder
        assert not list(Path(folder).iterdir())


@pytest.fixture
def full(temporary, monkeypatch):
    def write_bytes(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(Path, "write_bytes", write_bytes)
    return f"cannot write to the temporary folder {temporary}: No space left on device"


@needs_a_full_device
@pytest.mark.parametrize(
    "arguments",
    [
        ["--help"],
        ["--version"],
        ["solve", STORED / "ring.txt", "--json"],
        ["inspect", "G11"],
        ["export", "G11"],
        ["verify", STORED / "lake-1-solves"],
        ["run", "--graphs", "G11", "--dry-run"],
        ["report", STORED / "lake-1", "--out", "unused"],
    ],
    ids=lambda arguments: arguments[0],
)
@pytest.mark.as_shipped
def test_output_that_cannot_be_written_is_one_line(monkeypatch, tmp_path, arguments):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["distmaxcut", *map(str, arguments)])
    monkeypatch.setattr(os, "_exit", sys.exit)
    with Path("/dev/full").open("w") as device, redirect_stderr(StringIO()) as said:
        monkeypatch.setattr(sys, "stdout", device)
        with pytest.raises(SystemExit, match="2"):
            main()
    assert [line for line in said.getvalue().splitlines() if not line.startswith("note: ")] == [
        NO_OUTPUT
    ]


@needs_a_full_device
@pytest.mark.slow
def test_the_process_says_no_more_as_it_exits_and_a_lost_note_stops_nothing(tmp_path):
    (tmp_path / "G11").write_text("its name earns a note")
    command, options = [*COMMAND, "inspect", "G11"], {"cwd": tmp_path, "text": True}
    with Path("/dev/full").open("w") as device:
        lost = subprocess.run(command, stdout=device, stderr=subprocess.PIPE, **options)
        assert (lost.returncode, lost.stderr.splitlines()[1:]) == (2, [NO_OUTPUT])
        assert "1600" in subprocess.check_output(command, stderr=device, **options)


def test_ray_is_not_started_without_room(full):
    with pytest.raises(RunError, match=full), embedded_ray(1):
        pass


def test_a_run_blames_the_folder_and_not_its_input(full, tmp_path):
    done = cli_here("run", "--graphs", STORED / "ring.txt", "--out", tmp_path, status=1)
    assert done.stderr.splitlines()[-1].startswith(f"error: {full}")


def test_the_log_of_a_launch_stays_only_if_the_error_points_to_it(temporary):
    with pytest.raises(KeyboardInterrupt), _launch_log():
        raise KeyboardInterrupt
    with pytest.raises(RunError), _launch_log() as log:
        raise RunError(f"it failed (see {log})")
    log.unlink()
