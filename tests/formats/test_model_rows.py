"""Linear constraints from files and from dimod, against enumeration of what was written."""

import itertools
import json
import math
import random
from contextlib import suppress

import numpy as np
import pytest
from support import cli, optional_module, reverified
from writers import mutated

import distmaxcut
from distmaxcut import InputError, load, relax, solve_model
from distmaxcut.formats.reading import InputWarning
from distmaxcut.problem.maxcut import problem_of

pytestmark = pytest.mark.as_shipped
N, INF = 4, math.inf
BITS = list(itertools.product((0, 1), repeat=N))


def drawn(seed):
    """Costs, and rows (coefficients, lower, upper) in tenths. The last variable costs nothing."""
    rng, rows = random.Random(seed), []
    for _ in range(rng.randint(1, 3)):
        unit = rng.choice([1, 10])
        row = [unit * rng.randint(-3, 3) * (seed % 7 > 0) for _ in range(N)]
        total = sum(a for a in row if rng.random() < 0.5) + (rng.random() < 0.1)
        limits = [(total, total), (-INF, total), (total, INF), (total, total + 2 * unit)]
        rows.append((row, *rng.choice(limits)))
    return [rng.randint(-5, 5) for _ in range(N - 1)] + [0], rows


def as_lp(costs, rows, rng):
    lines, bounds = [], []
    for k, (row, lower, upper) in enumerate(rows):
        shift = rng.choice([0, 3, -20, 10001])
        terms = [f"{a / 10:+} x{j}" for j, a in enumerate(row) if a]
        terms.insert(rng.randint(0, len(terms)), f"{shift / 10:+}" + rng.choice(["", " one"]))
        left, name = (
            " ".join([terms[0], rng.choice([" ", "\n "]).join(terms[1:])]),
            rng.choice([f"c{k}: ", ""]),
        )
        low, high = (lower + shift) / 10, (upper + shift) / 10
        forms = [f"{low} <= {left} <= {high}", f"{high} >= {left} >= {low}"]
        if lower == upper or INF in (-lower, upper):
            sign = "=" if lower == upper else "<=" if upper < INF else ">="
            forms += [f"{left} {sign} {high if upper < INF else low}"] * 2
        elif rng.random() < 0.4:
            forms = [f"{left} - Rgc{k} = {low}"]
            bounds.append(f"0 <= Rgc{k} <= {(upper - lower) / 10}")
        lines.append(f" {name}{rng.choice(forms)}")
    objective = " ".join(f"{c:+} x{j}" for j, c in enumerate(costs))
    ending = "Bounds", *bounds, "one = 1", "Binary", "x0 x1 x2 x3", "End"
    return "Minimize", f" obj: {objective}", "Subject To", *lines, *ending


def as_mps(costs, rows, rng):
    kinds, sides, ranges = [], [], []
    for k, (_, lower, upper) in enumerate(rows):
        width, sign = (upper - lower) / 10, rng.choice([1, -1])
        forms = [("G", lower, sign * width), ("L", upper, sign * width)]
        forms += [("E", lower, width), ("E", upper, -width)] * (width < INF)
        kind, side, signed = rng.choice([form for form in forms if abs(form[1]) < INF])
        kinds.append(f" {kind} c{k}")
        sides.append(f" rhs c{k} {(side + 10001) / 10}")
        ranges += [f" rng c{k} {signed}"] * (width < INF)
    yield from ("NAME m", "ROWS", " N cost", " N free", *kinds, "COLUMNS")
    for j, cost in enumerate(costs):
        yield f" x{j} cost {cost} free 9"
        yield from (f" x{j} c{k} {row[j] / 10}" for k, (row, *_) in enumerate(rows) if row[j])
    yield from (f" two c{k} 500.05" for k in range(len(rows)))
    yield from ("RHS", *sides, "RANGES", *ranges, "BOUNDS", " FX b two 2")
    yield from (*(f" BV b x{j}" for j in range(N)), "ENDATA")


