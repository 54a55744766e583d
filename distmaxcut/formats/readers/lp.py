"""LP files, as CPLEX and Gurobi write them, through the reader of HiGHS."""

import math
import re
import tempfile
from fractions import Fraction
from pathlib import Path
from typing import Any

import highspy
import numpy as np

from distmaxcut._base.text import counted
from distmaxcut.formats.arcs import joined_terms
from distmaxcut.formats.problem_rules import Model, has_constraints, is_not_binary
from distmaxcut.formats.reading import Reading, quoted, shortened_cause
from distmaxcut.problem.exact import Array, coefficients, exact_sum, fraction
from distmaxcut.problem.maxcut import Terms

_SMALLEST_ENTRY = 1e-12  # HiGHS allows no lower setting
_SETTINGS = {
    "log_to_console": False,
    "small_matrix_value": _SMALLEST_ENTRY,
    "large_matrix_value": math.inf,
    "infinite_cost": math.inf,
}
_REMARK = re.compile(r"\\\*.*?(?:\*\\|\Z)|\\[^\n]*", re.DOTALL)
# Gurobi's names such as x[1,2] hold brackets, which HiGHS takes for those of quadratic terms.
_INDEX = re.compile(r"(?<=[\w\]])\[([^\s\[\]*^]*)\]")
_HIDDEN_BRACKETS = "\ue000\ue001"
_LONG_INTEGER = re.compile(r"(?<![^\s+\-\[:])[0-9]{16,300}(?![0-9.eE])")
_OTHER_CONSTRAINTS = re.compile(r"(?im)^\s*(lazy|general) constraints\s*$")
_COMPLAINT = re.compile(r"ERROR:\s*(.*)(?:\n\s*--> .*:(\d+):\d+)?")


def read_lp(data: bytes, reading: Reading) -> Model:
    """A variable that its bounds fix is replaced by its value."""
    model = _parsed(_prepared(data.decode(), reading), reading)
    lp, hessian = model.lp_, model.hessian_
    shown = str.maketrans(_HIDDEN_BRACKETS, "[]")
    labels = [name.translate(shown) for name in lp.col_names_]
    lower, upper = np.array(lp.col_lower_), np.array(lp.col_upper_)
    kinds = list(lp.integrality_) or [highspy.HighsVarType.kContinuous] * len(labels)
    is_integer = np.array([kind == highspy.HighsVarType.kInteger for kind in kinds], bool)
    is_plain = np.array([kind == highspy.HighsVarType.kContinuous for kind in kinds], bool)
    if count := lp.num_row_ - _fix_constants(lp, is_plain, lower, upper):
        raise has_constraints(reading, counted(count, "constraint"))
    lower, upper = (
        np.where(is_integer, np.ceil(lower), lower),
        np.where(is_integer, np.floor(upper), upper),
    )
    is_fixed = (lower == upper) & np.isfinite(lower) & (is_integer | is_plain)
    if (other := ~is_fixed & ~(is_integer & (lower == 0) & (upper == 1))).any():
        raise is_not_binary(reading, f"the variable {quoted(labels[other.argmax()])} is")
    reading.check_size(int((~is_fixed).sum()))

    # HiGHS keeps one triangle of the H in ½ xᵀHx.
    starts, rows, values = (
        np.array(part) for part in (hessian.start_, hessian.index_, hessian.value_)
    )
    columns, rows = np.repeat(np.arange(len(starts) - 1), np.diff(starts)), rows.astype(np.int64)
    pairs = Terms(rows, columns, np.where(rows == columns, values / 2, values))
    costs, offset = np.array(lp.col_cost_), lp.offset_
    if not np.isfinite([*costs, *values, offset]).all():
        raise reading.error("a coefficient is NaN or infinite")
    # A fixed variable's square is not the variable, so linear terms get a partner that is 1.
    n = len(labels)
    terms = joined_terms(Terms(np.arange(n), np.full(n, n), costs), pairs)
    terms, constant = _substituted(terms, np.append(is_fixed, True), np.append(lower, 1))
    if is_fixed.any():
        first = is_fixed.argmax()
        reading.note(
            f"left out {counted(int(is_fixed.sum()), 'variable')} that the bounds fix, "
            f"such as {quoted(labels[first])} at {lower[first]:g}"
        )
    return Model(
        [label for label, fixed in zip(labels, is_fixed, strict=True) if not fixed],
        terms,
        maximize=lp.sense_ == highspy.ObjSense.kMaximize,
        offset=fraction(offset) + constant,
    )


