"""QPLIB, LP, MPS, COO, JSON and dimod's objects, each against the values that its makers give it."""

import errno
import io
import itertools
import json
from contextlib import suppress
from fractions import Fraction

import numpy as np
import pytest
from support import optional_module, reverified
from writers import mutated, zipped

from distmaxcut import InputError, load, solve_ising, solve_qubo
from distmaxcut.problem.maxcut import problem_of

pytestmark = pytest.mark.filterwarnings("ignore::distmaxcut.formats.reading.InputWarning")

# Each is 10 − x − 2y − 2z + 4xy − yz, whose least value is 5.
QPLIB = """! a comment
small one
QBN
Minimize
3 # variables
3   quadratic terms
2 1 8.0
3 2 -2
1 1 4
-2.0 # the default
1
1 -3
10 # the constant
1.0E+30
0
0
0
0
3
1 x
2 y
3 z
0
"""
LP = "\\ a comment\nMinimize\n obj: - 3 x - 2 y - 2 z + 10\n + [ 8 x * y - 2 y * z + 4 x ^ 2 ] / 2\nSubject To\nBinary\n x y z\nEnd\n"
MPS = """* a comment
NAME small
ROWS
 N cost
COLUMNS
 M 'MARKER' 'INTORG'
 x cost -3
 y cost -2
 M 'MARKER' 'INTEND'
 z cost -2
RHS
 rhs cost -10
BOUNDS
 UP bnd x 1
 BV bnd z
QUADOBJ
 x x 4 y 4
 z y -1
ENDATA
"""
FIXED_MPS = """NAME          SMALL
ROWS
 N  THE COST
COLUMNS
    X 1       THE COST          -1.0
    name      THE COST          -2.0
    Z         THE COST          -2.0
RHS
              THE COST         -10.0
BOUNDS
 BV           X 1
 UI BND       name               1.0
 BV BND       Z                  1.0
QMATRIX
    X 1       name               4.0
    name      X 1                4.0   Z                 -1.0
    Z         name              -1.0
ENDATA
"""
BIQCRUNCH = "# x, y, z\n-1 = min problem\n0 = number of constraints\n1 = number of blocks\n4\n0 1 1 1 -1\n0 1 2 4 -1\n0 1 4 3 -1\n0 1 1 2 2\n0 1 2 3 -0.5\n0 1 4 4 10\n"
BQPJSON = {
    "version": "1.0.0",
    "id": 0,
    "metadata": {},
    "variable_ids": [7, 3, 9],
    "variable_domain": "boolean",
    "scale": 0.5,
    "offset": 20,
    "linear_terms": [{"id": 7, "coeff": -2}, {"id": 3, "coeff": -4}, {"id": 9, "coeff": -4.0}],
    "quadratic_terms": [
        {"id_tail": 7, "id_head": 3, "coeff": 5},
        {"id_tail": 3, "id_head": 7, "coeff": 3},
        {"id_tail": 3, "id_head": 9, "coeff": -2},
    ],
}
DIMOD = {
    "variable_labels": ["x", ["y", 1], "z"],
    "variable_type": "BINARY",
    "offset": 10,
    "linear_biases": [-1, -2, -2],
    "quadratic_biases": [4, -1],
    "quadratic_head": [0, 1],
    "quadratic_tail": [1, 2],
}
COO = "# vartype=BINARY\n# ObjectiveOffset 10\n0 0 -1\n1 1 -2\n2 2 -2\n0 1 3\n1 0 1\n1 2 -1\n"
SAMPLES = {
    "qplib": (QPLIB, "xyz"),
    "lp": (LP, "xyz"),
    "gurobi": (LP.replace("+ 10", "+ 5 Constant").replace("Binary", "Bounds\n Constant = 2\nBinaries").replace("z", "z[1,2]").replace("Minimiz[1,2]e", "Minimize"), ["x", "y", "z[1,2]"]),
    "pyomo": ("\\* Source Pyomo *\\\n\nmin \no:\n" + LP.partition("obj:")[2].replace("+ 10", "+10 ONE").replace("Subject To", "s.t.\n\nc_e_ONE:\n+1 ONE\n= 1\n\nbounds\n 0 <= x <= 1"), "xyz"),
    "remarks": ("\\* above\n the model *\\\n" + LP.replace("- 2 y -", "\\* one\n - 2 y \\* two *\\ + 9 y\n -"), "xyz"),
    "mps": (MPS, "xyz"),
    "fixed mps": (FIXED_MPS, ["X 1", "name", "Z"]),
    "named mps": (MPS.replace("ROWS", "OBJNAME\n cost\nROWS\n N free").replace("QUADOBJ", "ENDATA\nNAME small\nQSECTION cost"), "xyz"),
    "biqcrunch": (BIQCRUNCH, [1, 2, 3]),
    "bqpjson": (json.dumps(BQPJSON, indent=1), [7, 3, 9]),
    "dimod": (json.dumps(DIMOD), ["x", ("y", 1), "z"]),
    "coo": (COO, [0, 1, 2]),
}  # fmt: skip


