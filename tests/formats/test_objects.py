"""Lists, frames and other objects: which reading each gets, and what the user is told."""

import warnings
from decimal import Decimal
from fractions import Fraction

import networkx as nx
import numpy as np
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse
from support import optional_module, reverified

import distmaxcut
from distmaxcut import InputError, load, solve, solve_ising, solve_qubo
from distmaxcut.formats.reading import InputWarning
from distmaxcut.problem.maxcut import problem_of

pytestmark = pytest.mark.filterwarnings("error::distmaxcut.formats.reading.InputWarning")

ROWS = [(0, 1, 2), (1, 2, 3), (2, 3, 9)]  # also a symmetric matrix
PATH = {(0, 1): 2, (1, 2): 3, (2, 3): 9}
TRIANGLE = {(0, 1): 1, (0, 2): 2, (1, 2): 3}
MATRIX = [[0, 1, 2], [1, 0, 3], [2, 3, 0]]


def edges(graph):
    ends = zip(graph.tails, graph.heads, graph.weights, strict=True)
    return {tuple(sorted([graph.labels[i], graph.labels[j]])): weight for i, j, weight in ends}


@pytest.fixture(params=["pandas", "polars"])
def frame(request):
    if request.param == "polars":
        return lambda rows, names=None: pl.DataFrame(rows, schema=names, orient="row")
    pandas = optional_module("pandas")
    return lambda rows, names=None: pandas.DataFrame(rows, columns=names)


@pytest.mark.parametrize(
    ("source", "options", "expected"),
    [
        ([(0, 1), (1, 2)], {}, {(0, 1): 1, (1, 2): 1}),
        ([(0, 1), (2, 0)], {}, {(0, 1): 1, (0, 2): 1}),
        ([[0, 1], [2, 3]], {}, {(0, 1): 1, (2, 3): 1}),
        ([("a", "b"), ("b", "c")], {}, {("a", "b"): 1, ("b", "c"): 1}),
        ([((0, 0), (0, 1))], {}, {((0, 0), (0, 1)): 1}),
        (ROWS, {}, PATH),
        (set(ROWS), {}, PATH),
        (iter(ROWS), {}, PATH),
        (PATH, {}, PATH),
        (list(PATH.items()), {}, PATH),
        ([(u, v, {"cost": w}) for u, v, w in ROWS], {}, PATH),
        ([{"to": v, "from": u, "weight": w} for u, v, w in ROWS], {}, PATH),
        (nx.Graph([(u, v, {"weight": w}) for u, v, w in ROWS]).edges, {}, PATH),
        (pa.table({"src": [0, 1, 2], "dst": [1, 2, 3], "weight": [2, 3, 9]}), {}, PATH),
        (pl.LazyFrame(ROWS, schema=["src", "dst", "weight"], orient="row"), {}, PATH),
        (np.array(ROWS, [("u", int), ("v", int), ("weight", float)]), {}, PATH),
        (np.array(ROWS, float), {"format": "edgelist"}, PATH),
        (ROWS, {"weight": "none"}, dict.fromkeys(PATH, 1)),
        (ROWS, {"format": "dense"}, TRIANGLE),
        ([(0, 1, 2), (0, 1, 3), (1, 2, 4)], {"duplicates": "sum"}, {(0, 1): 5, (1, 2): 4}),
        (MATRIX, {}, TRIANGLE),
        ([tuple(row) for row in MATRIX], {}, TRIANGLE),
        ([(0, 1, 2), (0, 0, 3), (0, 0, 0)], {}, TRIANGLE),
        ([[0, 3], [4, 0]], {"duplicates": "sum"}, {(0, 1): 7}),
        ([(0, -1.5), (-1.5, 0)], {}, {(0, 1): -1.5}),
    ],
)
def test_lists_of_edges_and_matrices(source, options, expected):
    assert edges(load(source, **options)) == expected


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        ([list(row) for row in ROWS], {}, 'format="dense".*format="edgelist"'),
        ([(0, 1), (1, 2, 3), (2, 3)], {}, "row 1"),
        ([(0, 1, 2), (0, 1, 3)], {}, 'repeated.*duplicates="sum"'),
        ([(0, 1, "x")], {}, "0 – 1 is 'x'"),
        ([(0, 1, 10**400)], {}, "too large"),
        ([(0, 1, 1j)], {}, "not a real"),
        ([(0, None, 1)], {}, "lacks one of its two ends"),
        ([([0], 1, 1)], {}, "hashable"),
        ([("ZZI", 1.0), ("IZZ", 3)], {}, "Pauli strings.*solve_ising"),
        ([{"pauli": "ZZ", "coeff": 2}], {}, "Pauli strings"),
        ([(4, (0, 1)), (1, (1, 2))], {}, r"terms such as \(coefficient, \(i, j\)\)"),
        ([("Z0 Z1", 2.0)], {}, "labels with their values"),
        ([("ZZ", (0, 1), 2)], {}, "sparse Pauli term"),
        ([((0,), 4), ((0, 1), 1)], {}, "terms such as"),
        ([(0.5, 0, 1), (2, 1, 2)], {}, "values, such as 0.5"),
        ([1, 2, 3], {}, "item 0"),
        ([], {}, "at least one vertex"),
        (np.array(ROWS[:2]), {}, "not square.*list of tuples"),
        (np.ma.masked_equal(MATRIX, 3), {}, "masked"),
        (np.array([[0, 2**53 + 1], [2**53, 0]]), {}, "not symmetric"),
        (ROWS, {"weight": "km"}, "names nothing"),
        (ROWS, {"format": "ising"}, "solve_ising"),
    ],
)
def test_refused_objects(source, options, cause):
    with pytest.raises(InputError, match=cause):
        load(source, **options)


