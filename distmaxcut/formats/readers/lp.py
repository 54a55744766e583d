"""LP files, as CPLEX and Gurobi write them, through the reader of HiGHS."""

import math
import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from distmaxcut._base.errors import InputError
from distmaxcut.formats.arcs import joined_terms
from distmaxcut.formats.problem_rules import AnyModel, Program, is_not_linear, program_model
from distmaxcut.formats.reading import Reading, quoted, shortened_cause
from distmaxcut.formats.rows import listed_rows
from distmaxcut.formats.text.content import line_at
from distmaxcut.problem.model import Terms

_SMALLEST_ENTRY = 1e-12  # HiGHS allows no lower setting
_SETTINGS = {
    "log_to_console": False,
    "small_matrix_value": _SMALLEST_ENTRY,
    "large_matrix_value": math.inf,
    "infinite_cost": math.inf,
    "infinite_bound": math.inf,
}
# A comment ends with its line. Only above the model can `\* … *\` safely span several.
_BANNER = re.compile(rb"(?:\s++|\\\*[^\\]*+(?<=\*)\\|\\[^\n]*+)*+")
_REMARK = re.compile(rb"\\[^\n]*")
# Gurobi's names such as x[1,2] hold brackets, which HiGHS takes for those of quadratic terms.
_INDEX = re.compile(r"(?<=[\w\]])\[([^\s\[\]*^]*)\]")
_HIDDEN_BRACKETS = "\ue000\ue001"
_LONG_INTEGER = re.compile(rb"(?<![^\s+\-\[:<>=])[0-9]{16,300}(?=(\.0*)?(?![0-9.eE]))")
_OTHER_CONSTRAINTS = re.compile(
    rb"(?im)^[ \t]*+(?:((?:lazy|general) constraints)[ \t]*+$|([^\s:]++)[ \t]*+:\s*+S[12]\s*+::)"
)
_CONSTRAINTS = re.compile(
    r"(?ims)^[ \t]*+(?:subject\s++to|such\s++that|st\.?|s\.t\.)(?=\s)(.*?)"
    r"^[ \t]*+(?:bounds?|bin(?:ary|aries)?|gen(?:erals?)?|integers?|semi\S*+|sos|end)(?=\s|\Z)"
)
_DIGITS = r"(?>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)"
_LIMIT = rf"[-+]?\s*+(?:{_DIGITS}|(?i:inf(?:inity)?\b))"
_ROW = re.compile(
    rf"(?P<gap>\s*+)(?:(?P<name>[^\s:<>=]++)[ \t]*+:)?+"
    rf"(?:\s*+(?P<limit>{_LIMIT})\s*+(?P<first>[<>]=?+|=[<>])(?!\s*+{_LIMIT}[ \t]*+\n))?+"
    rf"(?P<sum>[^<>=]*+)(?P<end>(?P<sign>[<>=]++)\s*+{_LIMIT})(?P<then>\s*+->)?|(?s:.+)"
)
_CONSTANT = re.compile(rf"(?:\A|(?<![\d.][eE])[-+])[-+\s]*+{_DIGITS}(?=\s*+(?:[-+]|\Z))")
_MARK = "\ue002"  # in a row's name, before the position of what was taken out of it
_COMPLAINT = re.compile(r"ERROR:\s*(.*)(?:\n\s*--> .*:(\d+):\d+)?")


def read_lp(data: bytes, reading: Reading) -> AnyModel:
    """Binary and integer variables, and any that their bounds fix."""
    text, taken = _with_plain_rows(_prepared(data, reading), reading)
    model = _parsed(text.encode(), reading)
    lp, n, shown = model.lp_, model.lp_.num_col_, str.maketrans(_HIDDEN_BRACKETS, "[]")
    kinds = np.array([kind.name for kind in lp.integrality_] or ["kContinuous"] * n, str)
    bounds = np.column_stack([lp.col_lower_, lp.col_upper_])
    bounds[np.char.startswith(kinds, "kSemi")] = -math.inf, math.inf  # neither binary nor fixed
    names: list[str | None] = []
    lower, upper, entries = list(lp.row_lower_), list(lp.row_upper_), [_entries(lp.a_matrix_)]
    for k, marked in enumerate(lp.row_names_):
        name, _, position = re.sub(r"^HiGHS_R\d+$", "", marked).partition(_MARK)
        names.append(name.translate(shown) or None)
        if position:
            constants, low, high = taken[int(position)]
            lower[k], upper[k] = max(lower[k], low), min(upper[k], high)
            entries.append(Terms(np.full(len(constants), k), np.full(len(constants), n), constants))
    rows = listed_rows(names, joined_terms(*entries), lower, upper, reading.where)
    tails, heads, values = _entries(model.hessian_)  # one triangle of the H in ½ xᵀHx
    linear = Terms(np.arange(n + 1), np.full(n + 1, n), np.append(lp.col_cost_, lp.offset_))
    terms = joined_terms(linear, Terms(tails, heads, np.where(tails == heads, values / 2, values)))
    if not np.isfinite(terms.values).all():
        raise reading.error("a coefficient is NaN or infinite")
    labels, maximize = [name.translate(shown) for name in lp.col_names_], lp.sense_.value < 0
    return program_model(
        Program(labels, terms, maximize, bounds, kinds == "kInteger", rows), reading
    )


