"""The tables of a validation, for the terminal and the report alike."""

import re
from collections.abc import Sequence
from itertools import takewhile
from pathlib import PurePath
from typing import NamedTuple

from ldecm.reference.assess.scores import score_groups
from ldecm.reference.assess.scores.flight_score import FlightScore
from ldecm.reference.assess.scores.log_score import LogScore

_BLANK = "-"


class Table(NamedTuple):
    """The first column holds names and the others figures."""

    title: str
    header: tuple[str, ...]
    rows: Sequence[tuple[str, ...]]

    def lines(self) -> list[str]:
        cells = [[printable(cell) for cell in row] for row in (self.header, *self.rows)]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        return [self.title] + [
            "  ".join(["", name.ljust(widths[0]), *map(str.rjust, figures, widths[1:])])
            for name, *figures in cells
        ]


def printable(text: str) -> str:
    """A name with its control characters spelt out."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def without_figures(remark: str) -> str:
    """What remarks of one kind have in common."""
    return re.sub(r"-?\d[\d,.e+-]*", "", remark)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + "s" * (count != 1)


def short_names(scores: Sequence[LogScore]) -> list[str]:
    """Each log's path, less the folders that all of them share."""
    paths = [PurePath(score.source).parts for score in scores]
    folders = zip(*(parts[:-1] for parts in paths), strict=False)
    shared = len(list(takewhile(lambda names: len(set(names)) == 1, folders)))
    return [
        "/".join(parts[shared:]) + (f" (run {score.part})" if score.part else "")
        for parts, score in zip(paths, scores, strict=True)
    ]


def temperature_table(scores: Sequence[LogScore]) -> Table:
    rows = [
        (f"{group.temperature_c:g} °C", *_voltage_cells(group.voltage))
        for group in score_groups.by_temperature(scores)
    ]
    overall = score_groups.voltage_errors(score.voltage for score in scores)
    if overall and len(rows) > 1:
        rows.append(("all", *_voltage_cells(overall)))
    header = ("temperature", "logs", "mean RMSE, mV", "worst RMSE, mV")
    return Table("Voltage error by temperature", header, rows)


def log_table(scores: Sequence[LogScore], most: int) -> Table:
    named = sorted(
        zip(short_names(scores), scores, strict=True), key=lambda pair: -pair[1].voltage.rmse_v
    )
    header: tuple[str, ...] = ("log", "°C", "start SOC", "RMSE, mV", "worst, mV")
    if any(score.time_to_limit for _, score in named[:most]):
        header += ("to limit, s", "error, s", "error, %")
    rows = [(name, *_log_cells(score))[: len(header)] for name, score in named[:most]]
    title = "Logs, worst first" if len(scores) <= most else f"The {most} worst logs"
    return Table(title, header, rows)


def flight_group_table(scores: Sequence[FlightScore], *, is_power_mode: bool) -> Table:
    rows = [
        (
            group.name,
            str(group.reserve.count),
            f"{group.reserve.mean_s:+z.1f}",
            _figure(group.reserve.sd_s, ".1f"),
            f"{group.reserve.worst_s:+z.1f}",
            f"{group.reserve.highest_s:+z.1f}",
            _figure(1e3 * group.voltage.mean_rmse_v if group.voltage else None, ".1f"),
        )
        for group in score_groups.by_flight_kind(scores, is_power_mode=is_power_mode)
    ]
    mode = (
        "power mode, from the plan alone"
        if is_power_mode
        else "current mode, from the flight's log"
    )
    header = ("flights", "count", "mean, s", "sd, s", "worst, s", "highest, s", "RMSE, mV")
    return Table(f"Reserve error in {mode}", header, rows)


def flight_table(scores: Sequence[FlightScore], most: int) -> Table:
    has_bounds = any(score.forecast.lower_s is not None for score in scores)
    rows = [
        (
            score.flight.name,
            f"{score.flight.temperature_c:.1f}",
            f"{score.flight.reserve_s:.1f}",
            f"{score.forecast.reserve_s:.1f}",
            f"{score.error_s:+z.1f}",
            *[_bounds_cell(score)] * has_bounds,
            score.flight.limit or _BLANK,
            score.forecast.limit + " in the plan" * (not score.forecast.plan_completed),
        )
        for score in sorted(scores, key=lambda score: -abs(score.error_s))[:most]
    ]
    header = ("flight", "°C", "true, s", "predicted, s", "error, s", *["bounds, s"] * has_bounds)
    header += ("limit", "predicted limit")
    title = "Flights, worst first" if len(scores) <= most else f"The {most} worst flights"
    return Table(title, header, rows)


def describe_errors(errors: score_groups.TimeErrors) -> str:
    spread = "" if errors.sd_s is None else f", sd {errors.sd_s:.1f} s"
    return f"mean {errors.mean_s:+z.1f} s{spread}, worst {errors.worst_s:+z.1f} s"


def describe_rmse(errors: score_groups.VoltageErrors) -> str:
    figures = f"mean {1e3 * errors.mean_rmse_v:.1f} mV, worst {1e3 * errors.worst_rmse_v:.1f} mV"
    return f"Voltage RMSE on {counted(errors.count, 'log')}: {figures}"


def describe_reserves(errors: score_groups.TimeErrors) -> str:
    flights = counted(errors.count, "flight")
    return f"Reserve error on {flights}, from the plan alone: {describe_errors(errors)}"


def describe_time_to_limit(scores: Sequence[LogScore], errors: score_groups.TimeErrors) -> str:
    """Logs last from seconds to days, so the worst error comes with the time that it is part of."""
    timings = (score.time_to_limit for score in scores if score.time_to_limit)
    worst = max(timings, key=lambda timing: abs(timing.error_s))
    return (
        f"Error in the time to the voltage limit on {counted(errors.count, 'log')}: "
        f"{describe_errors(errors)} (of {worst.measured_s:,.0f} s)"
    )


def _bounds_cell(score: FlightScore) -> str:
    return " to ".join(_figure(s, ".1f") for s in (score.forecast.lower_s, score.forecast.upper_s))


def _voltage_cells(errors: score_groups.VoltageErrors) -> tuple[str, ...]:
    return str(errors.count), f"{1e3 * errors.mean_rmse_v:.1f}", f"{1e3 * errors.worst_rmse_v:.1f}"


def _log_cells(score: LogScore) -> tuple[str, ...]:
    cells = (
        f"{score.temperature_c:.1f}",
        f"{score.start_soc:.3f}",
        f"{1e3 * score.voltage.rmse_v:.1f}",
        f"{1e3 * score.voltage.worst_v:+z.0f}",
    )
    timing = score.time_to_limit
    if timing is None:
        return (*cells, _BLANK, _BLANK, _BLANK)
    percent = 100.0 * timing.error_s / timing.measured_s if timing.measured_s >= 1.0 else None
    return (
        *cells,
        f"{timing.measured_s:.1f}",
        f"{timing.error_s:+z.1f}",
        _figure(percent, "+z.1f"),
    )


def _figure(value: float | None, layout: str) -> str:
    return _BLANK if value is None else format(value, layout)
