from dataclasses import replace

import numpy as np
import pytest

from ldecm.reference.identify.update import update
from ldecm.reference.model.cell import Margin
from ldecm.reference.support.errors import InputError
from tests.models import known_model
from tests.reference.identify.synthetic import TRUTH, drawn_log


def test_only_the_touched_entries_change():
    worse = replace(TRUTH, maps=replace(TRUTH.maps, values=TRUTH.maps.values * [1.2, *[1] * 7]))
    old = replace(TRUTH, margin=Margin(5.0, 0.0, 0.9, 0.9, 50))
    result = update(old, [drawn_log([(60, -3)], 0.7, model=worse)])
    changed = np.argwhere(np.any(result.model.maps.values != TRUTH.maps.values, axis=-1))
    soc, cell_c, current_a = (axis[n] for axis, n in zip(TRUTH.maps.axes, changed.T, strict=True))
    assert len(changed) == result.changed_nodes > 0
    assert 0.59 < soc.min() <= soc.max() < 0.76
    assert set(cell_c) <= {25.0, 30.0}
    assert set(np.round(current_a / 38.0, 1)) == {-3.0, -0.1}
    assert result.rmse_after_v < 0.25 * result.rmse_before_v
    assert result.model.ocv is TRUTH.ocv
    assert result.model.margin is None
    assert len(result.model.origin.logs) == 1


def test_logs_beyond_the_tables_or_of_another_cell_are_refused():
    with pytest.raises(InputError, match="-10 °C lies beyond the tables"):
        update(TRUTH, [drawn_log([(30, -1)], 0.7, ambient_c=-10.0)])
    with pytest.raises(InputError, match="different cell"):
        update(TRUTH, [drawn_log([(900, -2)], model=known_model(capacity_ah=3.0))])
