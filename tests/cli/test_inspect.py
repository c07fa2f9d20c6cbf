import json

import pytest

from tests.reference.logs.samples import CURRENT, TIME, VOLTAGE, bdf, save


def test_json(ldecm, tmp_path):
    result = ldecm("inspect", save(tmp_path, bdf(current=-CURRENT)), "--json")
    assert json.loads(result.stdout) == {
        "format": "bdf text",
        "rows": 250,
        "duration_s": 249,
        "voltage_min_v": VOLTAGE.min(),
        "voltage_max_v": VOLTAGE.max(),
        "current_min_a": -6,
        "current_max_a": 3,
        "has_temperature": True,
        "notes": ["discharge is positive, as the voltage shows; the sign was turned"],
    }


def test_flags_lie_on_top_of_the_toml_file(ldecm, tmp_path):
    log = save(tmp_path, {"a": TIME / 60, "b": -1000 * CURRENT, "c": VOLTAGE})
    toml = save(tmp_path, "columns = {time = 'a', current = 'c'}\nunits.time = 'min'", "read.toml")
    flags = "--column current=b --column voltage=3 --unit current=mA --missing-temperature 0"
    result = ldecm("inspect", log, "--read-options", toml, *flags.split())
    assert "duration     249 s" in result.stdout
    assert "current      -6 to 3 A" in result.stdout
    assert "note: no cell temperature; 0 °C is used" in result.stderr


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--unit mA", "QUANTITY=VALUE"),
        ("--unit current=V", "no unit of current"),
        ("--log-soc 2", "from 0 to 1"),
        ("--column voltage=U", "no column 'U'"),
    ],
)
def test_bad_flags(ldecm, tmp_path, flags, cause):
    result = ldecm("inspect", save(tmp_path, bdf()), "--json", *flags.split())
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr
