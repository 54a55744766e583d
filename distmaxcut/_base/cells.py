"""CSV files in which users' text stays text when a spreadsheet opens them."""

import re

# What a spreadsheet would take for the start of a formula. Such text gets an apostrophe in front.
FORMULA = r"^(\s*[=+\-@＝＋－＠]|[\t\r])"
_PLAIN_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?")


def guarded(text: str) -> str:
    """A label as a cell. One that only looks guarded is guarded too, so that each stays itself."""
    is_risky = re.match(FORMULA, text.lstrip("'")) and not _PLAIN_NUMBER.fullmatch(text)
    return "'" + text if is_risky else text


def csv_bytes(text: str) -> bytes:
    """Excel needs the byte-order mark to take it for UTF-8."""
    return text.encode("ascii" if text.isascii() else "utf-8-sig", "backslashreplace")
