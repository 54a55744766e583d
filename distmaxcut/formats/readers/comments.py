"""What a file's comments say about its objective: a constant, a scale, or a direction."""

import re
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import polars as pl

from distmaxcut.formats.arcs import Arcs
from distmaxcut.formats.problem_rules import AnyModel, scaled
from distmaxcut.formats.reading import Reading, quoted
from distmaxcut.formats.text.numbers import parse_at
from distmaxcut.formats.text.table import numbered_lines
from distmaxcut.problem.exact import fraction

QOBLIB_COMMENT = r"(?i)^[#%]+\s*(ObjectiveOffset)\b"
VARTYPE_COMMENT = r"(?i)^#.*?\bvartype\s*[:=]\s*([\w.]*)"
_KEYWORDS = r"(?i)offset|const|scal|shift|multipl|factor|divi|add |[ce]_?0|bias|cept|norm|imi[sz]"
_LONGEST_COMMENT = 300
_MARK = re.compile(r'^(?:[cC]\b|\s*[*!;"])|(?<!\S)(?:[#%\\]|//)')
_NEXT_SETTING = re.compile(r"(=\s*+[^\s,;]++|:\s*+[-+.\d][^\s,;]*+)[\s,;]++(?=[A-Za-z ]++[:=])")
_SUBJECT = r"(?:(?:the|objective|obj|energy|qubo|ising|global|total|overall|constant)[ -]?)*"
_STATEMENT = re.compile(
    rf"(?i){_SUBJECT}(?:(?P<scale>scal(?:e|ing)(?: ?factor)?)|offset|const(?:ant)?|(?<=\w )shift)"
    r"(?: ?(?:term|value|energy))?(?: is\b)?[\s:=,;]++(?P<value>\S+?)[\s.,;]*(?: \(.*\))?"
)
# A number beside such a word, unless the word before it gives it another meaning.
_MENTION = re.compile(
    r"(?i)(?<!penalty )(?<!lagrange )(?<!coupling )(?<!lattice )(?<!index )(?<![\w-])"
    r"(?:(?:offset\b[^\d]{0,30}|const(?:ant)?|multiply|divide|prefactor|^shift|^scale"
    r"|(?P<done>scaled|shifted|multiplied|divided)|scal(?:e|ing)(?= (?:factor|by|of|the|all))"
    r"|(?:scal\w+|shift|multiplier|factor|[ce] ?0|^bias|intercept|normali[sz]ation)(?=\s*[:=]))"
    r"(?:[\s:=(),>-]|\b(?:term|part|value|factor|of|by|is|was|to|be|add|added|the|objective|energy"
    r"|all|a)\b)*+[+−]?\s?\.?\d|add [-+−]?[\d.]+ to"
    r"|[\d.]+ (?:is |as )?(?:the |an? )?(?:offset|constant)(?: term)?$)"
)
_DIRECTION = r"(?i)(?:(?:objective|sense|direction|goal)[\s:=]+)*{}(?:imi[sz]e)?"


def with_stated_constants(model: AnyModel, data: bytes, reading: Reading) -> AnyModel:
    """For a format that has no other place for them. The objective is scale · (offset + terms)."""
    stated: dict[str, Fraction] = {}
    contrary = re.compile(_DIRECTION.format("min" if model.maximize else "max"))
    for line, text, is_comment in _remarks(numbered_lines(data)):
        match = _STATEMENT.fullmatch(text)
        if match and is_comment and re.search(r"(?i)\d|ObjectiveOffset", text):
            if (name := "scale" if match["scale"] else "offset") in stated:
                raise reading.error(f"the {name} is given twice", line)
            stated[name] = fraction(parse_at([(line, match["value"])], reading)[0])
            if stated[name] != (name == "scale"):
                reading.note(f"the objective includes the {name} {match['value']} of line {line}")
        elif (match or is_comment) and (mention := _MENTION.search(text)):
            remedy = "write a comment such as `offset: 3` or `scale: 2` to apply it, or remove it"
            if not mention["done"]:  # `scaled by 2` may only tell how the numbers were made
                raise reading.error(f"{quoted(text)} seems to change the objective; {remedy}", line)
            reading.warn(f"line {line}, {quoted(text)}, has no effect; {remedy}")
        elif contrary.fullmatch(text) and reading.options.maximize is None:
            remedy = "--maximize or --minimize overrides the format's direction"
            reading.warn(f"line {line}, {quoted(text)}, has no effect; {remedy}")
    model = replace(model, offset=model.offset + stated.get("offset", 0))
    return scaled(model, stated.get("scale", Fraction(1)), reading)


def name_unused_constants(lines: pl.DataFrame, listed: "Arcs | AnyModel", reading: Reading) -> None:
    """For a graph, which has no constant, and for a format that has its own place for one."""
    is_graph = isinstance(listed, Arcs)
    tell = reading.note if is_graph and reading.options.format else reading.warn
    for line, text, is_comment in _remarks(lines):
        if is_comment and (match := _STATEMENT.fullmatch(text)) and re.search(r"\d", text):
            held = 1 if match["scale"] else getattr(listed, "offset", 0)
            if not re.fullmatch(re.escape(f"{float(held):.15g}") + r"(\.0*)?", match["value"]):
                why = "read as a graph, so " if is_graph else ""
                tell(f"{why}{quoted(text)} on line {line} has no effect")
                return


def _remarks(lines: pl.DataFrame) -> Iterator[tuple[int, str, bool]]:
    """The line and the text of each setting that may matter, and whether it is in a comment."""
    for line, text in lines.filter(pl.col("text").str.contains(_KEYWORDS)).iter_rows():
        *before, remark = _MARK.split(text[:_LONGEST_COMMENT].replace("_", " "), maxsplit=1)
        for setting in _NEXT_SETTING.sub("\\1\n", re.sub("[\"'{}]", "", remark)).split("\n"):
            yield line, setting.strip('#%/\\*" \t'), bool(before)
