"""Write a lake's report: the page, each figure as PNG, SVG and PDF, each table as CSV and LaTeX."""

from distmaxcut._base.errors import InputError
from distmaxcut._base.suggest import nearest
from distmaxcut.lake.storage import reason
from distmaxcut.lake.store import storage_at
from distmaxcut.report.latex import as_latex
from distmaxcut.report.metrics import Results
from distmaxcut.report.page import Download, Picture, Table, as_csv, as_html
from distmaxcut.report.sections import build_sections
from distmaxcut.report.style import house_style
from distmaxcut.report.summary import caveats

_PAPER_TRAJECTORIES = ("G43", "G31")
_MOST_PANELS = 12


def choose_trajectory_graphs(results: Results, wanted: list[str]) -> list[str]:
    """The user's choice, or else the paper's two graphs, or else the first two."""
    with_trials = set(results.trials.filter(method="kmeans-nm")["graph"])
    names = [
        name for word in wanted for name in ([word] if word in with_trials else word.split(","))
    ]
    for name in names:
        if name not in with_trials:
            hint = f"; did you mean {nearest(name, with_trials)!r}?" if with_trials else ""
            raise InputError(f"the lake has no kmeans-nm trials on {name!r}{hint}")
    if len(names) > _MOST_PANELS:
        raise InputError(f"at most {_MOST_PANELS} graphs fit into the figure of trajectories")
    usual = [
        name
        for name in dict.fromkeys([*_PAPER_TRAJECTORIES, *results.graphs])
        if name in with_trials
    ]
    return list(dict.fromkeys(names)) or usual[:2]


def publish(results: Results, trajectory_graphs: list[str], folder: str | None) -> str:
    """Needs no lock, so a run may be writing the lake. Returns where the page is."""
    with house_style():
        sections = build_sections(results, trajectory_graphs)
    files = {}
    for part in (part for section in sections for part in section.parts):
        if isinstance(part, Table | Download):
            files[f"{part.name}.csv"] = as_csv(part.data)
        if isinstance(part, Table):
            files[f"{part.name}.tex"] = as_latex(part)
        elif isinstance(part, Picture):
            files |= {f"{part.name}.{kind}": data for kind, data in part.files.items()}
    subject = (
        "solvers" if (results.solves or results.samples) and not results.searches else "roundings"
    )
    title = f"Max-Cut {subject}: {results.lake.location}"
    files["index.html"] = as_html(title, caveats(results), sections).encode()
    storage = storage_at(folder or f"{results.lake.location.rstrip('/')}/report")
    try:
        for name, data in files.items():
            storage.write(name, data)
    except OSError as error:
        raise InputError(
            f"cannot write to {storage.location}: {reason(error)}; --out picks another folder"
        ) from error
    return f"{storage.location.rstrip('/')}/index.html"