def test_frames_follow_the_rules_for_files(frame):
    assert solve(frame(ROWS, ["source", "target", "weight"])).cut == 14
    assert edges(load(frame(ROWS, ["u", "v", "w"]))) == PATH
    assert edges(load(frame([row[::-1] for row in ROWS], ["Cost", "To", "From"]))) == PATH
    assert edges(load(frame(ROWS[:2]))) == {(0, 1): 2, (1, 2): 3}
    assert edges(load(frame(ROWS, ["from", "to", "km"]), weight="km")) == PATH
    assert edges(load(frame(MATRIX, ["u", "v", "w"]))).keys() == {
        ("u", "v"),
        ("u", "w"),
        ("v", "w"),
    }
    labelled = frame([("b", 1, 0, 3), ("a", 0, 1, 2), ("c", 2, 3, 0)], ["name", "a", "b", "c"])
    assert edges(load(labelled)) == {("a", "b"): 1, ("a", "c"): 2, ("b", "c"): 3}
    assert solve_qubo(frame([(0, 0, -1), (1, 1, -2), (0, 1, 4)], ["i", "j", "q"])).objective == -2
    for rows, names, cause in (
        (ROWS, None, "a matrix or a list of edges"),
        (ROWS, ["from", "to", "km"], "whether 'km' is the weight"),
        ([(1, 2), (2, 3), (3, 4)], ["target", "weight"], "one end"),
        ([("a", "b", 1), (None, "c", 2)], ["from", "to", "weight"], "row 1.*ends"),
        ([("a", "b", 1), ("b", "c", None)], ["from", "to", "weight"], "'b' – 'c'"),
        ([(0, 1, 2, 3, 4)] * 2, None, "not square"),
    ):
        with pytest.raises(InputError, match=cause):
            load(frame(rows, names))


def test_pandas_labels_are_respected():
    pd = optional_module("pandas")
    found = solve_ising(pd.Series({"a": 1, "b": 2}), {("a", "b"): 3})
    assert (found.objective, found.assignment) == (-4, {"a": 1, "b": -1})
    couplings = pd.DataFrame([[0, 0], [0, 3]], index=["b", "a"], columns=["a", "b"])
    assert solve_ising(pd.Series({"b": 2, "a": 1}), couplings).assignment == found.assignment
    for numbered in (np.array([[0, 3], [0, 0]]), {(0, 1): 3}):
        assert solve_ising(pd.Series({"a": 1, "b": 2}), numbered).assignment == {0: 1, 1: -1}
    assert solve_ising(pd.Series({1: 2, 0: 1}), [[0, 3], [0, 0]]).assignment == {0: 1, 1: -1}
    assert edges(load(pd.Series(PATH))) == edges(load(pd.Series(PATH).to_frame("weight"))) == PATH
    ends = ["source", "target"]
    assert edges(load(pd.DataFrame([[0, 5], [5, 0]], ends, ends))) == {("source", "target"): 5}


