"""The sections on samples, on scaling, and the performance profile."""

from distmaxcut.report import experiment_columns as columns
from distmaxcut.report import scaling_figures
from distmaxcut.report.metrics import Results
from distmaxcut.report.page import Download, Section, Table
from distmaxcut.report.scaling import CONTENDER, profiles
from distmaxcut.report.sections.common import picture

_MOST_ROWS_UNFOLDED = 40


def experiment_sections(results: Results) -> list[Section]:
    """Those for which the lake has data."""
    return [*_scaling(results), *_profile(results), *_samples(results)]


def _scaling(results: Results) -> list[Section]:
    if (scaling := results.scaling) is None:
        return []
    column, section = scaling.column, Section(f"By {scaling.column}")
    bars = "Bars are 95% intervals from resampling the problems."
    section.parts.append(
        picture(
            "scaling-time",
            scaling_figures.times(scaling),
            f"Time to solution by {column}. Each point is a median over the problems. {bars} On "
            "the dotted line, half of the problems or more were never solved.",
            "a run that reached the best value known",
        )
    )
    if not scaling.fits.is_empty():
        fits = Table("scaling-fits", scaling.fits, columns.fit_columns(scaling))
        section.parts += [" ".join(columns.FIT_LEGEND), fits]
    for name, measure, title in (
        ("scaling-quality", "shortfall_mean", "mean shortfall from the best value known"),
        ("scaling-chance", "chance", "mean chance that a shot has the best value"),
    ):
        if figure := scaling_figures.means(scaling, measure, title):
            section.parts.append(picture(name, figure, f"The {title}, by {column}. {bars}", ""))
    is_long = scaling.points.height > _MOST_ROWS_UNFOLDED
    section.parts.append(Table("scaling", scaling.points, columns.point_columns(scaling), is_long))
    return [section]


def _profile(results: Results) -> list[Section]:
    if not (results.solves or results.scaling):
        return []
    ratios = profiles(results.measures)
    if ratios.select(CONTENDER).n_unique() < 2:
        return []
    caption = (
        f"Performance profile, on the {ratios['graph'].n_unique():,} problems that all have run. "
        "A curve starts at the share on which it is the fastest, and ends at the share it solves."
    )
    figure = picture("profile", scaling_figures.profile(ratios), caption, "")
    return [Section("Performance profile", [figure, Download("profile", ratios, "Its ratios:")])]


def _samples(results: Results) -> list[Section]:
    if (samples := results.samples) is None:
        return []
    is_long = samples.by_graph.height > _MOST_ROWS_UNFOLDED
    return [
        Section(
            "Samples",
            [
                Table("samples", samples.by_solver, columns.sample_columns(samples)),
                " ".join(columns.SAMPLE_LEGEND),
                Table("samples-by-graph", samples.by_graph, columns.each_columns(samples), is_long),
            ],
        )
    ]