def _prepared(text: str, reading: Reading) -> str:
    """Refuse what HiGHS would round or misname, and hide the brackets in names."""
    text = _REMARK.sub(lambda remark: " " + "\n" * remark[0].count("\n"), text)

    def line(match: re.Match[str]) -> int:
        return text.count("\n", 0, match.end(match.lastindex or 0)) + 1

    if section := _OTHER_CONSTRAINTS.search(text):
        raise has_constraints(reading, f"{section[1].lower()} constraints", line(section))
    for number in _LONG_INTEGER.finditer(text):
        if float(number[0]) != int(number[0]):
            cause = f"{quoted(number[0])} fits no 64-bit float, as a number in an LP file must"
            raise reading.error(cause, line(number))
    return _INDEX.sub(r"\1".join(_HIDDEN_BRACKETS), text)


def _parsed(text: str, reading: Reading) -> Any:
    """HiGHS reads only from a path, and gives its reasons only in a log."""
    with reading.library_errors("LP"), tempfile.TemporaryDirectory() as folder:
        source, log_file = Path(folder, "model.lp"), Path(folder, "log")
        source.write_bytes(text.encode())
        highs = highspy.Highs()
        for name, value in (_SETTINGS | {"log_file": str(log_file)}).items():
            highs.setOptionValue(name, value)
        status = highs.readModel(str(source))
        highs.setOptionValue("log_file", "")
        log = log_file.read_text("utf-8", "replace")
    if status == highspy.HighsStatus.kError:
        complaint = _COMPLAINT.search(log)
        cause = complaint[1] if complaint else "HiGHS cannot read it"
        line = int(complaint[2]) if complaint and complaint[2] else None
        if kind := re.match(r"(\w+ constraints) are not supported", cause):
            raise has_constraints(reading, kind[1], line)
        raise reading.error(f"not an LP file: {shortened_cause(cause)}", line)
    if re.search(r"WARNING.*tolerance.*ignored", log):
        raise reading.error(
            f"a coefficient is below {_SMALLEST_ENTRY:g}, which the LP reader would "
            "drop; scale the objective up"
        )
    return highs.getModel()


def _fix_constants(lp: Any, is_continuous: Array, lower: Array, upper: Array) -> int:
    """Pyomo writes its constant 1 as a variable with a row `x = 1`. Counts such rows."""
    matrix, least, most = lp.a_matrix_, lp.row_lower_, lp.row_upper_
    rows, values = np.array(matrix.index_, np.int64), matrix.value_
    columns = np.repeat(np.arange(len(matrix.start_) - 1), np.diff(matrix.start_))
    count = 0
    for entry in np.flatnonzero((np.bincount(rows)[rows] == 1) & is_continuous[columns]):
        row, column = rows[entry], columns[entry]
        if values[entry] == 1 and lower[column] <= least[row] == most[row] <= upper[column]:
            lower[column] = upper[column] = least[row]
            count += 1
    return count


def _substituted(terms: Terms, is_fixed: Array, held: Array) -> tuple[Terms, Fraction]:
    """The terms of the free variables, numbered anew, and the constant that is left."""
    tails, heads, values = (part[terms.values != 0] for part in terms)
    for ends in (tails, heads):
        if (scaled := is_fixed[ends] & (held[ends] != 1)).any():
            values = values.astype(object)
            factors = zip(values[scaled], held[ends[scaled]], strict=True)
            values[scaled] = [Fraction(value) * Fraction(factor) for value, factor in factors]
    is_constant = is_fixed[tails] & is_fixed[heads]
    tails, heads = np.where(is_fixed[tails], heads, tails), np.where(is_fixed[heads], tails, heads)
    number, kept = np.cumsum(~is_fixed) - 1, ~is_constant
    free = Terms(number[tails[kept]], number[heads[kept]], coefficients(values[kept]))
    return free, exact_sum(values[is_constant].astype(object))
