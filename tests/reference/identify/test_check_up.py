from dataclasses import replace

import pytest

from ldecm.reference.identify.ageing.check_up import estimate_ageing
from ldecm.reference.model.equations import Ageing
from tests.reference.identify.synthetic import TRUTH, drawn_log

AGED = replace(TRUTH, ageing=Ageing(1.15, -0.03, 0.88))


def test_all_three_come_from_a_check_up_with_a_hard_pulse():
    log = drawn_log([(900, -1), (200, 0), (70, -7), (200, 0), (2400, -1)], model=AGED)
    result = estimate_ageing(TRUTH, [log])
    assert result.model.ageing == pytest.approx(AGED.ageing, abs=0.005)
    assert result.rmse_after_v < 0.002 < 0.02 < result.rmse_before_v
    assert result.notes == ()


def test_what_the_log_does_not_tell_stays_and_is_said():
    result = estimate_ageing(TRUTH, [drawn_log([(3600, -1)], model=AGED)])
    assert result.model.ageing == pytest.approx((1.15, 0.0, 0.88), abs=0.01)
    assert "threshold shift is left as it was" in result.notes[0]
