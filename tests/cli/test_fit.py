import json
import re
from dataclasses import replace

import pytest

from ldecm.reference import Ageing, load_model, save_model
from ldecm.reference.logs import write_log
from tests.reference.identify.synthetic import TRUTH, drawn_log, slow_discharge


@pytest.fixture(scope="module")
def logs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("logs")
    (folder / "pulses").mkdir()
    write_log(folder / "slow.csv", slow_discharge())
    for soc in (0.9, 0.5):
        write_log(folder / "pulses" / f"{soc}.csv", drawn_log([(60, -3)], soc))
    (folder / "README.md").write_text("notes")
    return folder


def test_it_says_what_it_found_and_writes_model_and_report(ldecm, logs, tmp_path):
    result = ldecm("fit", logs, "-o", tmp_path / "cell.json", "--report", tmp_path / "r.html")
    assert result.exit_code == 0
    assert "Capacity   38 Ah" in result.stdout or "Capacity   37.9" in result.stdout
    start = re.search(r"0\.9\.csv .* ([\d.]+) from a rest voltage", result.stdout)
    assert float(start[1]) == pytest.approx(0.9, abs=0.002)
    assert "Residual" in result.stdout
    assert "RMSE / mV" not in result.stdout
    assert "README.md" in result.stderr
    assert "--v-min sets it" in result.stderr
    assert len(load_model(tmp_path / "cell.json").origin.logs) == 3
    assert "slow.csv" in (tmp_path / "r.html").read_text()


def test_stated_ageing_is_taken_out(ldecm, logs, tmp_path):
    path = tmp_path / "cell.json"
    result = ldecm("fit", logs, "-o", path, "--no-depletion", "--json", "--aged", logs, "25%,0,0")
    assert json.loads(result.stdout)["has_depletion"] is False
    at = (0.5, 25.0, -114.0)
    assert 1.25 * load_model(path).maps.at(*at).r0_ohm == pytest.approx(
        TRUTH.maps.at(*at).r0_ohm, rel=0.05
    )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(["--v-min", "4.5"], "leaves no room"), (["--aged", "nowhere", "0,0,0"], "none of the logs")],
)
def test_bad_input_writes_nothing(ldecm, logs, tmp_path, arguments, words):
    result = ldecm("fit", logs, "-o", tmp_path / "cell.json", *arguments)
    assert result.exit_code == 2
    assert words in result.stderr
    assert not list(tmp_path.iterdir())


def test_an_interrupt_leaves_the_earlier_model_whole(ldecm, logs, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("ldecm.reference.identify.solver.optimiser._descend", interrupt)
    save_model(TRUTH, tmp_path / "cell.json")
    earlier = (tmp_path / "cell.json").read_text()
    assert ldecm("fit", logs, "-o", tmp_path / "cell.json").exit_code == 130
    assert [path.read_text() for path in tmp_path.iterdir()] == [earlier]


def test_age_and_update(ldecm, tmp_path):
    new, aged, check_up = (tmp_path / name for name in ("new.json", "aged.json", "check-up.csv"))
    save_model(TRUTH, new)
    write_log(check_up, drawn_log([(3600, -1)], model=replace(TRUTH, ageing=Ageing(1.2, 0, 0.9))))
    found = json.loads(ldecm("age", new, check_up, "-o", aged, "--json").stdout)
    assert (found["resistance_growth"], found["capacity_loss"]) == pytest.approx(
        (0.2, 0.1), abs=0.01
    )
    assert load_model(aged).ageing.capacity_factor == pytest.approx(0.9, abs=0.01)
    assert "table nodes" in ldecm("update", aged, check_up, "-o", aged).stdout
    assert ldecm("age", new, "--capacity-loss", "5%", "-o", aged).exit_code == 0
    assert load_model(aged).ageing == (1.0, 0.0, 0.95)
