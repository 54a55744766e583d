"""Intervals over problems, fits, profiles, and their figures and files."""

import json
import math
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from experimenting import PICK, here, write  # noqa: F401
from lakes import SETTINGS, cli_here, refusal_here

import distmaxcut
from distmaxcut.lake import records, schema
from distmaxcut.lake.store import Lake
from distmaxcut.report import resampling, scaling_figures, solve_figures
from distmaxcut.report.latex import escaped
from distmaxcut.report.metrics import Results
from distmaxcut.report.scaling import profiles
from distmaxcut.report.solves import median_time, time_to_solution
from distmaxcut.report.style import house_style, labels
from distmaxcut.report.summary import caveats

pytestmark = pytest.mark.as_shipped
LN_100 = math.log(100)


def simulated(rng, problems, scale=1.0, seeds=10, limit=3.0):
    """Problems whose hardness spreads over orders of magnitude, and runs that may miss."""
    times = rng.exponential(scale * rng.lognormal(0, 1.5, (problems, 1)), (problems, seeds))
    found = time_to_solution((times <= limit).sum(1), np.minimum(times, limit).sum(1))
    return pl.DataFrame(dict(zip(("tts99", "tts99_low", "tts99_high"), found, strict=True)))


@pytest.mark.slow
@pytest.mark.parametrize(("problems", "limit"), [(5, 3), (7, 3), (20, 3), (100, 3), (20, 0.3)])
def test_the_interval_of_the_median_covers(problems, limit):
    rng = np.random.default_rng(0)
    found = [median_time(simulated(rng, problems, seeds=30, limit=limit)) for _ in range(400)]
    assert 0.92 <= np.mean([low <= LN_100 <= high for _, low, high in found]) <= 0.995


@pytest.mark.slow
def test_the_interval_of_the_exponent_covers():
    rng, sizes, covered = np.random.default_rng(0), np.array([1, 2, 4, 8]), []
    for _ in range(300):
        groups = [simulated(rng, 15, n**2, limit=1e4)["tts99"].to_numpy() for n in sizes]
        _, low, high = resampling.slope(np.log(sizes), groups)
        covered.append(low <= 2 <= high)
    assert 0.92 <= np.mean(covered) <= 0.995


def test_few_problems_get_no_interval_and_misses_no_finite_one():
    assert resampling.median(np.array([1.0, 2, 3, 4])) == (3, None, None)
    assert resampling.median(np.full(6, np.inf), np.full(6, 9.0)) == (np.inf, 9, np.inf)
    groups = [np.ones(5), np.array([2, 2, 2, np.inf, np.inf])]
    assert resampling.slope(np.log([1, 2]), groups) == pytest.approx((1, 1, np.inf))


def lake_of(solvers, cpu_share=1.0):
    """Five problems of each size. A solver is a function from n to the time of its one success."""
    lake = Lake("results")
    with lake.writing(SETTINGS):
        for n, k in np.ndindex(3, 5):
            graph, n = f"p{n}-{k}", 10 * 2**n
            cells = {"size": n, "optimum": -9.0, "kind": "$a_1$" if k % 2 else "b&c"}
            lake.write(schema.METADATA.path(graph), records.encode_metadata(cells))
            for solver, time_for in solvers.items():
                seconds = time_for(n) * (1 + (k - 2) / 10)
                value, seconds = (-9.0, seconds) if seconds < 100 else (-6.0, 100.0)
                row = {"seed": 0, "time_limit": 100.0, "cut": 0.0, "objective": value}
                row |= {"sense": "minimize", "optimal": False, "overran": False, "values": [0]}
                row |= {"seconds": seconds, "cpu_seconds": cpu_share * seconds}
                row |= {"history": [(seconds, value, None)]}
                columns = {name: [row.get(name)] for name in schema.SOLVES.columns}
                path = schema.SOLVES.path(graph, solver, **row)
                lake.write(path, records.encode(schema.SOLVES, columns))
    return lake


TWO = {"cubic": lambda n: (n / 20) ** 3, "tenfold": lambda n: 10 ** (n / 10 - 1.5)}


def test_fits_and_profiles_by_hand():
    results = Results(lake_of(TWO), "size")
    cubic, tenfold = results.scaling.fits.to_dicts()
    assert (cubic["exponent"], tenfold["rate"]) == pytest.approx((3, 0.1))
    assert cubic["exponent_low"] < 3 < cubic["exponent_high"]
    assert 10 ** cubic["power_log10_a"] * 20**3 == pytest.approx(LN_100)
    assert (tenfold["last"], tenfold["unsolved_points"]) == (20, 1)
    last = results.scaling.points.row(-1, named=True)
    assert (last["tts99"], last["shortfall_mean"]) == (math.inf, pytest.approx(1 / 3))
    ratios = profiles(results.measures).filter(graph="p1-0")["ratio"]
    assert ratios.to_list() == pytest.approx([1, 10**0.5])
    assert "of a core" not in " ".join(caveats(results))
    assert "did you mean 'size'" in refusal_here("report", "--by", "sise")