def test_lists_of_terms():
    terms = [(0, 0, -1), (1, 1, -2), (0, 1, 4)]
    assert solve_qubo(terms).objective == -2
    assert solve_qubo([*terms, (1, 0, -9)]).objective == -8
    assert solve_qubo([(-4, 3), (3, -4)]).objective == -4
    assert solve_qubo([[1, 2, -3], [0, 1, 4], [0, 0, -2]]).objective == -4
    assert solve_ising([("a", 1), ("b", 2)], [("a", "b", 3)]).objective == -4
    assert len(solve_qubo(scipy.sparse.dok_array((4, 4))).assignment) == 4
    with pytest.warns(InputWarning, match="read as a 3 × 3 matrix.*dict"):
        assert solve_qubo([list(term) for term in terms]).objective == 0
    with pytest.raises(InputError, match=r"matrix or three terms.*NumPy array"):
        solve_ising(None, ROWS)
    with pytest.warns(InputWarning, match="h as a dict"):
        assert len(solve_ising([1, 2], {("a", "b"): 3}).assignment) == 4


class Operator:
    """As much of Qiskit's SparsePauliOp as is used."""

    def to_list(self):
        return [("IIZ", 1 + 0j), ("IZZ", -1 + 0j), ("IZZ", -1 + 0j), ("III", 0.5 + 0j)]


@pytest.mark.parametrize(
    "paulis",
    [Operator(), Operator().to_list(), {"IIZ": 1, "IZZ": -2, "III": 0.5}, [(1, "IIZ"), (-2, "IZZ"), (0.5, "III")]],
)  # fmt: skip
def test_pauli_strings_end_with_spin_zero(paulis):
    for found in (solve_ising(paulis), solve_ising(None, paulis), solve_ising(paulis, {})):
        assert (found.objective, list(found.assignment)) == (-2.5, [0, 1, 2])
        assert found.assignment[0] == found.assignment[1] == -1
    assert reverified(found, paulis).optimal


def test_pauli_strings_in_a_file_and_those_that_are_no_ising_problem(tmp_path):
    (path := tmp_path / "h.json").write_text('[["ZI", 2], ["ZZ", 1]]')
    assert reverified(solve_ising(path), path).assignment == {0: 1, 1: -1}
    for paulis, cause in (
        ({"ZZ": 1, "YZ": 1}, "'YZ' has an X or a Y"),
        ({"ZZ": 1, "Z": 1}, "'Z' has 1 letters"),
        ({"ZZ": 1j}, "not real"),
    ):
        with pytest.raises(InputError, match=cause):
            solve_ising(paulis)
    with pytest.raises(InputError, match="call solve_ising"):
        solve_qubo({"ZZ": 1})
    assert solve_ising({"X": 1, "Z": 2}, {}).assignment == {"X": -1, "Z": -1}


def test_terms_may_start_with_their_coefficient():
    assert solve_ising(None, [(4, (0, 1)), (-1, [1, 2]), (2, (2,)), (1, ())]).objective == -6


def test_fields_as_a_column_or_a_row_and_fields_that_miss_a_variable():
    column = np.array([[2], [-1]])
    for h in (
        column,
        column.T,
        column.tolist(),
        scipy.sparse.csr_array(column),
        pl.DataFrame(column),
    ):
        assert solve_ising(h, {(0, 1): 4}).assignment == {0: -1, 1: 1}
    for couplings in ({(1, 2): 4}, np.ones((3, 3))):
        with pytest.warns(InputWarning, match="0 to 1, and none to J's '2'"):
            solve_ising([2, -1], couplings)
    with pytest.warns(InputWarning, match="spell 0 with different types"):
        solve_ising({"0": 2}, {(0, 1): 4})


def test_an_unused_attribute_of_networkx_is_pointed_out():
    path = nx.Graph([(0, 1, {"cost": 5}), (1, 2, {"cost": 7})])
    with pytest.warns(InputWarning, match='weight="cost"') as caught:
        assert solve(path).cut == 2
    assert [warning.filename for warning in caught] == [__file__]
    assert load(path, weight="cost").total_weight == 12
    assert load(path, weight="none").total_weight == 2
    assert load(nx.Graph([(0, 1, {"id": 5, "colour": "red"})])).total_weight == 1


def test_a_diagonal_is_not_dropped_in_silence():
    matrix = np.array([[-4, 3], [3, -4]])
    for source in (matrix, scipy.sparse.csr_array(matrix), {(0, 0): -4, (0, 1): 3}):
        with pytest.warns(InputWarning, match="solve_qubo"):
            graph = load(source)
        assert load(graph).total_weight == 3  # and no second warning
    assert load(matrix, "dense").total_weight == 3
    assert problem_of(load(matrix, "qubo-matrix")).pairs == 1