def as_qplib(costs, rows, rng):
    def counted(lines):
        return len(lines), *lines

    kind, large = rng.choice(["LBL", "LIL", "LGL"]), "1.79769313486232E+308"
    yield from ("m", kind, "minimize", N, len(rows), 0)
    yield from (*counted([f"{j} {c}" for j, c in enumerate(costs, 1) if c]), 0)
    entries = [(k, j, a) for k, row in enumerate(rows, 1) for j, a in enumerate(row[0], 1) if a]
    yield from (*counted([f"{k} {j} {a / 10}" for k, j, a in entries[::-1]]), large)
    for side, default in ((1, f"-{large}"), (2, large)):
        limits = [f"{k} {row[side] / 10}" for k, row in enumerate(rows, 1) if abs(row[side]) < INF]
        yield from (default, *counted(limits))
    yield from {"LBL": (), "LIL": (0, 0, 1, 0), "LGL": (0, 0, 1, 0, 1, 1, "2 2")}[kind]
    yield from (0, 0, 0, 0, 0, 0, 0, 1, "1 first")


def as_biqcrunch(costs, rows, rng):
    sides = [(row, b, 0) for row, b, upper in rows if b == upper]
    sides += [(row, b, -1) for row, b, upper in rows if -INF < b < upper]
    sides += [(row, b, 1) for row, lower, b in rows if lower < b < INF]
    slacks = [(k, sign) for k, (*_, sign) in enumerate(sides, 1) if sign]
    yield from ("-1 = min problem", f"{len(sides)} = number of constraints", 1 + bool(slacks))
    yield f"{N + 1}, {-len(slacks)}" if slacks else N + 1
    yield " ".join(str((b + 7) / 10) for _, b, _ in sides)
    yield from (f"0 1 {j} {j} {c}" for j, c in enumerate(costs, 1))
    for k, (row, *_) in enumerate(sides, 1):
        yield f"{k} 1 {N + 1} {N + 1} 0.7"
        for j, a in enumerate(row, 1):
            yield rng.choice([f"{k} 1 {j} {j} {a / 10}", f"{k} 1 {j} {N + 1} {a / 20}"])
    yield from (f"{k} 2 {s} {s} {sign}" for s, (k, sign) in enumerate(slacks, 1))


WRITERS = [as_lp, as_mps, as_qplib, as_biqcrunch]


def written(writer, seed):
    return "".join(f"{line}\n" for line in writer(*drawn(seed), random.Random(seed)))


@pytest.fixture
def saved(tmp_path):
    def saved(text):
        (tmp_path / "m").write_bytes(text.encode() if isinstance(text, str) else text)
        return tmp_path / "m"

    return saved


def allowed(source):
    """The value of each feasible answer."""
    model = problem_of(load(source)).model
    answers = map(np.array, itertools.product(model.domain, repeat=len(model.labels)))
    return {tuple(x.tolist()): model.value(x) for x in answers if not model.violations(x)}


@pytest.mark.parametrize("writer", WRITERS)
def test_a_file_allows_what_its_rows_allow(saved, writer):
    for seed in range(40):
        (costs, rows), path = drawn(seed), saved(written(writer, seed))
        feasible = [x for x in BITS if all(low <= np.dot(a, x) <= high for a, low, high in rows)]
        expected = {x: np.dot(costs, x) for x in feasible}
        assert allowed(path) == expected, path.read_text()
        if seed < 8:
            found = reverified(solve_model(path), path)
            assert found.objective == min(expected.values(), default=None)


@pytest.mark.parametrize("writer", WRITERS)
def test_a_mutated_file_gives_a_model_or_our_own_error(saved, writer):
    rng, read = np.random.default_rng(0), 0
    for seed in range(30):
        with suppress(InputError):
            read += bool(load(saved(mutated(written(writer, seed).encode(), rng))).n)
    assert read < 30


def lp(rows, bounds=""):
    return f"min\n obj: - x - 2 y\nst\n {rows}\nbounds\n {bounds}\nbinary\n x y\nend\n"


