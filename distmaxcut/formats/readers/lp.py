"""LP files, as CPLEX and Gurobi write them, through the reader of HiGHS."""

import math
import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from distmaxcut._base.errors import InputError
from distmaxcut.formats.arcs import joined_terms
from distmaxcut.formats.problem_rules import Program, Row, binary_model, has_constraints
from distmaxcut.formats.reading import Reading, quoted, shortened_cause
from distmaxcut.formats.text.content import line_at
from distmaxcut.problem.model import Model, Terms

_SMALLEST_ENTRY = 1e-12  # HiGHS allows no lower setting
_SETTINGS = {
    "log_to_console": False,
    "small_matrix_value": _SMALLEST_ENTRY,
    "large_matrix_value": math.inf,
    "infinite_cost": math.inf,
}
# A comment ends with its line. Only above the model can `\* … *\` safely span several.
_BANNER = re.compile(rb"(?:\s++|\\\*[^\\]*+(?<=\*)\\|\\[^\n]*+)*+")
_REMARK = re.compile(rb"\\[^\n]*")
# Gurobi's names such as x[1,2] hold brackets, which HiGHS takes for those of quadratic terms.
_INDEX = re.compile(r"(?<=[\w\]])\[([^\s\[\]*^]*)\]")
_HIDDEN_BRACKETS = "\ue000\ue001"
_LONG_INTEGER = re.compile(rb"(?<![^\s+\-\[:])[0-9]{16,300}(?![0-9.eE])")
_OTHER_CONSTRAINTS = re.compile(rb"(?im)^[ \t]*+((lazy|general) constraints)[ \t]*+$")
_COMPLAINT = re.compile(r"ERROR:\s*(.*)(?:\n\s*--> .*:(\d+):\d+)?")


def read_lp(data: bytes, reading: Reading) -> Model:
    """Binary variables, and any that their bounds fix."""
    model = _parsed(_prepared(data, reading), reading)
    lp, n, shown = model.lp_, model.lp_.num_col_, str.maketrans(_HIDDEN_BRACKETS, "[]")
    kinds = np.array([kind.name for kind in lp.integrality_] or ["kContinuous"] * n, str)
    bounds = np.column_stack([lp.col_lower_, lp.col_upper_])
    bounds[np.char.startswith(kinds, "kSemi")] = -math.inf, math.inf  # neither binary nor fixed
    names = [re.sub(r"^HiGHS_R\d+$", f"row {k}", name) for k, name in enumerate(lp.row_names_, 1)]
    limits = zip(names, lp.row_lower_, lp.row_upper_, strict=True)
    rows = [Row(name.translate(shown), {}, lower, upper) for name, lower, upper in limits]
    for row, column, value in zip(*_entries(lp.a_matrix_), strict=True):
        rows[row].entries[column] = value
    tails, heads, values = _entries(model.hessian_)  # one triangle of the H in ½ xᵀHx
    linear = Terms(np.arange(n + 1), np.full(n + 1, n), np.append(lp.col_cost_, lp.offset_))
    terms = joined_terms(linear, Terms(tails, heads, np.where(tails == heads, values / 2, values)))
    if not np.isfinite(terms.values).all():
        raise reading.error("a coefficient is NaN or infinite")
    labels, maximize = [name.translate(shown) for name in lp.col_names_], lp.sense_.value < 0
    return binary_model(
        Program(labels, terms, maximize, bounds, kinds == "kInteger", rows), reading
    )


def _entries(matrix: Any) -> Terms:
    """HiGHS stores a matrix by columns."""
    columns = np.repeat(np.arange(len(matrix.start_) - 1), np.diff(matrix.start_))
    return Terms(np.array(matrix.index_, np.int64), columns, np.array(matrix.value_))


def _prepared(data: bytes, reading: Reading) -> bytes:
    """Refuse what HiGHS would round or misname, and hide the brackets in names."""
    data = _REMARK.sub(b"", _BANNER.sub(lambda top: b"\n" * top[0].count(b"\n"), data, count=1))
    if section := _OTHER_CONSTRAINTS.search(data):
        raise has_constraints(reading, section[1].lower().decode(), line_at(data, section.start()))
    for number in _LONG_INTEGER.finditer(data):
        if float(number[0]) != int(number[0]):
            cause = f"{quoted(int(number[0]))} fits no 64-bit float, as a number in an LP file must"
            raise reading.error(cause, line_at(data, number.start()))
    return _INDEX.sub(r"\1".join(_HIDDEN_BRACKETS), data.decode()).encode()


def _parsed(data: bytes, reading: Reading) -> Any:
    """HiGHS reads only from a path, and gives its reasons only in a log."""
    import highspy  # slow to import

    highs, messages = highspy.Highs(), []
    for name, value in _SETTINGS.items():
        highs.setOptionValue(name, value)
    highs.cbLogging.subscribe(lambda event: messages.append(event.message))
    try:
        with tempfile.TemporaryDirectory(prefix="distmaxcut-") as folder:
            Path(folder, "model.lp").write_bytes(data)
            with reading.library_errors("LP"):
                status = highs.readModel(str(Path(folder, "model.lp")))
    except OSError as error:
        raise InputError(
            f"cannot write to the temporary folder {tempfile.tempdir or ''}: {error.strerror}; "
            "make room there, or set TMPDIR to another"
        ) from error
    log = "".join(messages)
    if status == highspy.HighsStatus.kError:
        complaint = _COMPLAINT.search(log)
        cause = complaint[1] if complaint else "HiGHS cannot read it"
        line = int(complaint[2]) if complaint and complaint[2] else None
        if kind := re.match(r"(\w+ constraints) are not supported", cause):
            raise has_constraints(reading, kind[1], line)
        raise reading.error(f"not an LP file: {shortened_cause(cause)}", line)
    if re.search(r"WARNING.*tolerance.*ignored", log):
        cause = f"a coefficient is below {_SMALLEST_ENTRY:g}, which the LP reader would drop"
        raise reading.error(f"{cause}; scale the objective up")
    return highs.getModel()
