"""Measure some or all of the groups, and print a Markdown table for each."""

import argparse
import sys
from pathlib import Path

from benchmarks import (
    batch,
    constrained_proofs,
    constraints,
    cuts,
    discrete,
    distributed,
    exact,
    kernels,
    narrow,
    penalties,
    reading,
    release,
    responsiveness,
    scale,
    scaling,
    sparse,
    speed,
)
from benchmarks.common import Options
from distmaxcut.study.provenance import hardware

GROUPS = {
    "speed": speed.measure,
    "study": speed.measure_study,
    "precision": speed.measure_precision,
    "kernels": kernels.measure,
    "responsiveness": responsiveness.measure,
    "cuts": cuts.measure_against_peer,
    "release-proofs": release.measure_proofs,
    "release-relaxations": release.measure_relaxations,
    "release-cuts": release.measure_cuts,
    "release-penalties": release.measure_penalties,
    "release-public": release.measure_public,
    "records": cuts.measure_records,
    "gset": cuts.measure_gset,
    "penalties": penalties.measure_generated,
    "public": penalties.measure_public,
    "models": constraints.measure_public,
    "models-generated": constraints.measure_generated,
    "models-linear": constraints.measure_linear,
    "models-exact": constrained_proofs.measure,
    "integers": discrete.measure_integers,
    "polynomials": discrete.measure_polynomials,
    "parts": discrete.measure_parts,
    "exact": exact.measure,
    "narrow": narrow.measure,
    "sparse": sparse.measure,
    "sparse-growth": sparse.measure_growth,
    "reading": reading.measure,
    "scaling": scaling.measure,
    "driver": scaling.measure_driver,
    "spread": distributed.measure,
    "replay": distributed.measure_replay,
    "batch": batch.measure,
    "batch-outside": batch.measure_outside,
    "batch-growth": batch.measure_growth,
    "growth": scale.measure_growth,
    "sweeps": scale.measure_sweeps,
    "scale": scale.measure,
    "huge": scale.measure_huge,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=f"any of {', '.join(GROUPS)}")
    parser.add_argument("--jobs", type=int, default=1, help="one-core solves to run at once")
    parser.add_argument("--biqmac", metavar="FOLDER", help="Biq Mac instances and their optima.csv")
    parser.add_argument(
        "--instances", metavar="FOLDER", help="public instances and their index.csv"
    )
    parser.add_argument("--models", metavar="FOLDER", help="public models and their index.csv")
    for flag, name in ("", "dense_bb"), ("row-", "constrained_bb"), ("narrow-", "narrow_dp"):
        source, text = Path(__file__).with_name("sketches") / f"{name}.c", f"in place of {name}.c"
        parser.add_argument(f"--{flag}sketch", metavar="FILE", default=str(source), help=text)
    parser.add_argument("--release", metavar="FOLDER", help="a checkout of an earlier release")
    parser.add_argument(
        "--set",
        dest="parameters",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="change one of the solver's parameters, in the groups beside a release",
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.groups) - set(GROUPS):
        parser.error(f"unknown group {unknown.pop()!r}")
    print(", ".join(f"{key}: {value}" for key, value in hardware().items()))
    missed = 0
    for group in arguments.groups or GROUPS:
        print(f"\n## {group}\n\n| Work | Measured | Target | Met |\n|---|---|---|---|")
        for row in GROUPS[group](Options(*(getattr(arguments, name) for name in Options._fields))):
            verdict = {None: "", True: "yes", False: "**no**"}[row.met]
            print(f"| {row.work} | {row.measured} | {row.target} | {verdict} |", flush=True)
            missed += row.met is False
    sys.exit(1 if missed else 0)