@pytest.mark.parametrize(
    ("rule", "weights", "merged"),
    [
        ("sum", [2**53, 1], 2**53 + 1),
        ("sum", [1e17, 1.0, -1e17], 1),
        ("sum", [0.1, 0.2], Fraction(0.1) + Fraction(0.2)),
        ("max", [2**53, 2**53 + 1], 2**53 + 1),
        ("mean", [2**53, 2**53 + 2], 2**53 + 1),
        ("mean", [2**53, 2**53, 2**53 + 6], 2**53 + 2),
        ("mean", [2**53, 2**53 + 4, 2**53 + 1], 2**53 + Fraction(5, 3)),
        ("mean", [1, 1, 2], Fraction(4 / 3)),
    ],
)
def test_merged_weights_are_exact(rule, weights, merged):
    graph = load([("a", "b", weight) for weight in weights], duplicates=rule)
    assert problem_of(graph).cut(np.array([0, 1])) == merged


def test_the_callers_sparse_matrix_is_left_as_it_was():
    matrix = scipy.sparse.coo_array((np.int8([100, 100]), ([0, 0], [1, 1])), shape=(2, 2))
    assert (load(matrix).total_weight, matrix.data.tolist()) == (200, [100, 100])


@pytest.mark.parametrize("source", ["G11", load(ROWS)])
def test_options_for_a_finished_graph_are_applied_noted_or_refused(source):
    plain = load(source)
    assert load(source, weight="none").total_weight == plain.m
    for name, value in {"format": "rudy", "duplicates": "sum", "header": False}.items():
        graph = load(source, **{name: value})
        assert graph.digest == plain.digest
        assert f"{name} changes nothing" in graph.notes[-1]
    for name, value in {
        "format": "ising",
        "laplacian": "convert",
        "weight": "km",
        "problem": 2,
    }.items():
        with pytest.raises(InputError, match=f"{name}=.* cannot apply"):
            load(source, **{name: value})


def test_a_loaded_qubo_keeps_its_meaning():
    qubo = load(MATRIX, "qubo-matrix")
    with warnings.catch_warnings(action="error"):
        assert load(qubo, maximize=False) is qubo
    for options in ({"maximize": True}, {"weight": "none"}, {"format": "dense"}):
        with pytest.raises(distmaxcut.InputError, match="already loaded"):
            load(qubo, **options)


@pytest.mark.parametrize("offset", [Fraction(1, 3), Decimal("1.1"), 10**45 + 1])
def test_an_offset_that_no_float_holds_is_saved_exactly(offset):
    terms = {(0, 0): -int(offset) - 1}
    found = reverified(distmaxcut.solve_qubo(terms, offset=offset), terms)
    assert found.objective == float(Fraction(offset) + terms[0, 0])


def test_arguments_that_are_no_fields_and_no_direction():
    with pytest.raises(InputError, match="h is a sequence"):
        distmaxcut.solve_ising(np.array(3), {})
    with pytest.raises(InputError, match="True or False"):
        distmaxcut.solve_qubo({(0, 0): 1}, maximize="no")


@pytest.mark.parametrize(
    ("terms", "least"),
    [
        ({("a",): -1, ("b",): -2, ("a", "b"): 4, (): 10}, 8),
        ({("a",): -1, ("a", "a"): -2}, -3),
        ({frozenset("a"): -1, frozenset("b"): -2, frozenset("ab"): 1}, -2),
        ({(): 3, ("a",): 0}, 3),
        ({("a",): Decimal("-0.25"), (): Fraction(1, 4)}, 0),
        (scipy.sparse.dok_array(np.array([[-3, 2, 0], [2, -1, 2], [0, 2, -2]])), -5),
        (scipy.sparse.dok_matrix(np.array([[-4, 3], [3, -4]])), -4),
        (
            pa.table({"i": [0, 1, 0], "j": [0, 1, 1], "q": [Decimal(-1), Decimal(-2), Decimal(4)]}),
            -2,
        ),
    ],
)
def test_other_ways_to_hold_a_qubo(terms, least):
    assert reverified(solve_qubo(terms), terms).objective == least


def test_a_key_of_one_spin_is_a_field_and_a_spin_squared_is_one():
    found = solve_ising({"a": 1}, {("a",): 2, ("b", "b"): 5, (): 1, ("a", "b"): -1})
    assert (found.objective, found.assignment) == (2, {"a": -1, "b": -1})
    assert solve_ising({"a": 2}, {("a", "b", "c"): 1, ("b", "b", "c"): 4}).objective == -7
    with pytest.raises(InputError, match="both as a tuple"):
        solve_qubo({("a",): 1, frozenset("a"): 2})


