"""A result as a table for a spreadsheet, and in a notebook."""

import csv
import itertools
import random
from fractions import Fraction
from xml.etree import ElementTree

import pytest
from support import cli, refusal

from distmaxcut import InputError, load, solve, solve_ising, verify
from distmaxcut._base.figures import guarantee, percent, rounded
from distmaxcut._base.spelling import spelled

LABELS = ["=1+1", "'=1+1", "@x", "-3", "007", "a,b", 'say "x"', "two\nlines", " pad", "#a", "# b", "Zoë", "label", "<b>&"]  # fmt: skip
PATH = list(itertools.pairwise(LABELS))


def test_a_table_keeps_labels_as_text_and_reads_back(tmp_path):
    (found := solve(PATH)).save(path := tmp_path / "answer.CSV")
    with path.open(encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["label", "side"]
    assert [label for label, _ in rows] == ["'=1+1", "''=1+1", "'@x", *LABELS[3:]]
    assert [int(side) for _, side in rows] == list(found.partition.values())
    assert solve(PATH, fixed=path).partition == found.partition
    with pytest.raises(InputError, match="holds no proof"):
        verify(PATH, path)


@pytest.mark.slow
def test_the_command_writes_a_problems_own_values(tmp_path):
    (tmp_path / "p").write_text("a a 1\na b 2\n")
    cli("solve", "p", "--format", "ising", "--out", "x.csv", cwd=tmp_path)
    assert (tmp_path / "x.csv").read_text() == 'label,value\n"a",-1\n"b",1\n'
    assert "--format qubo-matrix" in refusal("solve", "-", input="2 -1\n-1 2\n")


def shown(result):
    return {row[0].text: row[1].text for row in ElementTree.fromstring(result._repr_html_())}


def test_a_notebook_shows_the_facts_and_labels_as_text():
    facts = shown(solve(PATH))
    assert (facts["cut"], facts["upper bound"]) == ("13", "13 (certified)")
    assert facts["side 1"].endswith("<b>&")
    facts = shown(solve_ising([1] * 70, {}))
    assert (facts["objective"], facts["assignment"]) == ("-70", "too long to show: use .assignment")


@pytest.mark.parametrize("weight", ["7654321.7654324", "0.3333333333334", str(2**60 + 256)])
def test_the_bound_beside_an_optimum_is_rounded_outwards(weight):
    number = int(weight) if weight.isdigit() else float(weight)
    upper = shown(solve([("a", "b", number)]))["upper bound"].removesuffix(" (certified)")
    lower = shown(solve_ising([number], {}))["lower bound"].removesuffix(" (certified)")
    assert Fraction(weight) <= Fraction(upper) == -Fraction(lower) < 1.000001 * number


def test_no_figure_is_rounded_inwards():
    rng = random.Random(0)
    for _ in range(3000):
        value = round(rng.uniform(-10, 10), rng.randint(0, 17)) * 10.0 ** rng.randint(-9, 24)
        exact = Fraction(value if value.is_integer() else repr(value))
        for direction, digits in itertools.product((1, -1), (3, 6, 12)):
            excess = direction * (Fraction(rounded(value, direction, digits)) - exact)
            assert 0 <= excess <= abs(exact) / 10 ** (digits - 1)
        assert Fraction(percent(abs(value))[:-1]) >= 100 * abs(exact)
        assert 0 <= exact - Fraction(guarantee(value, 5)) < Fraction(1, 10**5)
    assert (percent(0.07), guarantee(0.29, 2), guarantee(1, 2)) == ("7%", "0.29", "1.00")


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("choose --duplicates sum, max or mean", 'choose duplicates="sum", "max" or "mean"'),
        ("--weight 3 or --weight none; --weight NAME picks", 'weight=3 or weight="none"; weight=NAME picks'),
        ("say --header or --no-header, not --minimize", "say header=True or header=False, not maximize=False"),
        ("--sdp scs --gap 1e-05; another --out", 'sdp="scs" gap=1e-05; another out='),
        ("the matrix's '--format dense' in `ray stop --force`", "the matrix's '--format dense' in `ray stop --force`"),
    ],
)  # fmt: skip
def test_a_program_is_told_keywords(flags, keywords):
    assert spelled(flags) == keywords


def test_a_path_that_looks_like_a_flag_stays(tmp_path):
    (path := tmp_path / "a --header").write_text("a b 1\na b 2\n")
    with pytest.raises(InputError, match=r'a --header, line 2.*duplicates="sum"'):
        load(path)