def test_solves_that_got_little_cpu_are_named():
    assert "30 of 30 solves got under 70%" in " ".join(caveats(Results(lake_of(TWO, 0.5))))


def test_the_figures_draw_the_tables_numbers():
    results = Results(lake_of(TWO), "size")
    with house_style():
        axes = solve_figures.successes(results.solves).axes[0]
        points = scaling_figures.times(results.scaling).axes[0].lines[0]
    rows = results.solves.by_solver.to_dicts()
    for row, line, bar in zip(rows, axes.lines, axes.collections, strict=True):
        assert line.get_xdata()[np.argmax(line.get_ydata() > 0.5)] == row["tts99"]
        assert bar.get_segments()[0][0, 0] == row["tts99_low"]
    assert list(points.get_ydata()) == results.scaling.points["tts99"].to_list()[:3]


@pytest.mark.slow
def test_twenty_solvers_have_a_legend_that_fits_and_tells_them_apart():
    name = "SimulatedAnnealingSampler[beta_schedule_type=geometric,num_sweeps={},reads=4]".format
    results = Results(lake_of({name(k): lambda n, k=k: n * k / 99 for k in range(1, 21)}), "size")
    with house_style():
        for figure in (
            solve_figures.progress(results.solves),
            scaling_figures.times(results.scaling),
            scaling_figures.profile(profiles(results.measures)),
        ):
            figure.draw_without_rendering()
            (legend,) = figure.legends
            box, plot = legend.get_window_extent(), figure.axes[0].get_window_extent()
            assert 0 <= box.x0 < box.x1 <= figure.bbox.x1
            assert box.y1 < plot.y0 < plot.y1 - 2.5 * figure.dpi
            assert len({text.get_text() for text in legend.get_texts()}) == 20
            assert len({(one.get_color(), one.get_marker()) for one in legend.get_lines()}) == 20


@pytest.mark.slow
@pytest.mark.filterwarnings("error:constrained_layout")
def test_every_figure_is_a_pdf_and_every_table_latex():
    lake_of(TWO)
    printed = json.loads(cli_here("report", "--by", "kind,size", "--json").stdout)
    assert (len(printed["scaling"]), len(printed["fits"])) == (12, 4)
    report = Path("results/report")
    figures = {path.stem for path in report.glob("*.png")}
    assert figures == {"progress", "successes", "profile", "scaling-time", "scaling-quality"}
    assert all((report / f"{name}.pdf").read_bytes().startswith(b"%PDF") for name in figures)
    tables = {path.stem for path in report.glob("*.csv")} - {"answers", "profile"}
    assert tables == {path.stem for path in report.glob("*.tex")}
    text = (report / "scaling.tex").read_text()
    assert r"cubic & 100 s & kind b\&c & 10 & 3 & 0.576 s & 0\% \\" in text
    assert escaped(r"[\input{x}]--$_") == r"{[}\textbackslash{}input\{x\}{]}-{}-\$\_"


@pytest.mark.slow
def test_roundings_solvers_and_samples_by_the_lakes_own_sizes():
    cli_here("generate", "planted", "--n", "6,12", "--count", 2, "--out", "g")
    graphs = ["g/graphs", write("pick.qubo", PICK)]
    distmaxcut.run(graphs, solvers="exact", methods="rr", seeds=20)
    cli_here("score", "results", "--graph", "pick", "--solver", "qpu", write("s", "0,1,2\n0,0,1"))
    points = Results(Lake("results"), "n").scaling.points
    assert points.select("solver", "value", "graphs").rows() == [
        *((name, n, 1 + (n > 3)) for name in ("exact", "rr") for n in (3, 6, 12)),
        ("qpu", 3, 1),
    ]
    assert points["shortfall_mean"][-1] == pytest.approx(0.6)
    assert points.filter(solver="rr")["tts99"].is_finite().all()


def test_a_legend_tells_settings_apart_and_keeps_the_parameters_of_a_lone_one():
    solvers = "ours[bound=false]", "sa[reads=2,sweeps=1]", "sa[reads=2,sweeps=9]", "plain"
    found = labels([(solver, 1.0, "cut", "") for solver in solvers])
    assert found == ["ours bound=false", "sa sweeps=1", "sa sweeps=9", "plain"]
