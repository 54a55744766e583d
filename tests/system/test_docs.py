"""Every code block of the README and the docs runs, and so does each command's example.

A page's blocks run in order in one folder, beside the lake of the main command. A Python block
that starts with `# name.py` is saved under that name. Blocks that need a cloud or a cluster are
left to the cluster tests; the README's two set-up commands to test_packaging.py and .ci/run.
"""

import importlib.util
import os
import re
import shutil
import subprocess
import sys
import sysconfig

import pytest
from support import ROOT, cli, require

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
OWN_TESTS = ("modelling.md",)  # each of its blocks needs another package: see test_modelling.py
ELSEWHERE = re.compile(r"python3 -m venv|s3://|--address|--cluster|\.ci/run")


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```$", page.read_text(), re.MULTILINE | re.DOTALL)


def shell(script, folder):
    path = f"{sysconfig.get_path('scripts')}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "PYTHONPATH": str(ROOT)}
    subprocess.run(
        ["bash", "-euo", "pipefail", "-c", script],
        cwd=folder,
        env=environment,
        check=True,
        timeout=600,
    )


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if blocks(page) and page.name not in OWN_TESTS],
    ids=lambda page: page.name,
)
def test_the_blocks_run(page, study, tmp_path):
    shutil.copytree(study, tmp_path / "results")
    shutil.copytree(ROOT / "analysis", tmp_path / "analysis")
    for file in ROOT.glob("cluster*.yaml"):
        shutil.copy(file, tmp_path)
    for language, code in blocks(page):
        assert language in ("sh", "python", "text")
        if "import dimod" in code:
            require(importlib.util.find_spec("dimod"), "dimod")
        if "\ncc " in code:
            require(shutil.which("cc"), "a C compiler")
        if "cluster.yaml --dry-run" in code:
            require(importlib.util.find_spec("boto3"), "boto3")
        if saved := re.match(r"# (\w+\.py)\n", code):
            (tmp_path / saved[1]).write_text(code)
        elif language == "python":
            subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True, timeout=600)
        elif language == "sh" and ("--dry-run" in code or not ELSEWHERE.search(code)):
            shell(code, tmp_path)


def test_each_commands_example_runs(tmp_path):
    commands = re.findall(
        r"^  (\w+) ", cli("--help").stdout.partition("Commands:")[2], re.MULTILINE
    )
    assert " ".join(commands) == "solve verify run report inspect export generate score merge"
    (tmp_path / "counts.json").write_text(f'{{"{"01" * 400}": 3}}')
    for command in commands:
        shell(re.search(r"Example: (.*)", cli(command, "--help").stdout)[1], tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