@pytest.fixture
def saved(tmp_path):
    def saved(data):
        (tmp_path / "m").write_bytes(data.encode() if isinstance(data, str) else data)
        return tmp_path / "m"

    return saved


def values(graph):
    """(assignment, objective) for every assignment."""
    problem = problem_of(graph)
    for chosen in itertools.product(problem.domain, repeat=len(problem.labels)):
        value = problem.objective(problem.cut(problem.sides(np.array(chosen))))
        yield dict(zip(problem.labels, chosen, strict=True)), value


@pytest.mark.parametrize("name", SAMPLES)
def test_every_assignment_has_its_value_however_the_file_is_saved(saved, name):
    text, labels = SAMPLES[name]
    windows = text.replace("\n", "\r\n")
    for data in (text, windows.encode("utf-8-sig"), windows.encode("utf-16"), zipped(m=text)):
        for assignment, value in values(load(saved(data))):
            x, y, z = map(assignment.pop, labels)
            assert (value, assignment) == (10 - x - 2 * y - 2 * z + 4 * x * y - y * z, {})
    found = reverified(solve_qubo(path := saved(text)), path)
    assert (found.objective, found.assignment) == (5, dict(zip(labels, (0, 1, 1), strict=True)))
    assert reverified(solve_qubo(path, maximize=True), path).objective == 11


@pytest.mark.parametrize(
    "text",
    [
        *(text.replace("Minimize", "maximize") for text in (QPLIB, LP)),
        *(MPS.replace("ROWS", f"{sense}\nROWS") for sense in ("OBJSENSE\n    MAX", "OBJSENSE MAXIMIZE", "*SENSE:Maximize")),
        BIQCRUNCH.replace("-1 = min", "1 = max"),
    ],
)  # fmt: skip
def test_the_sense_is_the_files(saved, text):
    found = solve_qubo(saved(text))
    assert (found.objective, found.sense) == (11, "maximize")


def test_a_linear_qplib_has_no_quadratic_section_and_may_have_no_names(saved):
    found = solve_qubo(saved("n\nLBB\nmaximize\n3\n2\n1\n2 -1\n0.5\n1e30\n0\n0\n0\n0\n0\n0\n"))
    assert (found.objective, found.assignment) == (4.5, {1: 1, 2: 0, 3: 1})


def test_a_variable_that_an_lp_file_fixes_is_put_in(saved):
    graph = load(
        saved(LP.replace("Binary\n x y", "Bounds\n x = 3\n y <= 0.5\nGeneral\n y\nBinary\n"))
    )
    assert list(values(graph)) == [({"z": 0}, 19), ({"z": 1}, 17)]
    assert "2 variables that the bounds fix" in graph.notes[0]


def test_an_sdpa_file_whose_matrix_is_no_laplacian_is_an_ising_problem(saved):
    found = solve_qubo(saved("2\n1\n2\n1 1\n0 1 1 1 5\n0 1 1 2 -3\n1 1 1 1 1\n2 1 2 2 1\n"))
    assert (found.objective, found.sense) == (11, "maximize")


def test_a_comment_that_names_a_constant_which_the_model_lacks_is_a_warning(saved):
    assert len(load(saved("\\ offset: 10\n" + LP)).notes) == 1
    assert "'offset: 3' on line 1 has no effect" in load(saved("* offset: 3\n" + MPS)).notes[0]


