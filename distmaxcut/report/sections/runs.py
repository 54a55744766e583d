"""The section that says how the lake was made."""

import json
from contextlib import suppress

from distmaxcut._base.text import counted
from distmaxcut.lake import schema
from distmaxcut.report.metrics import Results
from distmaxcut.report.page import Section

_MOST_RUNS_SHOWN = 10


def provenance(results: Results) -> Section:
    """The settings, and the latest runs."""
    settings = f"Relaxations: --sdp {results.settings.sdp} --gap {results.settings.gap:g}."
    section = Section("Provenance", [settings] if results.graphs or not results.solves else [])
    for path in results.lake.storage.list(schema.RUNS)[-_MOST_RUNS_SHOWN:]:
        with suppress(ValueError, KeyError, TypeError):  # a stray or edited file is no run
            run = json.loads(results.lake.read(path))
            versions = ", ".join(f"{name} {version}" for name, version in run["versions"].items())
            ending = f"took {run['seconds']:.0f} s" if run["finished"] else "has not finished"
            section.parts.append(
                f"{run['started'][:19]} UTC: “{' '.join(run['command'])}” {ending}. Driver: "
                f"{run['hardware']['processor']}, {counted(run['hardware']['cores'], 'core')}; "
                f"{versions}."
            )
    return section