LONG = 2**53 + 1
MPS = "ROWS\n N o\n E c\nCOLUMNS\n x c {}\n y c 1\nRHS\n r c {}\nBOUNDS\n BV b x\n BV b y\nENDATA\n"
QPLIB = "m\nLBL\nminimize\n2\n1\n0\n0\n0\n2\n1 1 {0}\n1 2 1\n1e30\n{1}\n0\n{1}\n0\n" + "0\n" * 8


@pytest.mark.parametrize(
    ("text", "answers"),
    [
        (lp("c: x + y + 3 <= 4"), "00 01 10"),
        (lp("c: 1e+1 x - -2+y-1e-0>=3"), "10 11"),
        (lp("x + y\n + 3 <= 4\n x >= 1"), "10"),
        (lp("c: x + 1e-14 <= 1"), "00 01"),
        (lp("c: 3 <= 2"), ""),
        (lp("c: w = 2", "w = 1"), ""),
        (lp("c: x + y >= -inf"), "00 01 10 11"),
        (lp("c: 1 <= x + y <= 1e30"), "01 10 11"),
        (lp("c: 1e21 x + 1e21 y <= 1e21"), "00 01 10"),
        (lp("\\* a\n cap: x + y <= 1\n\\* b *\\"), "00 01 10"),
        (lp("c: 0.1 x + 1000.1 w = 1000.2000000000002", "w = 1"), "10 11"),
        (MPS.format(LONG, LONG), "10"),
        (QPLIB.format(LONG, LONG), "10"),
    ],
)
def test_the_answers_that_are_allowed(saved, text, answers):
    assert [f"{x}{y}" for x, y in allowed(saved(text))] == answers.split()
    assert solve_model(saved(text)).feasible == bool(answers)