def _entries(matrix: Any) -> Terms:
    """HiGHS stores a matrix by columns."""
    columns = np.repeat(np.arange(len(matrix.start_) - 1), np.diff(matrix.start_))
    return Terms(np.array(matrix.index_, np.int64), columns, np.array(matrix.value_))


def _prepared(data: bytes, reading: Reading) -> str:
    """Refuse what HiGHS would round or misname, and hide the brackets in names."""
    if _MARK.encode() in data:
        raise reading.error("not an LP file: it holds a private character of Unicode")
    data = _REMARK.sub(b"", _BANNER.sub(lambda top: b"\n" * top[0].count(b"\n"), data, count=1))
    if section := _OTHER_CONSTRAINTS.search(data):
        what = (section[1] or b"").lower().decode()
        what = what or f"the SOS constraint {quoted(section[2].decode())}"
        raise is_not_linear(reading, what, line_at(data, section.start()))
    for number in _LONG_INTEGER.finditer(data):
        if float(number[0]) != int(number[0]):
            cause = f"{quoted(int(number[0]))} fits no 64-bit float, as a number in an LP file must"
            raise reading.error(cause, line_at(data, number.start()))
    return _INDEX.sub(r"\1".join(_HIDDEN_BRACKETS), data.decode())


def _with_plain_rows(text: str, reading: Reading) -> tuple[str, list[tuple[Any, float, float]]]:
    """HiGHS ignores a constant on the left, and refuses `1 <= x + y <= 2`.

    So a row's constants and its first limit are taken out, and are returned beside the text.
    """
    taken: list[tuple[Any, float, float]] = []
    if not (section := _CONSTRAINTS.search(text)):
        return text, taken

    def plain(row: re.Match[str]) -> str:
        if not row["end"]:
            return row[0]
        is_turned = row["first"] and row["first"].strip("=") != row["sign"].strip("=")
        if row["then"] or "[" in row["sum"] or is_turned:
            line = text.count("\n", 0, section.start(1) + row.end("gap")) + 1
            if is_turned:
                raise reading.unexpected("a range such as 1 <= x + y <= 2", row[0].strip(), line)
            kind, name = "indicator" if row["then"] else "quadratic", row["name"] or row[0].strip()
            raise is_not_linear(reading, f"the {kind} constraint {quoted(name)}", line)
        constants = _CONSTANT.findall(row["sum"])
        if not (constants or row["limit"]):
            return row[0]
        low, high = -math.inf, math.inf
        if row["limit"]:
            limit = _signed(row["limit"])
            low, high = (limit, high) if "<" in row["first"] else (low, limit)
        taken.append((np.array([*map(_signed, constants)]), low, high))
        terms = _CONSTANT.sub(" ", row["sum"])
        lines = "\n" * (row[0].count("\n") - (row["gap"] + terms + row["end"]).count("\n"))
        return f"{row['gap']}{row['name'] or ''}{_MARK}{len(taken) - 1}:{lines} {terms}{row['end']}"

    return text[: section.start(1)] + _ROW.sub(plain, section[1]) + text[section.end(1) :], taken


def _signed(text: str) -> float:
    digits = re.sub(r"^[-+\s]+", "", text)
    return (-1) ** text.removesuffix(digits).count("-") * float(digits)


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
            raise is_not_linear(reading, kind[1], line)
        raise reading.error(f"not an LP file: {shortened_cause(cause)}", line)
    if re.search(r"WARNING.*tolerance.*ignored", log):
        cause = f"a coefficient is below {_SMALLEST_ENTRY:g}, which the LP reader would drop"
        raise reading.error(f"{cause}; scale its constraint or objective up")
    if lost := re.search(r"WARNING: (a constant .*) is ignored\n\s*--> .*:(\d+):\d+", log):
        raise reading.error(f"{lost[1]} is not understood; move it to the right", int(lost[2]))
    return highs.getModel()
