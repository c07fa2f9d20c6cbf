from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ldecm.reference.identify.prepare.pieces import cut
from ldecm.reference.identify.prepare.rows import resample
from ldecm.reference.identify.prepare.table_axes import table_axes
from ldecm.reference.logs import Log
from ldecm.reference.model.equations import Ageing


def log_of(time_s, current_a, **more):
    return Log(
        "log",
        np.array(time_s, float),
        np.array(current_a, float),
        np.full(len(time_s), 3.7),
        **more,
    )


def pieces_of(log, cell_c=25.0):
    return list(cut(log, np.broadcast_to(cell_c, log.time_s.shape), 3.0, Ageing()))


@given(
    st.lists(
        st.tuples(st.sampled_from([0, 0.01, 0.1, 1, 60]), st.integers(1, 40), st.integers(-30, -1)),
        min_size=2,
        max_size=12,
    )
)
@settings(max_examples=40)
def test_resampling_keeps_time_and_charge(steps):
    dt_s, counts, current_a = np.array(steps).T
    log = log_of(
        np.cumsum(np.repeat(dt_s, counts.astype(int))), np.repeat(current_a, counts.astype(int))
    )
    [piece] = pieces_of(log)
    rows = resample([piece], 3.0)
    assert rows.duration_s.sum() == pytest.approx(np.ptp(piece.edges_s), abs=1e-3)
    assert rows.current_a @ rows.duration_s / 3600 == pytest.approx(piece.charge_ah[-1], abs=1e-5)
    assert rows.voltage_v == pytest.approx(3.7)


def test_over_a_long_interval_the_later_current_flowed_unless_the_counter_says_otherwise():
    log = log_of([0, 9, 10, 70, 130], [0, 0, 0, -3, -3])
    assert pieces_of(log)[0].charge_ah[-1] == pytest.approx(-0.1)
    counted = replace(log, charge_ah=np.array([0, 0, 0, -0.025, -0.075]))
    assert pieces_of(counted)[0].charge_ah[-1] == pytest.approx(-0.075)


def test_on_an_exact_grid_a_rows_current_holds_until_the_next():
    assert pieces_of(log_of([0, 60, 120, 180], [0, 0, -3, -3]))[0].charge_ah[-1] == pytest.approx(
        -0.05
    )


def test_a_recharge_and_a_hole_each_start_a_new_piece():
    current_a = np.repeat([-3, 3, 0, -3, 0, 0, -3], [900, 900, 100, 100, 50, 50, 100])
    charge_ah = np.cumsum(current_a) / 3600 - 0.5 * (np.arange(len(current_a)) >= 2050)
    pieces = pieces_of(log_of(np.arange(len(current_a)), current_a, charge_ah=charge_ah))
    assert [piece.time_s[0] for piece in pieces] == [0, 1899, 2050]


@pytest.mark.parametrize(
    ("cell_c", "current_a", "ends_c", "end_rates"),
    [([24, 27], [-3, -24], [26, 26], [-8, -0.1]), ([-21, 44], [9, -60], [-20, 50], [-20, 4])],
)
def test_the_axes_follow_the_data(cell_c, current_a, ends_c, end_rates):
    rows = resample([pieces_of(log_of([0, 5], current_a), float(c))[0] for c in cell_c], 3.0)
    _, axis_c, axis_a = table_axes(rows, 3.0)
    assert axis_c[[0, -1]] == pytest.approx(ends_c)
    assert axis_a[[0, -1]] / 3.0 == pytest.approx(end_rates)
