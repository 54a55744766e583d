"""How every figure looks: one colour and marker for each method, and names as plain text."""

import io
import math
import re
import warnings
import zlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import cycle
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from distmaxcut._base.text import printable

# Okabe and Ito's palette and two of Tol's, which colour-blind readers can tell apart. The markers
# differ too, so that nothing rests on colour alone.
_LOOKS = {
    "rr": ("#000000", "_"),
    "kmeans-nm": ("#0072B2", "o"),
    "kmeans-2n": ("#E69F00", "s"),
    "kmeans-rand": ("#009E73", "^"),
    "kmeans-det": ("#56B4E9", "v"),
    "kmedoids-rand": ("#D55E00", "D"),
    "kmedoids-det": ("#CC79A7", "x"),
    "fuzzy": ("#332288", "+"),
    "mst": ("#888888", "1"),
    "spectral": ("#882255", "*"),
}
_OTHER_LOOKS = (
    ("#999933", "P"),
    ("#44AA99", "X"),
    ("#AA4499", "p"),
    ("#661100", "<"),
    ("#117733", ">"),
    ("#6699CC", "h"),
)
# For more curves than that. The counts share no factor, so 70 pairs differ.
_MANY_COLOURS = (
    *("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7"),
    *("#332288", "#56B4E9", "#999933", "#661100", "#555555"),
)
_MANY_MARKERS = "os^Dvx*"
_LONGEST_NAME, _LONGEST_LABEL = 32, 72
_LETTERS_PER_INCH, _HANDLE_LETTERS, _INCHES_PER_ROW = 14, 8, 0.2
_BETWEEN_PARAMETERS = re.compile(r",(?=\w+=)")
_FILES: dict[str, dict[str, Any]] = {
    "png": {"pil_kwargs": {"compress_level": 3}},
    "svg": {"metadata": {"Date": None}},
    "pdf": {"metadata": {"CreationDate": None}},
}
_SETTINGS: Any = {
    "text.parse_math": False,
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "distmaxcut",
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
}


def looks(methods: list[str]) -> dict[str, dict[str, Any]]:
    """Keywords for `plot`. A user's method gets its look from its name, where that one is free."""
    chosen, taken = dict(_LOOKS), set()
    others = [name for name in dict.fromkeys(methods) if name not in _LOOKS]
    if len(others) > len(_OTHER_LOOKS):
        chosen |= dict(zip(methods, zip(cycle(_MANY_COLOURS), cycle(_MANY_MARKERS)), strict=False))
        others = []
    for method in others:
        first = zlib.crc32(method.encode())
        slots = [(first + step) % len(_OTHER_LOOKS) for step in range(len(_OTHER_LOOKS))]
        slot = next((slot for slot in slots if slot not in taken), slots[0])
        taken.add(slot)
        chosen[method] = _OTHER_LOOKS[slot]
    return {
        method: {
            "color": colour,
            "marker": marker,
            "markerfacecolor": "none",
            "markeredgewidth": 1.8 if marker == "_" else 1.1,
        }
        for method, (colour, marker) in chosen.items()
    }


def shortened(name: str, longest: int = _LONGEST_NAME) -> str:
    """A name that fits beside an axis. Its end is kept too, since that is where names differ."""
    name = printable(name).replace("\n", " ").replace("\t", " ")
    return name if len(name) <= longest else f"{name[: longest - 11]}…{name[-10:]}"


def labels(curves: list[tuple[Any, ...]]) -> list[str]:
    """For curves of a solver, limit, kind and group: all different, and no longer than that takes.

    Parameters in which several settings agree are left out, and so is a limit that all share.
    """
    settings = defaultdict(list)
    for solver, *_ in curves:
        base, _, listed = solver.partition("[")
        settings[base].append(_BETWEEN_PARAMETERS.split(listed.removesuffix("]")))
    limits, found = {curve[1] for curve in curves} - {None}, list[str]()
    for solver, limit, kind, group in curves:
        base, _, listed = solver.partition("[")
        own = _BETWEEN_PARAMETERS.split(listed.removesuffix("]"))
        varied = [one for one in own if not all(one in other for other in settings[base])] or own
        words = [" ".join(filter(None, [base, *varied]))]
        words += [f"{limit:g} s"] if limit and len(limits) > 1 else []
        words += [kind] * any(one[0] == solver and one[2] != kind for one in curves)
        label = shortened(", ".join(filter(None, [*words, group])), _LONGEST_LABEL)
        found.append(f"{label} ({len(found) + 1})" if label in found else label)
    return found


def plain_ticks(axis: Any, most: int = 8) -> None:
    """For a logarithmic axis, whose usual labels are formulas."""
    low, high = axis.get_view_interval()
    room = most / math.log10(high / low)  # for each power of ten
    steps = (1,) if room < 3 else (1, 2, 5) if room < 10 else (1, 1.5, 2, 3, 5, 7)
    axis.set_major_locator(LogLocator(subs=steps))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def with_legend(figure: Figure) -> Figure:
    """Below the axes, in as many columns as fit. The figure grows by its rows."""
    drawn = (line for axes in figure.axes for line in axes.lines)
    lines = {str(line.get_label()): line for line in drawn}
    lines = {label: lines[label] for label in lines if not re.fullmatch(r"_child\d+", label)}
    width, height = figure.get_size_inches()
    letters = max(map(len, lines), default=0) + _HANDLE_LETTERS
    columns = max(min(int(_LETTERS_PER_INCH * width / letters), len(lines)), 1)
    figure.set_size_inches(width, height + _INCHES_PER_ROW * -(-len(lines) // columns))
    # Matplotlib would leave out a label that starts with an underscore.
    names = [f" {label}" if label.startswith("_") else label for label in lines]
    figure.legend(lines.values(), names, loc="outside lower center", ncols=columns, fontsize=9)
    return figure


@contextmanager
def house_style() -> Iterator[None]:
    """Figures are made and saved inside this, whatever the user's matplotlibrc says."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_SETTINGS)
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def rendered(figure: Figure) -> dict[str, bytes]:
    """Its PNG, SVG and PDF files, by their extensions."""
    files = {}
    for kind, options in _FILES.items():
        file = io.BytesIO()
        figure.savefig(file, format=kind, dpi=140, **options)
        figure.set_layout_engine(None)  # laying out takes as long as drawing, and once will do
        files[kind] = file.getvalue()
    return files
