"""Numbers as people and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Iterable

# Blanks, apostrophes and Excel's ="..." wrapping carry no meaning inside a number.
PADDING = "[\\s\u00a0\u202f\u200b\ufeff\x00'\u2019\"=]"
MINUS = "[\u2212\u2013\u2012\u2011]"
ACCOUNTANTS_MINUS = r"^(?:\(([\d.,]+)\)|([\d.,]+)-)$"
# 1,234 and 1.234 are the only forms whose value depends on the decimal mark.
GROUPED = {
    "point": (r"^[-+]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?$", ","),
    "comma": (r"^[-+]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?$", "."),
}

_PLAIN = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_TWO_READINGS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_LAST_MARK = re.compile(r"[-+]?[\d.,]*([.,])\d+(?:[eE][-+]?\d+)?")


def tidy(cell: str) -> str:
    text = re.sub(MINUS, "-", re.sub(PADDING, "", unicodedata.normalize("NFKC", cell)))
    return re.sub(ACCOUNTANTS_MINUS, r"-\1\2", text)


def has_two_readings(cell: str) -> bool:
    return _TWO_READINGS.fullmatch(tidy(cell)) is not None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """`point` or `comma`, from the first cell that can be read in only one way."""
    for cell in cells:
        text = tidy(cell[:40])
        match = _LAST_MARK.fullmatch(text)
        if match and text.count(match[1]) == 1 and not _TWO_READINGS.fullmatch(text):
            return "comma" if match[1] == "," else "point"
    return None


def parse_number(cell: str, decimal: str = "point") -> float | None:
    text = tidy(cell)
    grouped, group_mark = GROUPED[decimal]
    if re.match(grouped, text):
        text = text.replace(group_mark, "")
    text = text.replace(",", ".")
    return float(text) if len(text) < 400 and _PLAIN.fullmatch(text) else None
