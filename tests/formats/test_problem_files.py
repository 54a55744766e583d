"""What a file's comments and diagonal say about the problem that it holds."""

import itertools

import numpy as np
import pytest
from support import cli

from distmaxcut import InputError, load
from distmaxcut.formats.reading import InputWarning
from distmaxcut.problem.maxcut import problem_of

pytestmark = pytest.mark.filterwarnings("error::distmaxcut.formats.reading.InputWarning")

TERMS = "0 0 -1\n1 1 -2\n0 1 4\n"
COUNTED = "2 3\n1 1 -1\n2 2 -2\n1 2 2\n"
MATRIX_MARKET = "%%MatrixMarket matrix coordinate real {}\n2 2 3\n1 1 -4\n2 1 3\n2 2 -4\n"


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "q").write_text(text)
        return load(tmp_path / "q", **options)

    return read


def least(graph):
    problem = problem_of(graph)
    partitions = itertools.product([0, 1], repeat=graph.n)
    return min(problem.objective(problem.cut(np.array(sides))) for sides in partitions)


@pytest.mark.parametrize(
    ("text", "format", "minimum"),
    [
        ("# ObjectiveOffset 10\n" + COUNTED, "qubo-biqmac", 8),
        ("# ObjectiveOffset 10\n" + COUNTED, None, 8),
        ("# ObjectiveOffset -0.5\n" + COUNTED, "qoblib", -2.5),
        (f"# ObjectiveOffset {2**53 + 3}\n" + COUNTED, None, 2**53 + 1),
        ("# ObjectiveOffset 10\n" + TERMS, "ising", 5),
        ("# vartype=BINARY\n" + TERMS, None, -2),
        ("# vartype=SPIN\n" + TERMS, "coo", -5),
        ("# vartype=SPIN\n" + TERMS, "ising", -5),
        ("2 3\n" + TERMS, "ising", -5),
        ("3\n" + TERMS, "ising", -5),
        ("2\n1 1 -1\n2 2 -2\n1 2 4\n", "ising", -5),
        ("c offset : 3\nc scale : 0.5\nc id : 7\np qubo 0 2 2 1\n" + TERMS, None, 0.5),
        ("p qubo 0 2 2 1\n" + TERMS + "c Constant term = -1e1.\n", None, -12),
        ("# vartype=BINARY, energy_offset=1.5 scale_factor=2\n" + TERMS, None, -1),
        ("% energy shift is 4 (from the penalty)\n" + TERMS, "ising", -1),
        ('# {"offset": 5, "scale": 2}\n# grid scale 9 x 9\n' + TERMS, "ising", 0),
        ("2 3 # const 7\n" + TERMS, "ising", 2),
        ("# offset: 7\n-4 3\n3 -4\n", "qubo-matrix", 3),
        ("# large-scale 9, penalty constant 5\n# offset: none\n" + TERMS, "ising", -5),
        ('[["IZZ", 1], ["ZZI", -2], ["IIZ", 0.5], ["III", 4]]', None, 0.5),
        ('{"ZZ": 1, "IZ": 2}', None, -3),
        ("-3,2,0\n2,-1,2\n0,2,-2\n", "qubo-matrix", -5),
        ("[[-3,2,0],[2,-1,2],[0,2,-2]]", "qubo-matrix", -5),
        (",b,a\na,1,-4\nb,-3,2\n", "qubo-matrix", -4),
        ("-4 3\n3 -4\n", "qubo-matrix", -4),
        ("-4 3\n0 -4\n", "qubo-matrix", -5),
        (",a,b\na,-4,1\nb,2,-4\n", "qubo-matrix", -5),
        (MATRIX_MARKET.format("symmetric"), "qubo-matrix", -4),
        (MATRIX_MARKET.format("general"), "qubo-matrix", -5),
    ],
)
def test_the_problem_is_the_files(read, text, format, minimum):
    assert least(read(text, format=format)) == minimum


