"""The scripts of examples/ run, and what they print is right."""

import csv
import itertools
import runpy
import subprocess
import sys

import polars as pl
import pytest
from support import ROOT, optional_module

import distmaxcut


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_portfolio_is_the_best_of_all_that_are_allowed(capsys):
    optional_module("dimod")
    names = runpy.run_path(str(ROOT / "examples/portfolio.py"))
    least = min(
        names["RISK_AVERSION"] * names["covariance"][chosen][:, chosen].sum()
        - names["mean"][chosen].sum()
        for chosen in map(list, itertools.combinations(range(names["ASSETS"]), names["CHOSEN"]))
        if len(set(names["sector"][chosen])) == len(chosen)
    )
    assert (
        f"objective: {least:.4f}\nfeasible: True\nproven optimal: True" in capsys.readouterr().out
    )


@pytest.mark.parametrize(
    "constraint",
    ["(k % 5 + 1) * 7_000_000 * x[k] for k in range(ASSETS)) == 63_000_000", "x) == 7"],
)
def test_the_portfolio_claims_nothing_if_its_digits_are_lost_or_it_is_infeasible(
    capsys, constraint
):
    optional_module("dimod")
    script = (ROOT / "examples/portfolio.py").read_text()
    exec(script.replace("= 24, 6,", "= 12, 6,").replace("x) == CHOSEN", constraint), {})
    assert "proven optimal: False" in capsys.readouterr().out


def test_the_saved_spins_have_the_proven_energy(capsys, tmp_path):
    couplings = runpy.run_path(str(ROOT / "examples/spin_glass.py"))["couplings"]
    spins = dict(csv.reader((tmp_path / "ground-state.csv").read_text().splitlines()))
    energy = sum(J * int(spins[str(a)]) * int(spins[str(b)]) for (a, b), J in couplings.items())
    printed = capsys.readouterr().out
    assert printed.startswith(f"energy: {energy},")
    assert printed.endswith("proof accepted: True\n")


def test_the_comparison_has_every_solve():
    printed = subprocess.check_output(
        [sys.executable, ROOT / "examples/compare_solvers.py"], timeout=600
    )
    solves = distmaxcut.scan("comparison", "solves").collect()
    assert solves.height == 12
    for (cut,) in solves.group_by("graph", "solver").agg(pl.max("cut")).select("cut").rows():
        assert f" {cut:.0f}".encode() in printed