def test_igraph():
    igraph = optional_module("igraph")
    graph = igraph.Graph.TupleList([("a", "b", 2), ("b", "c", 3), ("c", "a", 1)], weights=True)
    found = reverified(solve(graph), graph)
    sides = [found.partition[name] for name in graph.vs["name"]]
    assert (
        found.cut == 5 == sum(e["weight"] for e in graph.es if sides[e.source] != sides[e.target])
    )
    plain = igraph.Graph(n=4, edges=[(0, 1), (1, 2)], edge_attrs={"cost": [5, 7]})
    plain.vs["name"] = "a", "a", "b", None
    assert (edges(loaded := load(plain, weight="cost")), loaded.n) == ({(0, 1): 5, (1, 2): 7}, 4)
    with pytest.warns(InputWarning, match='weight="cost"'):
        assert solve(plain).cut == 2


def test_rustworkx():
    rustworkx = optional_module("rustworkx")
    graph = rustworkx.PyGraph()
    graph.add_nodes_from(list("abcde"))
    graph.add_edges_from([(1, 2, 2.5), (2, 4, {"weight": 3}), (0, 1, 9), (4, 1, None)])
    graph.remove_node(0)
    assert edges(load(graph)) == {(1, 2): 2.5, (2, 4): 3, (1, 4): 1}
    assert list(solve(graph).partition) == list(graph.node_indices())
    graph.add_edge(3, 4, "heavy")
    with pytest.raises(InputError, match="3 – 4 is 'heavy'"):
        load(graph)
    assert load(rustworkx.generators.directed_cycle_graph(5)).m == 5


def test_both_directions_of_a_digraph_count_if_asked():
    graph = nx.DiGraph([(0, 1, {"weight": 2}), (1, 0, {"weight": 2}), (1, 2, {"weight": 3})])
    assert solve(graph).cut == 5
    with pytest.warns(InputWarning, match='duplicates="sum-all"'):
        assert solve(graph, duplicates="sum").cut == 5
    for source in (graph, nx.to_numpy_array(graph), nx.to_scipy_sparse_array(graph)):
        found = reverified(solve(source, duplicates="sum-all"), source)
        side = [vertex for vertex in graph if found.partition[vertex]]
        assert found.cut == nx.cut_size(graph, side, graph.nodes - side, weight="weight") == 7


def test_every_solver_takes_the_reading_keywords():
    path = nx.Graph([(0, 1, {"cost": 5}), (1, 2, {"cost": 7})])
    assert reverified(solve(path, weight="cost"), path).cut == 12
    assert distmaxcut.relax(path, weight="cost").upper_bound == pytest.approx(12, rel=1e-3)
    terms = pl.DataFrame({"i": [0, 1], "j": [0, 1], "old": [1, 1], "new": [-1, -2]})
    assert reverified(solve_qubo(terms, weight="new"), terms).objective == -3
    with pytest.raises(InputError, match="decimal is for files"):
        solve_qubo(terms, decimal="comma")
    for function in (solve, distmaxcut.relax, solve_qubo):
        with pytest.raises(TypeError, match="'timelimit': did you mean 'time_limit'"):
            function(path, timelimit=1)


def test_a_solved_qubo_gives_its_own_value_beside_the_cut():
    found = solve([[-3, 2, 0], [2, -1, 2], [0, 2, -2]], format="qubo-matrix")
    assert (found.cut, found.objective, found.bound) == (5, -5, -5)
    assert found.assignment == {0: 1, 1: 0, 2: 1}
    found = solve(PATH)
    assert (found.objective, found.bound, found.assignment) == (14, 14, found.partition)


def test_pandas_margins_are_no_vertex():
    pandas = optional_module("pandas")
    table = pandas.crosstab(list("abbcca"), list("bacbac"), margins=True)
    for function in (load, solve_qubo):
        with pytest.raises(InputError, match="'All' hold the others' totals"):
            function(table)


@pytest.mark.parametrize("labels", [list("abcd"), list("hijk"), [0, 1, 2, 3]])
def test_a_frames_matrix_with_one_more_column_is_no_table_of_edges(labels):
    pandas = optional_module("pandas")
    matrix = pandas.DataFrame(
        np.arange(4) + np.arange(4)[:, None] - np.diag([0, 2, 4, 6]), labels, labels
    )
    for wide in (
        matrix.assign(Total=matrix.sum()),
        matrix.assign(Total="x").reset_index(names="v"),
    ):
        with pytest.raises(InputError, match="'Total' labels only a column"):
            load(wide)
