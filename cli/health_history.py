"""How `ldecm age` shows a history: as lines of text, as a table, and with a plan's outlook."""

import csv
import io
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

from ldecm.cli.paths import starts_with

if TYPE_CHECKING:
    from ldecm.reference.api.outlook import Outlook
    from ldecm.reference.model.arithmetic import Array

TABLE = starts_with("a table of health", r"cycle,capacity_ah,")
_MOST_LINES = 12
# By column: its heading, and the format of its values.
_SHOWN = {
    "cycle": ("cycle", "{:.0f}"),
    "capacity_ah": ("capacity / Ah", "{:#.4g}"),
    "capacity_sd_ah": ("its sd", "{:#.2g}"),
    "r0_growth": ("R0", "{:+.0%}"),
    "r1_growth": ("R1", "{:+.0%}"),
    "r2_growth": ("R2", "{:+.0%}"),
    "cooling_factor": ("cooling", "{:.0%}"),
    "current_offset_a": ("offset / A", "{:+.3f}"),
}


def history_rows(columns: Mapping[str, "Array"], logs: Sequence[str]) -> list[dict[str, object]]:
    rows = zip(*(column.tolist() for column in columns.values()), logs, strict=True)
    return [
        {"cycle": int(cycle)}
        | {key: float(f"{value:.5g}") for key, value in zip([*columns][1:], values, strict=True)}
        | {"log": log}
        for cycle, *values, log in rows
    ]


def history_csv(rows: Sequence[Mapping[str, object]]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    for row in rows:
        # A spreadsheet would run a name that starts like a formula.
        log = str(row["log"])
        writer.writerow({**row, "log": "'" * log.startswith(("=", "+", "-", "@")) + log})
    return text.getvalue()


def history_lines(rows: Sequence[Mapping[str, object]]) -> Iterator[str]:
    """An even choice of the rows, with the first and the last."""
    chosen = sorted({round(n * (len(rows) - 1) / (_MOST_LINES - 1)) for n in range(_MOST_LINES)})
    lines = [[heading for heading, _ in _SHOWN.values()]]
    lines += [[form.format(rows[n][key]) for key, (_, form) in _SHOWN.items()] for n in chosen]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        yield "  ".join(field.rjust(width) for field, width in zip(line, widths, strict=True))


def outlook_line(ahead: "Outlook", now: int, has_bound: bool) -> str:
    index = ahead.cycles.tolist().index(now)
    line = f"The plan's reserve is now {ahead.reserve_s[index]:.0f} s"
    line += f", and at least {ahead.lower_s[index]:.0f} s." if has_bound else ", with no bound."
    kept = f"its {ahead.need_s:g} s" if ahead.need_s else "its reserve"
    if ahead.lost_at_cycle is None and ahead.cycles[-1] == now:
        return f"{line} The history is too short to look ahead."
    if ahead.lost_at_cycle is None:
        return f"{line} At this rate it keeps {kept} past cycle {ahead.cycles[-1]:.0f}."
    if ahead.lost_at_cycle <= now:
        return f"{line} It has been short of {kept} since cycle {ahead.lost_at_cycle}."
    return f"{line} At this rate it loses {kept} at cycle {ahead.lost_at_cycle}."
