import re
from dataclasses import replace

import numpy as np
import pytest

from ldecm.codegen.emit.generator import generate
from ldecm.codegen.emit.record import load_record
from ldecm.codegen.quantise.loss import Probes
from ldecm.reference.model.maps import Tables
from ldecm.reference.support.errors import InputError
from tests.models import known_model


@pytest.mark.slow
def test_a_budget_is_met_better_than_by_even_thinning(tmp_path):
    model = known_model()
    made = generate(model, tmp_path, table_budget_bytes=8000)
    assert 6000 < made.table_bytes <= 8000
    probes = Probes(model)
    loss = probes.loss(load_record(tmp_path).model)
    assert (made.loss_mv, made.loss_s) == pytest.approx(loss[:2])
    assert f"{made.loss_s:.1f} s of reserve" in (tmp_path / "README.md").read_text()

    kept = (np.arange(0, 21, 2), [0, 2, 5, 8, 11], [0, 2, 4, 6, 8, 9])
    axes = (axis[indices] for axis, indices in zip(model.maps.axes, kept, strict=True))
    even = replace(model, maps=Tables(*axes, model.maps.values[np.ix_(*kept)]))
    assert generate(even, tmp_path / "even").table_bytes > made.table_bytes
    assert loss.score < probes.loss(even).score


def test_an_ample_budget_changes_nothing(tmp_path):
    made = generate(known_model(), tmp_path, table_budget_bytes=10**6)
    assert (made.grid, made.loss_mv, made.loss_s) == ((21, 12, 10), 0.0, 0.0)


def test_too_small_a_budget_names_one_that_works(tmp_path):
    with pytest.raises(InputError, match="needs at least") as refusal:
        generate(known_model(), tmp_path / "out", table_budget_bytes=100)
    assert not (tmp_path / "out").exists()
    least = int(re.search(r"\d+$", str(refusal.value))[0])
    assert generate(known_model(), tmp_path, table_budget_bytes=least).table_bytes <= least
