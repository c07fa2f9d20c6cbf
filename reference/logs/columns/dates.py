"""Date stamps in any common order, as seconds since 1970."""

import numpy as np
import polars as pl

from ldecm.reference.logs.log import Series

STAMP = (
    r"^(?<first>\d{1,4}|[a-z]{3,9})[-/. ](?<second>\d{1,2}|[a-z]{3,9})[-/., ]+(?<third>\d{1,4})"
    r"[t,_\s]+(?<h>\d{1,2}):(?<m>\d\d)(?::(?<s>\d\d(?:[.,]\d+)?))?\s*(?<half>[ap]m)?"
    r"\s*(?:z|utc|(?<zone_h>[-+]\d\d):?(?<zone_m>\d\d)?)?$"
)
DAY_S = 86400.0
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_EXCEL_ZERO_S = -25568 * DAY_S
_EXCEL_1904_S = -24107 * DAY_S


def as_float(text: pl.Expr) -> pl.Expr:
    return text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)


def hour_of_day(hours: pl.Expr, half: pl.Expr) -> pl.Expr:
    return pl.when(half.is_null()).then(hours).otherwise(hours % 12 + 12 * (half == "pm"))


def parse(text: pl.Series) -> tuple[Series, bool]:
    """Reads lower-case stamps. If they are like 01/02/2024, `settle_order` must finish the job."""
    parts = text.str.extract_groups(STAMP).struct.unnest()

    def number(name: str) -> pl.Expr:
        return as_float(pl.col(name))

    def month(name: str) -> pl.Expr:
        by_name = {word: float(n + 1) for n, word in enumerate(_MONTHS)}
        return pl.col(name).str.head(3).replace_strict(by_name, default=None)

    zone_s = number("zone_h").abs() * 3600 + number("zone_m").fill_null(0) * 60
    zone_s = pl.when(pl.col("zone_h").str.starts_with("-")).then(-zone_s).otherwise(zone_s)
    day_s = hour_of_day(number("h"), pl.col("half")) * 3600 + number("m") * 60
    first, second, third, named_first, named_second, seconds, ahead_s = parts.select(
        number("first"), number("second"), number("third"),
        month("first").alias("named first"), month("second").alias("named second"),
        day_s + number("s").fill_null(0),
        zone_s.fill_null(0).alias("zone"),
    ).to_numpy().T  # fmt: skip
    year = np.where(third < 100, third + 2000, third)
    if (first > 31).any():
        days = _days(first, np.fmax(second, named_second), third)
    elif np.isfinite(named_first).any():
        days = _days(year, named_first, second)
    elif np.isfinite(named_second).any():
        days = _days(year, named_second, first)
    else:
        packed = ((year - 1970) * 32 + first) * 32 + second
        return packed * DAY_S + seconds, bool(np.isfinite(packed).any())
    return days * DAY_S + seconds - ahead_s, False


def settle_order(packed: Series) -> tuple[Series, bool]:
    """Takes day or month first, whichever keeps the rows closest; says if that is in doubt."""
    days, seconds = np.divmod(packed, DAY_S)
    year, first, second = days // 1024 + 1970, days // 32 % 32, days % 32
    readings = [_days(year, first, second), _days(year, second, first)]
    costs = [(np.isnan(days).sum(), np.nansum(np.abs(np.diff(days)))) for days in readings]
    best = readings[costs.index(min(costs))]
    is_tied = costs[0][0] == costs[1][0] and costs[0] != costs[1]
    return best * DAY_S + seconds, bool(is_tied and (np.abs(np.diff(best)) > 2).any())


def excel_duration(seconds: Series) -> Series | None:
    """A spreadsheet shows a duration as a date just after the start of its calendar."""
    start = np.fmin.reduce(seconds, initial=np.inf)
    if not start < _EXCEL_1904_S + 366 * DAY_S:
        return None
    is_1904 = start >= _EXCEL_1904_S
    elapsed: Series = seconds - (_EXCEL_1904_S if is_1904 else _EXCEL_ZERO_S)
    if not is_1904:
        # Excel counts a 29 February 1900.
        elapsed[elapsed >= 60 * DAY_S] += DAY_S
    return elapsed.round(6)


def _days(year: Series, month: Series, day: Series) -> Series:
    valid = (year > 0) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(np.int64)
    starts = months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
    return np.where(valid, starts + day - 1, np.nan)
