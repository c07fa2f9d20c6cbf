"""Repairs a clock, but only where the file itself shows the one right reading."""

import numpy as np

from ldecm.reference.logs.clock import jumps, steps
from ldecm.reference.logs.clock.state import Clock, falls_and_gaps
from ldecm.reference.logs.columns.records import Records


def repair_clock(records: Records) -> None:
    """Leaves a time in `records` that never falls."""
    falls, gaps = falls_and_gaps(records.time)
    # The rows of a load that someone typed may lie as far apart as they like.
    is_measured = records.voltage is not None or records.family.is_cycler
    if not (len(falls) or (len(gaps) and is_measured) or records.time_column.role == "step_time"):
        return
    clock = Clock(records)
    steps.fill_false_zeros(clock)
    if records.options.clock_jumps != "close":
        jumps.refuse_separate_tests(clock)
    steps.hold_through_jitter(clock)
    steps.join_steps(clock)
    jumps.follow_other_clocks(clock)
    jumps.close_setbacks(clock)
    if records.options.clock_jumps == "close":
        rows = np.union1d(clock.falls, clock.gaps) if is_measured else clock.falls
        clock.resize(rows, clock.local_interval_s(rows), "the clock jumps and was closed up")
        return
    if records.options.clock_jumps is None:
        jumps.close_leaps(clock)
    if len(clock.falls):
        _drop_rows_out_of_order(clock)
    if is_measured and len(gaps := clock.gaps):
        clock.note(gaps, f"kept a gap of {clock.lengths_s(gaps).max():.0f} s between rows")


def _drop_rows_out_of_order(clock: Clock) -> None:
    time_s, fall = clock.time_s, int(clock.falls[0])
    cause = f"time runs backwards, from {time_s[fall]:.10g} s to {time_s[fall + 1]:.10g} s"
    if not clock.records.options.drop_bad_rows:
        raise clock.records.error(
            f"{cause}; --clock-jumps close joins the pieces, --drop-bad-rows drops stray rows",
            fall + 1,
        )
    late = time_s < np.maximum.accumulate(time_s)
    early = time_s > np.minimum.accumulate(time_s[::-1])[::-1]
    clock.records.drop(min(late, early, key=np.count_nonzero), cause)
