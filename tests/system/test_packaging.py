"""The package as users install it: by the README's command, and as a wheel from a git URL."""

import json
import os
import secrets
import shutil
import subprocess

import pytest
from hosts import HOME, Network, lend_kernels
from support import ROOT, require

from distmaxcut.cluster.wheel import build_digest


def run(*command, **options):
    return subprocess.run(
        list(map(str, command)), check=True, text=True, stdout=subprocess.PIPE, **options
    ).stdout


@pytest.fixture(scope="module", autouse=True)
def _away_from_this_checkout():
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("PYTHONPATH", raising=False)
        yield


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
def readme_output(clone):
    """Leaves `.venv` with only the declared dependencies. The `study` fixture runs all graphs."""
    (command,) = [
        line
        for line in (ROOT / "README.md").read_text().splitlines()
        if line.endswith("--graphs all") and "venv" in line
    ]
    lend_kernels(clone, kernels := clone / "kernels")
    # pip reads this 0 as "do not compile".
    lazily = os.environ | {"PIP_NO_COMPILE": "0", "NUMBA_CACHE_DIR": str(kernels)}
    return run("bash", "-c", command.removesuffix("all") + "G11,G14", cwd=clone, env=lazily)


def test_the_readmes_main_command_works_in_a_fresh_clone(readme_output):
    assert "2 graphs, 606 trials" in readme_output


def test_a_wheel_from_a_git_url_works_read_only_and_with_two_compiles_at_once(
    clone, readme_output, tmp_path
):
    require(os.geteuid() == 0 and shutil.which("unshare"), "root, to mount the package read-only")
    scripts = clone / ".venv/bin"
    run(scripts / "pip", "uninstall", "-qy", "distmaxcut")
    run(scripts / "pip", "install", "-q", "--no-deps", f"git+{clone.as_uri()}")
    (package,) = clone.glob(".venv/lib/*/site-packages/distmaxcut")
    assert (package / "py.typed").exists()
    read_only = ["unshare", "--mount", "sh", "-c", 'mount --bind -o ro "$0" "$0" && exec "$@"']
    command = [*read_only, str(package), str(scripts / "distmaxcut")]
    lend_kernels(package.parent, tmp_path / "cache/numba", but=("layout", "reduce"))
    lent = set((tmp_path / "cache").rglob("*.nbi"))
    there = {"cwd": tmp_path, "env": os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache")}}

    solve = [*command, "solve", "G1", "--sweeps", "4000", "--json"]
    racing = [subprocess.Popen(solve, stdout=subprocess.PIPE, **there) for _ in range(2)]
    assert [json.loads(process.communicate()[0])["cut"] for process in racing] == [11624] * 2
    run(*command, "report", clone / "results", **there)
    assert (clone / "results/report/figure2-f-hat.png").exists()
    script = "from distmaxcut.cluster.wheel import *; print(build_digest())"
    assert run(scripts / "python", "-c", script, **there).strip() == build_digest()
    assert not list(package.rglob("*.nbi"))
    assert set((tmp_path / "cache").rglob("*.nbi")) > lent


def test_a_run_under_ray_job_submit(clone, readme_output, tmp_path):
    scripts = clone / ".venv/bin"
    run(scripts / "pip", "install", "-q", "--no-compile", "ray[default]")  # for the jobs' server
    with Network(tmp_path, "head", opened=[clone]) as network:
        (head,) = network.hosts
        (site,) = clone.glob(".venv/lib/*/site-packages")
        for installed in (site, clone):
            lend_kernels(installed, head.home / "kernels")
        del head.environment["PYTHONPATH"]
        head.environment |= {
            "PATH": f"{scripts}:/usr/bin:/bin",
            "NUMBA_CACHE_DIR": f"{HOME}/kernels",
            "RAY_AUTH_MODE": "token",
            "RAY_AUTH_TOKEN": secrets.token_hex(32),
        }
        head.run("ray", "start", "--head", "--num-cpus=1", "--dashboard-host=127.0.0.1")
        study = ["distmaxcut", "run", "--graphs=G11", "--address=auto", f"--out={HOME}/results"]
        output = head.run("ray", "job", "submit", "--address=http://127.0.0.1:8265", "--", *study)
        assert "1 graph, 303 trials" in output
        assert "succeeded" in output
