"""Splits lines of text into cells, whatever the separator."""

import csv
import re
from collections.abc import Iterator, Sequence

# A space stands for any run of blanks.
SEPARATORS = (",", ";", "\t", "|", " ")

# A bracketed unit stays with its name, and a time of day with its date.
_WORD = re.compile(r"\d+[-./]\d+[-./]\d+ \d+:\S+|\S+(?: [\[(][^\s]*| / \S+)?")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1a\ufffd]")
_LINE_END = re.compile(r"\r\n|\r|\n")
_LINES_IN_A_CELL = 20

# A spreadsheet's error value also starts with a hash, and so may the name of a numbered row.
_COMMENT = re.compile(r"\s*(?:#(?!\d|##+(?:\W*\d|$)|[A-Z/0]+[!?]|N/?[AV]\b)|[~%]|//|```)")


def is_binary(text: str) -> bool:
    # A file that was never closed may end in zeros.
    start = text[:4096].rstrip("\0")
    return len(_CONTROL.findall(start)) > max(8, 0.02 * len(start)) or (bool(text) and not start)


def is_comment(text: str) -> bool:
    return _COMMENT.match(text[:200]) is not None


def split_lines(text: str) -> list[str]:
    lines = _LINE_END.split(text) if "\r" in text else text.split("\n")
    return lines if lines[-1] else lines[:-1]


def split_line(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [word.strip('"') for word in _WORD.findall(line)]
    if '"' not in line:
        return line.split(separator)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return line.split(separator)


def split_rows(lines: Sequence[str], separator: str) -> Iterator[list[str]]:
    """One row for each line. A quoted cell that runs over lines leaves empty rows after it."""
    index = 0
    while index < len(lines):
        end = index + 1
        if _is_open(lines[index], separator):
            following = range(end, min(index + _LINES_IN_A_CELL, len(lines)))
            closing = next((n for n in following if '"' in lines[n]), index)
            # A line that opens a quote of its own does not close this one.
            if lines[closing].count('"') % 2 and not _is_open(lines[closing], separator):
                end = closing + 1
        yield split_line(" ".join(lines[index:end]) if end > index + 1 else lines[index], separator)
        yield from ([] for _ in range(end - index - 1))
        index = end


def _is_open(line: str, separator: str) -> bool:
    """Whether the line's last quote opens a cell."""
    if line.count('"') % 2 == 0:
        return False
    before, _, _ = line.replace('""', "").rpartition('"')
    return not before or before.endswith(separator)
