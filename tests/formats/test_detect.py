"""Each rule of detection decides its own example, so none is hidden by an earlier one."""

import re

import pytest

from distmaxcut import InputError, load
from distmaxcut.formats import detect
from distmaxcut.formats.options import ReadOptions
from distmaxcut.formats.reading import Reading
from distmaxcut.formats.shape import Shape
from distmaxcut.formats.text.table import split_table

RULES = [*detect.BYTE_RULES, *detect.TEXT_RULES, *detect.TABLE_RULES]


@pytest.mark.parametrize("rule", RULES, ids=lambda rule: rule.name)
def test_a_rule_decides_its_example(rule, tmp_path, flags):
    data, reading = rule.example, Reading("example", ReadOptions())
    assert rule is (
        detect.first_rule(detect.BYTE_RULES, data)
        or detect.first_rule(detect.TEXT_RULES, data)
        or detect.first_rule(detect.TABLE_RULES, Shape(split_table(data, reading)))
    )
    if isinstance(rule.verdict, detect.Refusal):
        (tmp_path / "g").write_bytes(data)
        with pytest.raises(InputError, match=re.escape(rule.verdict.cause)):
            load(tmp_path / "g")
    else:
        assert rule.verdict == (
            detect.binary_format(data, reading)
            or detect.keyword_format(data, reading)
            or detect.table_format(split_table(data, reading))
        )
