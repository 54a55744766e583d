"""The package as users install it: from a wheel and from a git URL, outside the checkout."""

import json
import os
import shutil
import subprocess
import sys
import zipfile

import pytest
from support import ROOT, require

from distmaxcut.cluster.wheel import build_digest


def run(*command, **options):
    return subprocess.run(
        list(map(str, command)), check=True, text=True, stdout=subprocess.PIPE, **options
    ).stdout


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    """The working tree as a repository of its own."""
    require(
        os.environ.get("DISTMAXCUT_FULL_TESTS"),
        "DISTMAXCUT_FULL_TESTS=1, since it downloads every dependency again",
    )
    folder = tmp_path_factory.mktemp("clone")
    for name in run(
        "git", "ls-files", "--cached", "--others", "--exclude-standard", cwd=ROOT
    ).splitlines():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, folder / name)
    run(
        "sh",
        "-c",
        "git init -q . && git add -A && git -c user.name=test -c user.email=test@example.com commit -qm test",
        cwd=folder,
    )
    return folder


@pytest.fixture(scope="module")
def from_wheel(clone, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", folder, clone)
    (wheel,) = folder.glob("*.whl")
    assert "distmaxcut/py.typed" in zipfile.ZipFile(wheel).namelist()
    run(sys.executable, "-m", "venv", folder / "env")
    run(folder / "env/bin/pip", "install", "-q", "--no-compile", wheel)
    return folder / "env"


def assert_works(environment, folder, *prefix, **options):
    command = [*prefix, environment / "bin/distmaxcut"]
    solve = [*map(str, command), "solve", "G1", "--sweeps", "4000", "--json"]
    racing = [
        subprocess.Popen(solve, cwd=folder, stdout=subprocess.PIPE, **options) for _ in range(2)
    ]
    assert [json.loads(process.communicate()[0])["cut"] for process in racing] == [11624] * 2
    assert "606 trials" in run(*command, "run", "--graphs", "G11,G14", cwd=folder, **options)
    run(*command, "report", cwd=folder, **options)
    assert (folder / "results/report/figure2-f-hat.png").exists()
    script = "from distmaxcut.cluster.wheel import *; print(build_digest())"
    assert run(environment / "bin/python", "-c", script, cwd=folder).strip() == build_digest()


def test_a_wheel_works_read_only_and_with_two_compiles_at_once(from_wheel, tmp_path):
    require(os.geteuid() == 0 and shutil.which("unshare"), "root, to mount the package read-only")
    (package,) = from_wheel.glob("lib/*/site-packages/distmaxcut")
    read_only = [
        "unshare",
        "--mount",
        "sh",
        "-c",
        'mount --bind -o ro "$0" "$0" && exec "$@"',
        package,
    ]
    assert_works(
        from_wheel,
        tmp_path,
        *read_only,
        env=os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache")},
    )
    assert not list(package.rglob("*.nbi"))
    assert list((tmp_path / "cache").rglob("*.nbi"))


def test_a_git_url_works(clone, from_wheel, tmp_path):
    environment = tmp_path / "env"
    run(sys.executable, "-m", "venv", environment)
    # The wheel's test has shown that the declared dependencies suffice, so these are borrowed.
    (borrowed,), (own,) = (
        folder.glob("lib/*/site-packages") for folder in (from_wheel, environment)
    )
    (own / "borrowed.pth").write_text(str(borrowed))
    run(
        environment / "bin/pip",
        "install",
        "-q",
        "--no-deps",
        "--ignore-installed",
        f"git+{clone.as_uri()}",
    )
    assert (own / "distmaxcut").is_dir()
    assert_works(environment, tmp_path)


def test_the_readmes_main_command_works_in_a_fresh_clone(clone):
    (command,) = [
        line
        for line in (ROOT / "README.md").read_text().splitlines()
        if line.endswith("--graphs all") and "venv" in line
    ]
    assert "71 graphs, 21,513 trials" in run("bash", "-c", command, cwd=clone)
