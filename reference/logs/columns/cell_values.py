"""Columns of cells as numbers. What cannot be read becomes NaN."""

from enum import Enum

import numpy as np
import polars as pl

from ldecm.reference.logs.columns import dates, numbers
from ldecm.reference.logs.log import Series

_CLOCK = (
    r"^(?:(?<d>\d+)(?:\s*d(?:ays?)?,?\s*|[-. ]))?(?<h>\d+):(?<m>\d+):(?<s>\d+(?:[.,]\d*)?)"
    r"(?::(?<ms>\d{1,3}))?\s*(?<half>[ap]m)?$"
)
_TWO_PARTS = r"^(?<m>\d+):(?<s>\d\d(?:[.,]\d+)?)$"
_STATES = {
    1.0: r"^c$|cha|chg|chrg|^lad|充电|^ratec$|^c[ _]|^(?:cc|cv|cp|cccv)[ _]?c$",
    # Last, because `discharge` holds `charge`.
    -1.0: r"^d$|dis|dch|dhg|entlad|^ela$|放电|^rated$|(?:^|[ _])d[ _]|^c(?:c|v|p|r|ccv)[ _]?d$",
}


class TimeKind(Enum):
    """What a column of times holds."""

    NUMBER = "numbers in some unit"
    SECONDS = "durations"
    TWO_PARTS = "mm:ss, or hh:mm if the unit is hours"
    DATE = "seconds since 1970"
    OPEN_DATE = "dates for `dates.settle_order`"


def to_numbers(cells: pl.Series, decimal: str, unit: str | None = None) -> Series:
    if cells.dtype.is_numeric():
        return cells.cast(pl.Float64).to_numpy()
    if cells.dtype != pl.String:
        return np.full(len(cells), np.nan)
    if decimal == "point":
        plain = cells.str.strip_chars().cast(pl.Float64, strict=False)
        if plain.null_count() == cells.null_count():
            return plain.to_numpy()
    text = pl.first().str.normalize("NFKC").str.replace_all(numbers.PADDING, "")
    text = text.str.replace(numbers.MINUS, "-").str.replace(numbers.ACCOUNTANTS_MINUS, "-${1}${2}")
    if unit:
        text = text.str.strip_suffix(unit.replace("deg", "°"))
    (grouped, mark), cell = numbers.GROUPED[decimal], pl.first()
    ungrouped = cell.str.replace_all(mark, "", literal=True)
    ungrouped = pl.when(cell.str.contains(grouped)).then(ungrouped).otherwise(cell)
    value = dates.as_float(ungrouped)
    return cells.to_frame().select(text).select(value).to_series().to_numpy()


def to_times(
    cells: pl.Series, decimal: str, unit: str | None, kind: TimeKind | None = None
) -> tuple[Series, TimeKind]:
    """The values, and what they are. `kind` is what earlier rows of the column were."""
    if cells.dtype == pl.Time:
        return cells.cast(pl.Int64).to_numpy() / 1e9, TimeKind.SECONDS
    if cells.dtype == pl.Duration:
        return cells.dt.total_microseconds().to_numpy() / 1e6, TimeKind.SECONDS
    if cells.dtype.is_temporal():
        return _stamps(cells.dt.epoch("us").to_numpy() / 1e6)
    if cells.dtype != pl.String:
        return to_numbers(cells, decimal), TimeKind.NUMBER
    text = cells.str.strip_chars(" \t\u00a0\u202f\x00'\"=").str.to_lowercase()
    kind = kind or _kind(text.filter(text.str.contains(r"\d")).head(50))
    if kind is TimeKind.NUMBER:
        return to_numbers(cells, decimal, unit), kind
    if kind in (TimeKind.DATE, TimeKind.OPEN_DATE):
        values, is_open = dates.parse(text)
        return (values, TimeKind.OPEN_DATE) if is_open else _stamps(values)
    values = _seconds(text, _TWO_PARTS if kind is TimeKind.TWO_PARTS else _CLOCK)
    if np.isnan(values).any():
        # A stopwatch shows hours only once it has some, and Excel writes long durations as dates.
        other = _seconds(text, _CLOCK if kind is TimeKind.TWO_PARTS else _TWO_PARTS)
        stamps, stamps_kind = _stamps(dates.parse(text)[0])
        values = np.fmax(values, other)
        values = np.fmax(values, stamps) if stamps_kind is TimeKind.SECONDS else values
    return values, kind


def _kind(sample: pl.Series) -> TimeKind:
    kinds = {_CLOCK: TimeKind.SECONDS, _TWO_PARTS: TimeKind.TWO_PARTS, dates.STAMP: TimeKind.DATE}
    for pattern, kind in kinds.items():
        if 2 * sample.str.contains(pattern).sum() >= len(sample) > 0:
            with_fraction = kind is TimeKind.TWO_PARTS and sample.str.contains("[.,]").any()
            return TimeKind.SECONDS if with_fraction else kind
    return TimeKind.NUMBER


def _seconds(text: pl.Series, pattern: str) -> Series:
    parts = text.str.extract_groups(pattern).struct.unnest()

    def part(name: str) -> pl.Expr:
        return dates.as_float(pl.col(name) if name in parts.columns else pl.lit(None, pl.String))

    hours = part("h").fill_null(0)
    if "half" in parts.columns:
        hours = dates.hour_of_day(hours, pl.col("half"))
    whole = (part("d").fill_null(0) * 24 + hours) * 3600 + part("m") * 60
    return parts.select(whole + part("s") + part("ms").fill_null(0) / 1000).to_series().to_numpy()


def _stamps(seconds: Series) -> tuple[Series, TimeKind]:
    duration = dates.excel_duration(seconds)
    return (seconds, TimeKind.DATE) if duration is None else (duration, TimeKind.SECONDS)


def to_directions(cells: pl.Series) -> Series:
    """-1 where a state column says discharge, 1 where it says charge, and 0 elsewhere."""
    if cells.dtype.is_numeric() or cells.dtype.is_nested():
        return np.zeros(len(cells))
    text = cells.cast(pl.String, strict=False)
    names = text.unique().drop_nulls()
    words = names.str.strip_chars().str.to_lowercase()
    directions = np.zeros(len(cells))
    for direction, pattern in _STATES.items():
        chosen = names.filter(words.str.contains(pattern))
        directions[text.is_in(chosen.implode()).fill_null(False).to_numpy()] = direction
    return directions