@pytest.mark.parametrize(
    ("text", "format", "cause"),
    [
        ("# vartype=BINARY\n" + TERMS, "ising", "line 1.*contradicts.*format=.coo"),
        ("# vartype=SPIN\n" + COUNTED, "qubo-biqmac", "contradicts"),
        ("# vartype=INTEGER\n" + TERMS, None, "not SPIN or BINARY"),
        (TERMS, "coo", "vartype.*missing"),
        ("i,b,c,d\na,-5,9,3\nb,,-4,5\nc,,,-6\n", "qubo-matrix", "'d' labels only a column"),
        ("1,n/a,0\n2,1,2\n0,2,3\n", "qubo-matrix", "line 1.*'n/a' is not a number"),
        ("2 2\n0 1 1\n1 2 1\n", "ising", "line 3.*numbered 0 to 1"),
        ("1,2,3,4\n0,5,6,7\n1,1,1,1\n3,0,2,0\n5,8,12,12\n", "qubo-matrix", "line 5.*totals"),
        ("# ObjectiveOffset ten\n" + COUNTED, None, "line 1.*not a number"),
        ("# ObjectiveOffset 1\n# ObjectiveOffset 2\n" + COUNTED, None, "line 2.*twice"),
        ("# add 3 to each energy\n" + TERMS, "ising", "line 1.*seems to change the objective"),
        ("# it has a constant of 3\n" + TERMS, "ising", "seems to change"),
        ("# QUBO offset -> 3\n" + TERMS, "ising", "seems to change"),
        ("# intercept: - 3\n" + TERMS, "ising", "seems to change"),
        ("# multiplier = 3\n" + TERMS, "ising", "seems to change"),
        ("offset 3\n" + COUNTED, "qubo-biqmac", "seems to change"),
        ("# offset: 1/2\n" + TERMS, "ising", "line 1.*not a number"),
        ("# scale: -2\n" + TERMS, "ising", "negative"),
        (TERMS + "Source: lab 2011\n", "ising", "line 4.*does not fit"),
        ("#s t 2\nt u 1\n", "ising", "line 1.*comment or an edge"),
        ('[["XZ", 1]]', None, "'XZ' has an X or a Y"),
        ("p edge 2 1\ne 1 2\n", "qubo-matrix", "not square"),
        ("p qubo 0 1 1 0\n0 0 1\n", "qubo-matrix", "not square"),
    ],
)
def test_refused(read, text, format, cause):
    with pytest.raises(InputError, match=cause):
        read(text, format=format)


@pytest.mark.parametrize(
    ("text", "meant", "as_graph"),
    [
        (TERMS + "1 2 1\n", "ising", "edgelist"),
        ("-4 3\n3 -4\n", "qubo-matrix", "dense"),
        (MATRIX_MARKET.format("symmetric"), "qubo-matrix", "matrix-market"),
    ],
)
def test_a_dropped_diagonal_is_a_warning_until_the_format_is_named(read, text, meant, as_graph):
    with pytest.warns(InputWarning, match=f'format="{meant}"') as caught:
        graph = read(text)
    assert len(caught) == 1
    assert any(f'format="{meant}"' in note for note in graph.notes)
    assert read(text, format=as_graph).digest == graph.digest
    assert problem_of(read(text, format=meant)).graph.format == meant


def test_a_comment_on_another_direction_or_an_earlier_scaling_is_a_warning(read):
    with pytest.warns(InputWarning, match="'sense: maximize', has no effect"):
        read("# sense: maximize\n" + COUNTED, format="qubo-biqmac")
    with pytest.warns(InputWarning, match="'scaled by 10', has no effect"):
        assert least(read("# scaled by 10\n" + COUNTED, format="qubo-biqmac")) == -2
    assert problem_of(read("# sense: maximize\n" + COUNTED, format="qubo-mqlib")).model.maximize


@pytest.mark.slow
def test_the_command_line_shows_a_warning_as_one_note():
    (line,) = cli("inspect", "-", input=TERMS + "1 2 1\n").stderr.splitlines()
    assert line.startswith("note: dropped 2 self-loops")
    assert line.endswith("use --format ising for spins, or --vartype binary")


def test_a_published_offset(shared):
    problem = problem_of(load(shared / "instances/original/labs020.qs.xz"))
    assert (problem.model.offset, problem.sense, problem.model.off_diagonal) == (
        2470,
        "minimize",
        "twice",
    )
