import numpy as np
import pytest

from ldecm.reference.identify.checks.residuals import LogError, check_explained
from ldecm.reference.logs import Log
from ldecm.reference.support.errors import InputError

LOG = Log("pulse.csv", np.arange(3.0), np.array([0.0, -5.0, -5.0]), np.full(3, 3.5))
SOUND = LogError(LOG, 0.9, 0.002, 0.05)


def test_only_a_pulse_near_empty_may_be_followed_less_well():
    check_explained([SOUND, LogError(LOG, 0.09, 0.06, 1.2)])
    for start_soc, excess in ((0.5, 1.2), (0.09, 2.0)):
        with pytest.raises(InputError, match="different cell"):
            check_explained([SOUND, LogError(LOG, start_soc, 0.06, excess)])
