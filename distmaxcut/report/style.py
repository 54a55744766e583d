"""How every figure looks: one colour and marker for each method, and names as plain text."""

import io
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.figure import Figure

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
_LONGEST_NAME = 32
_SETTINGS: Any = {
    "text.parse_math": False,
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "distmaxcut",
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
    for method in (name for name in methods if name not in _LOOKS):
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


def shortened(name: str) -> str:
    """A name that fits beside an axis. Its end is kept too, since that is where names differ."""
    name = printable(name).replace("\n", " ").replace("\t", " ")
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 11]}…{name[-10:]}"


@contextmanager
def house_style() -> Iterator[None]:
    """Figures are made and saved inside this, whatever the user's matplotlibrc says."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_SETTINGS)
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def rendered(figure: Figure, kind: str) -> bytes:
    """A PNG or SVG file."""
    file = io.BytesIO()
    options: dict[str, Any] = (
        {"metadata": {"Date": None}} if kind == "svg" else {"pil_kwargs": {"compress_level": 3}}
    )
    figure.savefig(file, format=kind, dpi=140, **options)
    return file.getvalue()
