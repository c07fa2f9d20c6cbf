import base64
import io
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest
from matplotlib.image import imread

from ldecm.reference.assess.plots import model_charts, style
from ldecm.reference.assess.plots.flight_picture import plot_flights
from ldecm.reference.assess.report.page import write_report
from ldecm.reference.assess.report.verdict import judge
from ldecm.reference.assess.scores.data_gaps import depth_in_hull, next_tests
from ldecm.reference.assess.validation import validate
from ldecm.reference.model.cell import FittedLog, Margin, Origin, series_sha256
from ldecm.reference.model.coverage import Coverage
from ldecm.reference.model.equations import Ageing
from tests.known_bound import with_bound
from tests.models import known_model
from tests.reference.assess.measurements import drawn_flight, drawn_log

MODEL = known_model()
STEPS = [(10, 0), (60, -150), (30, 0)]
AWKWARD = '<script>x</script> "$\\frac{$" & {{ 7*7 }} 電池'


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.words = set(), [], ""
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.words += data


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    model = replace(MODEL, margin=Margin(3.0, 0.0025, 0.95, 0.95, 59))
    log = drawn_log(MODEL, STEPS, source="good.csv")
    worse = replace(log, source="<b>$worse.csv", voltage_v=log.voltage_v - 0.004, start_soc=1.0)
    validation = validate(model, [log, worse], [drawn_flight(MODEL, AWKWARD, variant=AWKWARD)])
    path = tmp_path_factory.mktemp("report") / "report.html"
    write_report(path, model, validation, skipped=[("<i>.png", "<u>a picture")], notes=["<s>note"])
    return Page(path.read_text("utf-8"))


def test_the_page_needs_nothing_but_itself(page):
    pictures = [link for link in page.links if not link.startswith("#")]
    assert len(pictures) == 20
    for picture in pictures:
        pixels = imread(
            io.BytesIO(base64.b64decode(picture.removeprefix("data:image/png;base64,")))
        )
        assert pixels.std() > 0.02
    assert sum(map(len, pictures)) < 600_000


def test_names_stay_text(page):
    assert not page.tags & {"script", "i", "u", "s"}
    for text in (AWKWARD, "<b>$worse.csv", "<i>.png: <u>a picture", "<s>note"):
        assert text in page.words


def test_the_verdict_comes_first_and_the_worst_trace_before_the_others(page):
    assert page.words.index("the model predicts well") < page.words.index("Parameter maps")
    assert page.words.index("worse.csv") < page.words.index("good.csv")


def test_a_verdict_on_training_data_says_so():
    log = drawn_log(MODEL, STEPS)
    told = judge(MODEL, validate(MODEL, [log]), is_training_data=True)
    entry = FittedLog("log", 1, series_sha256(log.time_s, log.current_a, log.voltage_v), 1.0, 0.0)
    fitted = replace(MODEL, origin=Origin("fast", (entry,)))
    found = judge(fitted, validate(fitted, [log]), is_training_data=False)
    for verdict in (told, found):
        assert verdict.headline.startswith("Not validated")
        assert verdict.grade == "caution"


def test_the_verdict_follows_the_errors():
    old_cell = replace(MODEL, ageing=Ageing(1.5))
    flights = [drawn_flight(old_cell, soc=0.9)]
    for model, grade in ((MODEL, "poor"), (old_cell, "good")):
        assert judge(model, validate(model, (), flights), is_training_data=False).grade == grade


def test_a_margin_that_fails_spoils_a_good_verdict():
    model = replace(MODEL, margin=Margin(0.1, 0.0, 0.99, 0.95, 299))
    flight = drawn_flight(MODEL, soc=0.3)
    validation = validate(model, flights=[replace(flight, reserve_s=flight.reserve_s - 1.0)])
    verdict = judge(model, validation, is_training_data=False)
    assert verdict.grade == "poor"
    assert "margin does not hold" in verdict.headline


def test_the_hull_holds_the_data_and_cuts_the_empty_corner():
    points = np.random.default_rng(0).uniform([0, 0, -300, 0], [1, 50, 0, 0.3], (4000, 4)).T
    points = points[:, points[2] > -6.0 * points[1]]
    coverage = Coverage.around(points)
    assert depth_in_hull(coverage, points[:3]).min() > 0.0
    assert depth_in_hull(coverage, np.array([0.5, 10.0, -250.0])) < 0.0