def test_a_full_temporary_folder_is_named_and_left_empty(saved, tmp_path, monkeypatch):
    def no_room(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    path, folder = saved(LP), tmp_path / "scratch"
    folder.mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(folder))
    load(path)
    monkeypatch.setattr("pathlib.Path.write_bytes", no_room)
    with pytest.raises(InputError, match=r"^cannot write to .*scratch: No space left.*TMPDIR"):
        load(path)
    assert not list(folder.iterdir())


@pytest.mark.parametrize("name", ["lp", "mps", "qplib", "biqcrunch", "coo"])
def test_a_great_many_blank_lines_change_nothing(saved, name):
    """Were the work quadratic in them, this would take hours."""
    text = SAMPLES[name][0]
    padded = "\n".join(text.rsplit("\n", 2)[:1] + [""] * 400_000 + text.rsplit("\n", 2)[1:])
    assert load(saved(padded)).digest == load(saved(text)).digest


def with_key(document, **changes):
    return json.dumps({key: v for key, v in (document | changes).items() if v is not ...})


NODES = {"nodes": [{"id": 1}, {"id": 2}], "edges": [{"source": 1, "target": 2}]}
# fmt: off
REFUSED = [
    (QPLIB.replace("3   quad", "2 quad"), "line 9: expected the default linear"),
    (QPLIB.replace("3   quad", "4 quad"), "line 10: expected a term"),
    (QPLIB.replace("3 2 -2", "4 2 -2"), "line 8.*out of range"),
    (QPLIB.replace("1\n1 -3", "2\n1 -3\n1 4"), "line 13.*given twice"),
    (QPLIB.replace("3 z", "3 x"), "two variables are called 'x'"),
    (QPLIB.replace("3 # variables", "30000000"), "line 5.*limit"),
    (QPLIB[: QPLIB.index("0 # the constant")], "cut short"),
    (QPLIB + "7\n", "line 24: expected the end"),
    (LP.replace("Subject To", "Subject To\n c: [ x * y ] <= 0"), "line 6.*quadratic constraint 'c'.*SCIP"),
    (LP.replace("Subject To", "Subject To\nLazy Constraints\n c: x <= 0"), "line 6.*has lazy constraints"),
    (LP.replace("End", "SOS\n s: S1:: x:1 y:2\nEnd"), "line 9.*SOS constraint 's'.*SCIP"),
    (MPS.replace("ENDATA", "SOS\n S1 SOS s 1\nENDATA"), "line 20.*constraints in 'SOS'"),
    (MPS.replace("ENDATA", "PWLOBJ\n x 1 2\nENDATA"), "line 20.*'PWLOBJ' are not understood"),
    (MPS.replace("ENDATA", ""), "cut short"),
    (MPS.replace("QUADOBJ", "QMATRIX"), "must list 'x' and 'y' in both orders"),
    (MPS.replace(" z y -1", " z y -1\n y z -1"), "must list 'z' and 'y' once"),
    (MPS.replace(" z y", " w y"), "'w', which is no column"),
    (MPS.replace(" z cost -2", " z cost -2 cost 1"), "line 10.*two values"),
    (MPS.replace(" z cost", " z coast"), "line 10: expected declared names"),
    (MPS.replace("x 1", "x one"), "line 14: expected a column's bound"),
    (MPS.replace("ROWS", "OBJSENSE\n UP\nROWS"), "line 4: expected MIN or MAX"),
    (BIQCRUNCH.replace("0 = number", "2 = number"), "line 5.*2 right-hand sides"),
    (BIQCRUNCH + "0 1 2 1 2\n", "line 12.*repeated"),
    (BIQCRUNCH + "1 1 1 3 2\n", "line 12.*out of range"),
    (b"DIMODBQM\2\0\2\0\0\0{}", "not a readable .bqm"),
    (LP.replace(" x y z", " x y"), "'z' is neither binary"),
    (LP.replace("Binary", "General"), "'x' has no upper bound"),
    (LP.replace("End\n", ""), "line 7.*expected `end`"),
    (LP.replace("- 2 y -", "- 2,5 y -"), "line 3: not an LP file"),
    (LP.replace("8 x", "8e-14 x"), "would drop"),
    (LP.replace("8 x", f"{2**53 + 1} x"), "line 4.*fits no 64-bit float"),
    (LP.replace("3 x", "1e999 x"), "infinite|not an LP"),
    (with_key(BQPJSON, scale=...), "'scale' is missing"),
    (with_key(BQPJSON, scale=-1), "negative"),
    (with_key(BQPJSON, variable_ids=[7, 3]), r"linear_terms\[2\] names '9'"),
    (with_key(BQPJSON, variable_ids=[7, 3, 9, 3]), "'3' twice"),
    (with_key(BQPJSON, linear_terms=[{"id": 7}]), r"linear_terms\[0\] must be an object with"),
    (with_key(DIMOD, variable_type="INTEGER"), "not 'BINARY' or 'SPIN'"),
    (with_key(DIMOD, offset=float("nan")), "not a finite number"),
    (with_key(DIMOD, linear_biases=[1, 2, 10**400]), "too large"),
    (with_key(DIMOD, linear_biases=[1, 2]), "differ in length"),
    (with_key(DIMOD, quadratic_head=[0, -1]), "undeclared"),
    (with_key(DIMOD, quadratic_head=[1, 1]), "one variable twice"),
    (with_key(NODES, edges=[{"source": 1, "target": 3}]), r"edges\[0\] names '3'"),
    (with_key(NODES, nodes=[{"id": {}}]), "no label"),
    ('{"nodes": [], "nodes": []}', "the key 'nodes' twice"),
    ('{"a": 1,\n"b" 2}', "line 2: not valid JSON"),
    ('{"a": 1}', "no known kind"),
    ('{"a": ' + "9" * 5000 + "}", "too many digits"),
    ("[" * 100_000, "nested too deeply"),
    ("[" * 90 + "]" * 90, "no square matrix|not"),
    (zipped(a=LP, b=LP), "2 files, such as 'a'"),
    (zipped(12, a=LP), "oddly compressed"),
    (zipped(a=LP)[:-30], "not a readable zip"),
]
# fmt: on


