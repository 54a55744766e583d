"""Work out how a text's fields are separated, and split lines that hold quotes."""

import re
from collections.abc import Iterator

from distmaxcut.formats.reading import Reading
from distmaxcut.formats.text.numbers import is_number

BLANKS = " "  # stands for any run of white space
_QUOTED = re.compile(r'"[^"]*"')
_ATTRIBUTES = re.compile(r"\s\{.*\}$")
_REMARK = re.compile(r"\s[#%](\s.*)?$")
_STARTS_WITH_BRACKET = re.compile(rb"(?:\s*+[#%][^\n]*+)*+\s*+[(\[]")
_BRACKETED_LINE = re.compile(rb"[(\[]([^()\[\]]*+)[)\]],?")
_PYTHON_STRING = re.compile(rb"""(^|,)(\s*+)'([^'"\\]*+)'(?=\s*+(?:,|$))""")


def unbracketed(data: bytes, reading: Reading) -> bytes:
    """If every line is a tuple or list as Python prints it, such as `(0, 1)`, only the insides."""
    if not _STARTS_WITH_BRACKET.match(data):
        return data
    lines = []
    for line in map(bytes.strip, data.split(b"\n")):
        if line[:1] not in b"#%":
            match = _BRACKETED_LINE.fullmatch(line)
            if not match or b"{" in line:
                return data
            line = _PYTHON_STRING.sub(rb'\1\2"\3"', match[1])
        lines.append(line)
    reading.note("every line is in brackets, which were left out")
    return b"\n".join(lines)


def guess_separator(sample: list[str]) -> str:
    """From lines that are neither blank nor comments. A title or a short header is outvoted."""
    lines = [_REMARK.sub("", _QUOTED.sub("q", line)) for line in sample]
    if sum(bool(_ATTRIBUTES.search(line)) for line in lines) * 2 >= len(lines):
        return "\t" if all("\t" in line for line in lines) else BLANKS
    body = lines[len(lines) // 3 :]  # titles come first

    def is_common(separator: str) -> bool:
        return sum(separator in line for line in body) * 3 >= len(body) * 2

    if is_common("\t") and _tabs_matter(body):
        return "\t"
    commas_split_alike = is_common(",") and len({line.count(",") for line in lines}) == 1
    for separator in ";|":  # which is inside labels if only some lines have it
        if is_common(separator) and (not commas_split_alike or all(separator in x for x in lines)):
            return separator
    if is_common(",") and not _commas_are_decimal(body):
        return ","
    for separator in ";,":  # a few lines of words may stand below a short table
        rows = [line for line in lines if re.fullmatch(rf"\S*{separator}\S*", line.strip())]
        if 2 * len(rows) > len(lines) and lines[0] in rows:
            return separator
    return BLANKS


def _tabs_matter(lines: list[str]) -> bool:
    """Tabs that only line up words or numbers are white space like any other."""
    cells = [line.split("\t") for line in lines]
    if any(re.search(r"[,;]\t", line) for line in lines):
        return False
    spaced = [cell.split() for row in cells for cell in row if len(cell.split()) > 1]
    if spaced:
        is_grouped = all(
            re.fullmatch(r"\d{3}([.,]\d*)?", word) for words in spaced for word in words[1:]
        )
        same_width = len({len(row) for row in cells}) == 1
        return not all(is_number(word) for words in spaced for word in words) or (
            is_grouped and same_width and len(cells[0]) > 2
        )
    return len({len(row) for row in cells}) == 1 or len({len(line.split()) for line in lines}) > 1


def _commas_are_decimal(lines: list[str]) -> bool:
    """As in `a b 0,5`, or a matrix of such numbers."""
    for line in lines:
        words = line.split()
        with_commas = [word for word in words if "," in word]
        if not all(is_number(word) and word[-1] != "," for word in with_commas):
            return False
        is_matrix_row = len(words) > 1 and all(map(is_number, words))
        is_edge = len(words) > 2 and "," not in words[0] + words[1]
        if with_commas and not (is_matrix_row or is_edge):
            return False
    return True


def split_quoted(
    text: str, separator: str, comment: re.Pattern[str], reading: Reading
) -> Iterator[tuple[int, list[str]]]:
    """Each record's first line and fields. A quoted field keeps its spaces and may span lines."""
    if separator == BLANKS:
        pad, plain, between = (
            r"[^\S\n]*",
            r'\{.*\}|[^\s"]\S*',
            r"[^\S\n]+[#%](?:[^\S\n].*)?(?=\n)|[^\S\n]*",
        )
        field = re.compile(rf'{pad}(?:"((?:[^"]|"")*+)"(?=\s)|({plain}))(?:{between})(\n?)')
    else:
        pad, end = rf"[^\S\n{separator}]*+", f"{separator}\n"
        field = re.compile(
            rf'{pad}(?:"((?:[^"]|"")*+)"{pad}|([^"{end}][^{end}]*|))(?:[{separator}]|(\n))'
        )
    text += "\n"
    position, line = 0, 1
    while position < len(text):
        line_end = text.index("\n", position)
        start, content = position, text[position:line_end].strip()
        if not content or comment.match(content):
            position = line_end + 1
        else:
            fields = []
            while True:
                match = field.match(text, position)
                if match is None:
                    raise reading.error(
                        "a quotation mark is not closed at the end of its field", line
                    )
                fields.append(match[2].strip() if match[1] is None else match[1].replace('""', '"'))
                position = match.end()
                if match[3]:
                    break
            yield line, fields
        line += text.count("\n", start, position)