def test_the_next_tests_name_the_gap_in_the_data():
    low, high = [0.0, 20.0, -200.0, 0.0], [1.0, 62.0, 0.0, 0.3]
    points = np.random.default_rng(0).uniform(low, high, (40_000, 4)).T
    model = replace(MODEL, coverage=Coverage.around(points), margin=Margin(1, 0, 0.9, 0.9, 22))
    validation = validate(model, [drawn_log(MODEL, STEPS)])
    assert next_tests(model, validation, points) == []
    gap = (points[0] > 0.6) & (points[1] < 31.0) & (points[2] < -150.0)
    (test,) = next_tests(model, validation, points[:, ~gap])
    assert test == "Pulses of 175 A (4.6C): SOC 0.6 to 1.0 at 25 °C."


def test_the_next_tests_name_what_a_bare_model_lacks():
    model = known_model(temperatures_c=(25,), depletes=False, heats=False)
    validation = validate(model, [drawn_log(model, STEPS, temperature_c=45.0, source="warm.csv")])
    tests = " ".join(next_tests(model, validation, None))
    for words in (
        "like warm.csv",
        "no thermal part",
        "25 to 25 °C",
        "no depletion",
        "ldecm margin",
    ):
        assert words in tests


def test_maps_need_only_the_lookup_and_survive_collapsed_axes():
    tables = known_model(soc_knots=1, temperatures_c=(25,), rates=(-1,))

    class Formula:
        at = staticmethod(tables.maps.at)

    with style.drawing():
        figure = model_charts.map_chart(replace(tables, maps=Formula()), 0)
        assert style.small_png(figure).startswith(b"\x89PNG")
    for axes in figure.axes[:2]:
        drawn_mohm = np.asarray(axes.images[0].get_array())
        assert drawn_mohm == pytest.approx(1e3 * tables.maps.named.r0_ohm.item())


def test_the_flight_picture_takes_any_title_and_is_reproducible(tmp_path):
    validation = validate(MODEL, flights=[drawn_flight(MODEL, AWKWARD, soc=0.8)])
    for name in ("a.png", "b.png"):
        plot_flights(tmp_path / name, MODEL, validation, title=AWKWARD)
    assert (tmp_path / "a.png").read_bytes() == (tmp_path / "b.png").read_bytes()
    assert imread(tmp_path / "a.png").std() > 0.05


@pytest.mark.parametrize(
    ("current_a", "resistance_factor", "grade"),
    [(-38, 1.0, "good"), (-38, 1.1, "caution"), (-150, 1.02, "caution"), (-190, 1.3, "poor")],
)
def test_an_over_predicted_time_to_the_limit_is_never_good(current_a, resistance_factor, grade):
    true_cell = replace(MODEL, ageing=Ageing(resistance_factor))
    validation = validate(MODEL, [drawn_log(true_cell, [(10, 0), (4000, current_a)])])
    verdict = judge(MODEL, validation, is_training_data=False)
    [timing] = [finding for finding in verdict.findings if "time to the" in finding.text]
    assert (timing.grade, verdict.grade) == (grade, grade)


def test_an_over_predicted_reserve_is_never_good_and_a_cautious_one_may_be():
    flight = drawn_flight(MODEL, soc=0.3)
    for error_s, grade in ((2.0, "caution"), (-2.0, "good")):
        validation = validate(
            MODEL, flights=[replace(flight, reserve_s=flight.reserve_s - error_s)]
        )
        assert judge(MODEL, validation, is_training_data=False).grade == grade


@pytest.mark.parametrize(("resistance_factor", "held"), [(1.0, 3), (1.3, 0)])
def test_a_report_says_how_often_the_bounds_held(tmp_path, resistance_factor, held):
    model, true_cell = with_bound(MODEL), replace(MODEL, ageing=Ageing(resistance_factor))
    validation = validate(model, flights=[drawn_flight(true_cell, soc=s) for s in (0.3, 0.4, 0.5)])
    assert validation.to_dict()["bounds"]["lower_held"] == held
    assert list(validation.to_pandas()["lower_s"]) == [
        s.forecast.lower_s for s in validation.flights
    ]
    verdict = judge(model, validation, is_training_data=False)
    assert ("lower bound does not hold" in verdict.headline) == (not held)
    assert any(f"the lower held on {held} of 3" in finding.text for finding in verdict.findings)
    assert validation.plot()._repr_png_().startswith(b"\x89PNG")
    assert len(repr(validation)) + len(repr(model)) < 1500


def test_a_plain_log_that_reaches_the_limit_serves_as_a_flight():
    log = drawn_flight(MODEL, soc=0.4).log
    validation = validate(with_bound(MODEL), [log, drawn_log(MODEL, STEPS)])
    assert (validation.reserve_error.count, validation.bounds.lower_held) == (1, 1)
    assert abs(validation.reserve_error.mean_s) < 1.0