@pytest.mark.parametrize(("data", "cause"), REFUSED, ids=range(len(REFUSED)))
def test_refused(saved, data, cause):
    with pytest.raises(InputError, match=cause) as error:
        load(saved(data))
    assert "\n" not in str(error.value)
    assert len(str(error.value)) < 400


def test_a_zip_may_come_from_a_mac_but_not_expand_without_end(saved, monkeypatch):
    assert load(saved(zipped(**{"d/": "", "d/m.lp": LP, "__MACOSX/d/._m.lp": "x"}))).n == 4
    monkeypatch.setattr("distmaxcut.formats.options.FREE_EXPANSION_BYTES", 1 << 20)
    with pytest.raises(InputError, match="decompresses to more than the limit"):
        load(saved(zipped(m=b" " * (2 << 20))))


@pytest.mark.parametrize("name", SAMPLES)
def test_a_mutated_file_gives_a_problem_or_our_own_error(saved, name):
    rng, read = np.random.default_rng(0), 0
    for _ in range(40):
        with suppress(InputError):
            read += np.isfinite(load(saved(mutated(SAMPLES[name][0].encode(), rng))).weights).all()
    assert read < 40


def test_solve_qubo_guesses_no_format_and_adds_no_offset_to_a_file(saved):
    path = saved("-3,2,0\n2,-1,2\n0,2,-2\n")
    with pytest.raises(InputError, match=r'name its format: format="qubo-matrix"'):
        solve_qubo(path)
    assert solve_qubo(load(path, "qubo-matrix")).objective == -5
    with pytest.raises(InputError, match="its own offset"):
        solve_qubo(path, format="qubo-matrix", offset=1)
    with pytest.raises(InputError, match='binary, against vartype="spin"'):
        solve_qubo(saved(COO), vartype="spin")


