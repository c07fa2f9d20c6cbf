import pytest

from ldecm.reference import InputError
from ldecm.reference.lab.flight_files import planned_files
from ldecm.reference.lab.flight_plans import plan_flights
from ldecm.reference.lab.schedule import Ratings
from ldecm.reference.lab.wear import wear_of
from ldecm.reference.logs import read_flights
from ldecm.reference.support.files import write_folder


@pytest.mark.slow
def test_a_worn_cell_holds_less_and_hovers_less_and_no_log_meets_the_limit(ldecm, tmp_path):
    pytest.importorskip("pybamm")
    ratings = Ratings(10.0, 2.75, 4.2, 65.0)
    flight = plan_flights(ratings, ratings.power_w(2.0), (25.0, 30.0), 1)[0]
    flights = [flight._replace(name=name) for name in ("new", "old")]
    write_folder(tmp_path / "plans", planned_files(flights, ratings))
    wear = ["--wear", "lithium", "10%", "--wear", "electrolyte", 0.1, "--wear", "film_v", 0.004]
    done = ldecm("cycle", tmp_path / "plans", "-o", tmp_path / "life", "--jobs", 1, *wear)
    assert done.exit_code == 0, done.stderr
    new, old = read_flights(tmp_path / "life")
    assert (new.capacity_ah, old.capacity_ah) == pytest.approx((10.0, 9.03), abs=0.05)
    assert old.reserve_s < new.reserve_s - 60.0
    assert old.log.voltage_v.min() > 2.8
    assert old.log.current_a.max() > ratings.capacity_ah


@pytest.mark.parametrize(
    ("named", "said"), [(("lithium", 12.0), "from 0 to 0.9, not 12"), (("rust", 0.1), "no kind")]
)
def test_wear_is_a_share_of_a_known_kind(named, said):
    with pytest.raises(InputError, match=said):
        wear_of([named])
