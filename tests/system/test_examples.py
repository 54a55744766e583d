"""The scripts of examples/ run, and what they print is right."""

import csv
import itertools
import runpy
import subprocess
import sys

import polars as pl
import pytest
from support import ROOT

import distmaxcut


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_portfolio_is_the_best_of_all_that_are_allowed(capsys):
    names = runpy.run_path(str(ROOT / "examples/portfolio.py"))
    allowed = [
        (
            names["RISK_AVERSION"] * names["covariance"][chosen][:, chosen].sum()
            - names["mean"][chosen].sum(),
            names["price"][chosen].sum() <= names["BUDGET"],
        )
        for chosen in map(list, itertools.combinations(range(names["ASSETS"]), names["CHOSEN"]))
        if len(set(names["sector"][chosen])) == len(chosen)
    ]
    least = min(value for value, is_affordable in allowed if is_affordable)
    assert least > min(allowed)[0]  # the budget matters
    assert f"objective: {least:.4f}\nproven optimal: True" in capsys.readouterr().out


def test_the_portfolio_names_no_assets_if_none_can_be_afforded(capsys):
    script = (ROOT / "examples/portfolio.py").read_text()
    with pytest.raises(SystemExit, match=r"no portfolio.*budget"):
        exec(script.replace('"<=", BUDGET', '"<=", -1'), {})
    assert not capsys.readouterr().out


def test_the_printed_roster_keeps_every_rule(capsys):
    names = runpy.run_path(str(ROOT / "examples/roster.py"))
    *lines, summary = capsys.readouterr().out.splitlines()
    roster = {line.split()[0]: "".join(line.split()[1:]) for line in lines}
    assert list(roster) == names["STAFF"]
    for day in zip(*roster.values(), strict=True):
        assert {shift: day.count(shift) for shift in "ELN"} == names["NEEDED"]
    for week in roster.values():
        assert 4 <= len(week.replace(".", "")) <= 5
        assert "NE" not in week
    cost = sum(
        names["cost"].get((person, day, shift), 0)
        for person, week in roster.items()
        for day, shift in enumerate(week)
    )
    assert summary == f"cost: {cost}, optimal: True"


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


def test_the_scaling_example_draws_its_figure(tmp_path):
    subprocess.run([sys.executable, ROOT / "examples/scaling.py"], check=True, timeout=600)
    solves = distmaxcut.scan("scaling", "solves").collect()
    assert solves.filter(solver="exact")["optimal"].to_list() == [True] * 20
    assert set(solves["temperature"]) == {None, 0.6, 1.2}
    assert (tmp_path / "scaling/report/scaling-time.pdf").read_bytes().startswith(b"%PDF")
    assert "exponent_low" in (tmp_path / "scaling/report/scaling-fits.csv").read_text()