@pytest.mark.parametrize("vartype", ["BINARY", "SPIN"])
@pytest.mark.parametrize("seed", range(4))
def test_dimods_models_and_files_have_dimods_energies(saved, vartype, seed):
    dimod, coo = optional_module("dimod"), optional_module("dimod.serialization.coo")
    rng = np.random.default_rng(seed)
    model = dimod.generators.gnp_random_bqm(
        5, 0.8, vartype, random_state=seed, bias_generator=lambda n: rng.integers(-40, 40, n) / 8
    )
    named = model.relabel_variables({0: "a", 1: ("b", 2)}, inplace=False)
    named.add_variable("idle")
    text = coo.dumps(model)
    cases = [
        (load(named), named),
        (load(dimod.ConstrainedQuadraticModel.from_bqm(named)), named),
        *((load(saved(m.to_file(version=v).read())), m) for m in (model, named) for v in (1, 2)),
        (load(saved(json.dumps(named.to_serializable()))), named),
        (load(saved(coo.dumps(model, vartype_header=True))), coo.loads(text, vartype=vartype)),
        (load(saved(text), vartype=model.vartype), coo.loads(text, vartype=vartype)),
    ]
    if vartype == "BINARY":
        model = model.relabel_variables({k: f"x{k}" for k in range(5)}, inplace=False)
        dimod.lp.dump(dimod.ConstrainedQuadraticModel.from_bqm(model), file := io.StringIO())
        cases.append((load(saved(file.getvalue())), model))
    for graph, oracle in cases:
        assert all(value == oracle.energy(assignment) for assignment, value in values(graph))
    found = reverified(solve_qubo(named, offset=Fraction(1, 2)), named)
    least = dimod.ExactSolver().sample(named).first.energy
    assert found.objective - 0.5 == named.energy(found.assignment) == least


def test_dimods_polynomials_and_objectives_keep_their_variables():
    dimod = optional_module("dimod")
    for vartype, least in (("SPIN", -3), ("BINARY", 0)):
        polynomial = dimod.BinaryPolynomial({("a",): 1, ("a", "b"): 2}, vartype)
        assert reverified(solve_qubo(polynomial), polynomial).objective == least
        model = dimod.BinaryQuadraticModel({"a": 1}, {("a", "b"): 2}, 0, vartype)
        whole = dimod.ConstrainedQuadraticModel.from_bqm(model)
        assert solve_qubo(whole.objective).objective == least
    with pytest.raises(InputError, match="binary: call solve_qubo"):
        solve_ising(None, polynomial)
    with pytest.raises(InputError, match="offset=offset"):
        solve_qubo(model.to_qubo())


def test_dimods_other_models_are_refused_with_a_way_on():
    dimod = optional_module("dimod")
    x, y = dimod.Binaries("xy")
    for left, weight, cause in (
        (x + y, 2, "constraint 'c' is soft"),
        (x * y, None, "quadratic constraint 'c'.*SCIP"),
        (x + dimod.Real("r"), None, "'r' is neither.*, but continuous.*SCIP"),
        (x - dimod.Integer("k"), None, "'k' has no upper bound"),
        (x + float("nan"), None, "constraint 'c' must hold only finite"),
    ):
        model = dimod.ConstrainedQuadraticModel()
        model.add_constraint(left <= 1, label="c", weight=weight)
        with pytest.raises(InputError, match=cause):
            solve_qubo(model)
    with pytest.raises(InputError, match="its own fields"):
        solve_ising(None, dimod.Spin("s"))


@pytest.mark.parametrize(
    ("original", "converted", "options"),
    [
        ("QPLIB_3506.qplib", "QPLIB_3506", {}),
        ("QPLIB_5755.qplib", "QPLIB_5755", {}),
        ("selby-c16-01.zip", "selby-c16-01", {}),
        ("test_sb_812_o.rudy", "vrptw_sb_812_o", {"format": "ising"}),
    ],
)
def test_published_files_give_the_graphs_of_their_known_cuts(shared, original, converted, options):
    (known,) = (shared / "instances/maxcut").glob(f"{converted}.*")
    ours, theirs = load(shared / "instances/original" / original, **options), load(known)
    assert (ours.n, ours.m) == (theirs.n, theirs.m)
    assert ours.weights == pytest.approx(theirs.weights)
