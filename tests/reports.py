"""Writing a report in this process, and reading its files."""

import csv
from dataclasses import replace

from lakes import fill_lake
from support import random_graph

from distmaxcut.report.metrics import Results
from distmaxcut.report.publish import choose_trajectory_graphs, publish

AWKWARD = ["<script>alert(1)</script>", "$x^2$", "=1+1"]


def reported(lake, trajectory_graphs=()):
    """The lake's results, having written its report."""
    results = Results(lake)
    publish(results, choose_trajectory_graphs(results, list(trajectory_graphs)), None)
    return results


def awkward_report(folder):
    """The results of graphs whose names a page, a figure or a spreadsheet might run."""
    graphs = [
        replace(random_graph(k, 150, 0.1, "signed"), name=name) for k, name in enumerate(AWKWARD)
    ]
    lake = fill_lake(
        folder, graphs, ["rr", "kmeans-nm", "kmedoids-det"], range(6), ("walk", "anneal")
    )
    return reported(lake, AWKWARD[:2])


def table(report, name):
    return list(csv.DictReader((report / f"{name}.csv").read_text("utf-8-sig").splitlines()))
