"""What the tests of experiments share."""

from pathlib import Path

import pytest

import distmaxcut

# Its optimum is −5, at 101.
PICK = "p qubo 0 3 3 2\n0 0 -3\n1 1 -1\n2 2 -2\n0 1 4\n1 2 4\n"


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch, without_ray):
    monkeypatch.chdir(tmp_path)


def write(name, text):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return str(name)


def table(name="solves", lake="results"):
    rows = distmaxcut.scan(lake, name).collect()
    keys = "graph", "solver", "method", "time_limit", "local_search", "seed"
    return rows.sort([key for key in keys if key in rows.columns], maintain_order=True)


def snapshot(folder):
    """Changes if any file is written, even with the same bytes."""
    files = (path for path in Path(folder).rglob("[!.]*") if path.is_file())
    return {path: (path.stat().st_ino, path.read_bytes()) for path in files}
