"""pyproject.toml declares what the package imports and ships, and nothing else."""

import re
import sys
import tomllib
import zipfile

from support import ROOT
from test_architecture import imports

from distmaxcut.cluster.wheel import WHEEL_NAME, write_wheel

SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text())
# The other extras serve development.
FEATURES = ("aws", "dimod")  # and excel, which Polars imports
MODULE_OF = {"pyyaml": "yaml"}


def modules(requirements):
    names = (re.match(r"[\w-]+", requirement)[0] for requirement in requirements)
    return {MODULE_OF.get(name, name) for name in names}


def test_the_declared_packages_are_the_imported_ones():
    project = SETTINGS["project"]
    declared = modules(project["dependencies"]).union(
        *(modules(project["optional-dependencies"][extra]) for extra in FEATURES)
    )
    imported = {name[0] for _, name in imports()} - sys.stdlib_module_names - {"distmaxcut"}
    assert declared == imported


def test_both_wheels_hold_every_data_file(tmp_path):
    files = {
        path
        for path in (ROOT / "distmaxcut").rglob("[!.]*")
        if path.is_file() and path.suffix != ".py" and "__pycache__" not in path.parts
    }
    assert ROOT / "distmaxcut/report/templates/page.html" in files
    packages = [path.parent for path in (ROOT / "distmaxcut").rglob("__init__.py")]
    listed = {
        path
        for package, patterns in SETTINGS["tool"]["setuptools"]["package-data"].items()
        for folder in (packages if package == "*" else [ROOT / package.replace(".", "/")])
        for pattern in patterns
        for path in folder.glob(pattern)
    }
    assert listed == files
    write_wheel(tmp_path)
    assert {ROOT / name for name in zipfile.ZipFile(tmp_path / WHEEL_NAME).namelist()} >= files