BIQCRUNCH = "1\n1\n2\n3, -1\n1\n0 1 1 2 1\n1 1 1 1 1\n1 2 1 1 1\n"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (lp("c: 1e-13 x + y <= 1"), "would drop; scale its constraint"),
        (lp(f"c: x + y <={LONG}"), "line 4.*fits no 64-bit float"),
        (lp(f"c: {LONG}.0 x + y <= 1"), "line 4.*fits no 64-bit float"),
        (lp("c: 0 <= x + y >= 1"), "line 4: expected a range"),
        (lp("c: x + 1e999 <= 1"), "'c' must hold only finite"),
        (lp("c: x <= 1\n on: x = 1 -> y <= 0"), "line 5.*indicator constraint 'on'.*SCIP"),
        (lp("c: x + w <= 1", "w <= 5"), "'w' is neither.*, but continuous from 0 to 5.*HiGHS"),
        (lp("c: x + Rg = 1\n y + Rg = 1"), "'Rg' is neither binary"),
        (MPS.format(1, 1).replace("BV b y", "SC b y 4"), "'y' is neither.*, but semi-continuous"),
        (MPS.format(1, 1).replace("ENDATA", "QCMATRIX c\n x y 1\nENDATA"), "'QCMATRIX c'.*SCIP"),
        (QPLIB.format(1, 1).replace("LBL", "LBQ").replace("\n2\n1 1", "\n1\n1 2 1 1\n2\n1 1"), "line 10.*quadratic constraint 1.*SCIP"),
        (QPLIB.format(1, 1).replace("LBL", "LCL")[:-16] + "0\n0\n1\n" + "0\n" * 9, "'1' is neither.*, but continuous"),
        (QPLIB.format(1, 1).replace("2\n1\n", "2\n1000000000\n", 1), "line 5.*too short"),
        (BIQCRUNCH + "1 1 1 2 1\n", "line 9.*quadratic constraint 1.*SCIP"),
        (BIQCRUNCH + "1 1 1 1 1\n", "line 9.*repeated"),
        (BIQCRUNCH + "1 2 1 1 -1\n", "line 9.*own slack"),
    ],
)  # fmt: skip
def test_refused(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        load(saved(text))


def test_nothing_drops_the_rows_in_silence(saved):
    path = saved(lp("c: x + y <= 1\n d: x >= 0"))
    assert json.loads(cli("inspect", path, "--json").stdout)["constraints"] == 2
    assert "leaves out the model's 2 constraints" in cli("export", path).stderr
    with pytest.warns(InputWarning, match="leaves out the 2 constraints"):
        relax(path)


@pytest.mark.parametrize("kinds", ["BBBB", "SSSS", "BSSB"])
def test_dimods_constraints_allow_what_dimod_allows(kinds):
    dimod, ocean = optional_module("dimod"), optional_module("distmaxcut.ocean")
    x = [(dimod.Binary if kind == "B" else dimod.Spin)(("x", j)) for j, kind in enumerate(kinds)]
    for seed in range(15):
        (costs, rows), model = drawn(seed), dimod.ConstrainedQuadraticModel()
        linear = sum(c * one for c, one in zip(costs[:-1], x, strict=False))
        model.set_objective(linear + 3 * x[0] * x[1] - 0.5 * x[1] * x[2] + 2)
        for row, lower, upper in rows:
            left = sum(a / 10 * one for a, one in zip(row, x, strict=True)) + 1000.1
            low, high = (lower + 10001) / 10, (upper + 10001) / 10
            sides = [left == low] if low == high else [left >= low, left <= high]
            for side in (side for side in sides if abs(side.rhs) < INF):
                model.add_constraint(side)
        if kinds == "BBBB" and seed % 2:
            model.add_discrete([("x", 0), ("x", 3)], check_overlaps=False)
        domains = [sorted(model.vartype(v).value) for v in model.variables]
        answers = [dict(zip(model.variables, z, strict=True)) for z in itertools.product(*domains)]
        energies = sorted(model.objective.energy(z) for z in answers if model.check_feasible(z))
        samples = ocean.MaxCutSampler().sample_cqm(model, keep_best=16)
        theirs = dimod.SampleSet.from_samples_cqm(samples, model)
        assert samples.info["constraint_labels"] == theirs.info["constraint_labels"]
        for name in ("energy", "is_feasible", "is_satisfied"):
            assert np.array_equal(samples.record[name], theirs.record[name])
        assert sorted(samples.record.energy[samples.record.is_feasible]) == energies
        assert samples.info["stop_reason"] == ("optimal" if energies else "infeasible")
        assert samples.info["bound"] == min(energies, default=None)
    if len(set(kinds)) > 1:
        with pytest.warns(InputWarning, match="a spin is 0 for −1"):
            assert solve_model(model).objective == min(energies, default=None)
    else:
        assert reverified(solve_model(model), model).objective == min(energies, default=None)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (" BV b y", " BV b y\n FX other y 0", "12: the set 'other' follows the set 'b'"),
        (" r c 1", " r c 1\n other o 2", "9: the set 'other' follows the set 'r'"),
        (" BV b x\n BV b y", " FX b x 1\n FX b y 0", "every variable is fixed"),
    ],
)
def test_an_mps_file_with_two_sets_or_nothing_free_is_refused(tmp_path, old, new, cause):
    (path := tmp_path / "model.mps").write_text(MPS.format(1, 1).replace(old, new))
    with pytest.raises(InputError, match=cause):
        load(path)


def test_constraints_whose_labels_read_alike_are_told_apart():
    dimod = optional_module("dimod")
    cqm, (a, b) = dimod.ConstrainedQuadraticModel(), dimod.Binaries("ab")
    cqm.add_constraint(a >= 2, label=0)
    cqm.add_constraint(b >= 2, label="0")
    assert distmaxcut.MaxCutSampler().sample_cqm(cqm).first.is_satisfied.tolist() == [False, False]


def test_a_constrained_model_without_variables_has_one_read():
    dimod = optional_module("dimod")
    cqm, a = dimod.ConstrainedQuadraticModel(), dimod.Binary("a")
    cqm.set_objective(a + 5)
    cqm.add_constraint(a <= 1)
    cqm.fix_variable("a", 1)
    first = distmaxcut.MaxCutSampler().sample_cqm(cqm).first
    assert (first.energy, first.is_feasible) == (6, True)
