"""What the report says, section by section."""

from distmaxcut.report.metrics import Results
from distmaxcut.report.page import Section
from distmaxcut.report.sections.cost import equal_cost
from distmaxcut.report.sections.experiments import experiment_sections
from distmaxcut.report.sections.paper import paper_claims, paper_figures
from distmaxcut.report.sections.runs import provenance
from distmaxcut.report.sections.solvers import solver_sections
from distmaxcut.report.sections.tables import by_family, every_graph, overview


def build_sections(results: Results, trajectory_graphs: list[str]) -> list[Section]:
    """A section whose data is missing says so."""
    if results.trials.is_empty():
        return [*solver_sections(results), *experiment_sections(results), provenance(results)]
    return [
        overview(results),
        paper_figures(results, trajectory_graphs),
        paper_claims(results),
        equal_cost(results),
        by_family(results),
        every_graph(results),
        *solver_sections(results),
        *experiment_sections(results),
        provenance(results),
    ]
