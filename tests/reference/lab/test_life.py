from concurrent.futures import ThreadPoolExecutor

import pytest

from ldecm.reference import InputError
from ldecm.reference.lab.ageing import Wear
from ldecm.reference.lab.flight_plans import plan_flights
from ldecm.reference.lab.life import cycle_life
from ldecm.reference.lab.physics import Physics
from ldecm.reference.lab.schedule import Ratings
from ldecm.reference.logs import read_flights


@pytest.mark.slow
def test_a_worn_cell_holds_less_and_hovers_less_and_no_log_meets_the_limit(tmp_path):
    pytest.importorskip("pybamm")
    ratings = Ratings(10.0, 2.75, 4.2, 65.0)
    flight = plan_flights(ratings, ratings.power_w(2.5), (25.0, 30.0), 1)[0]
    flights = [flight._replace(name=name) for name in ("new", "old")]
    wear = Wear(lithium=0.1, negative_kinetics=0.4, electrolyte=0.1, film_v=0.004, diffusion=0.1)
    with ThreadPoolExecutor(1) as one_thread:
        cycle_life(flights, ratings, tmp_path, Physics(particle_scale=0.6), wear, one_thread)
    new, old = read_flights(tmp_path)
    assert (new.capacity_ah, old.capacity_ah) == pytest.approx((10.0, 9.03), abs=0.05)
    assert old.reserve_s < new.reserve_s - 60.0
    assert old.log.voltage_v.min() > 2.8
    assert old.log.current_a.max() > ratings.capacity_ah


def test_wear_is_a_share():
    with pytest.raises(InputError, match=r"lithium must be from 0 to 0\.9, not 12"):
        Wear(lithium=12.0)
