"""The lock of a lake in a folder, on file systems with `flock` and without."""

import errno
import socket

import pytest

from distmaxcut import InputError
from distmaxcut.lake.storage import LocalStorage


def enter(folder):
    with LocalStorage(folder).exclusive():
        return "held"


def test_a_lock_that_the_system_holds_is_not_to_be_deleted(tmp_path):
    with LocalStorage(tmp_path).exclusive(), pytest.raises(InputError) as refusal:
        enter(tmp_path)
    assert "delete" not in str(refusal.value)


@pytest.mark.filterwarnings("ignore:flock not supported")
def test_without_flock_the_lock_of_a_dead_run_on_another_host_is_named(tmp_path, monkeypatch):
    def no_flock(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr("fcntl.flock", no_flock)
    with LocalStorage(tmp_path).exclusive():
        held = (tmp_path / ".lock").read_text()
    (tmp_path / ".lock").write_text(held.replace(socket.gethostname(), "another-host"))
    with pytest.raises(InputError, match=f"If that run is dead, delete {tmp_path}/.lock$"):
        enter(tmp_path)
    (tmp_path / ".lock").unlink()
    assert enter(tmp_path) == "held"
