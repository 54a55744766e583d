"""A table of the page as LaTeX. Users' text stays text."""

import re

from distmaxcut._base.text import printable
from distmaxcut.report.page import Table

_MOST_ROWS_ON_A_PAGE = 40
_SPELLINGS = {
    **{symbol: "\\" + symbol for symbol in "&%$#_{}"},
    **{symbol: f"{{{symbol}}}" for symbol in "[]*"},  # `\\` would take these for its own
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "`": r"\textasciigrave{}"},
    **{"f̂": r"$\hat{f}$", "α": r"$\alpha$", "∞": r"$\infty$", "×": r"$\times$", "−": "$-$"},
    **{"⁻": "$^-$", "≤": r"$\leq$", "≥": r"$\geq$", "±": r"$\pm$", "≈": r"$\approx$"},
    **{"…": r"\ldots{}", "–": "--", "“": "``", "”": "''", "\n": " ", "\t": " "},
}
_SPECIAL = re.compile("|".join([*map(re.escape, _SPELLINGS), "-(?=-)"]))


def escaped(text: str) -> str:
    """Letters outside ASCII stay as they are, in UTF-8."""
    return _SPECIAL.sub(lambda match: _SPELLINGS.get(match[0], "-{}"), printable(text))


def as_latex(table: Table) -> bytes:
    """A `tabular` to input, or a `longtable` if it would not fit on a page."""
    is_long = table.data.height > _MOST_ROWS_ON_A_PAGE
    kind = "longtable" if is_long else "tabular"
    layout = "".join("r" if column.is_numeric else "l" for column in table.columns)

    def line(cells: list[str]) -> str:
        return " & ".join(map(escaped, cells)) + r" \\"

    rows = table.data.iter_rows(named=True)
    lines = [
        rf"% Needs \usepackage{{booktabs{',longtable' * is_long}}}",
        rf"\begin{{{kind}}}{{{layout}}}",
        r"\toprule",
        line([column.heading for column in table.columns]),
        r"\midrule" + r"\endhead" * is_long,
        *(line([column.cell(row) for column in table.columns]) for row in rows),
        r"\bottomrule",
        rf"\end{{{kind}}}",
    ]
    return "".join(f"{one}\n" for one in lines).encode()
