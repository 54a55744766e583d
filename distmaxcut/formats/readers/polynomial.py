"""A polynomial to minimize: each line has a coefficient, and then its variables."""

import numpy as np
import polars as pl

from distmaxcut.formats.polynomials import polynomial_model
from distmaxcut.formats.readers.problems import has_spins
from distmaxcut.formats.text.labels import number_vertices
from distmaxcut.formats.text.table import Table
from distmaxcut.problem.discrete import DiscreteModel
from distmaxcut.problem.model import Model

# What a formula would have, a number that is no index, or nothing.
_NO_VARIABLE = r"^$|[*^=]|^[-+]|^[0-9]*[.,][0-9]+$|^[#%]"


def read_polynomial(table: Table) -> Model | DiscreteModel:
    """The variables are 0 or 1, unless a comment or an option says that they are spins."""
    spins = has_spins(table, "polynomial", may_be_unstated=True)
    values, named = table.weights(0), table.without_first_column()
    fields = named.flat()
    names = fields.column(0).cast(pl.String).fill_null("")
    fields.require(~names.str.contains(_NO_VARIABLE).to_numpy(), "a variable's name or number")
    if not len(names):
        raise table.reading.error("it names no variable")
    labels, codes, _ = number_vertices(names, names)
    terms = [term.tolist() for term in np.split(codes, named.widths.cumsum()[:-1])]
    return polynomial_model(labels, terms, values, spins, table.reading, table.lines.tolist())
