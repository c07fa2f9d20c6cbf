import json

import pytest

from ldecm.reference.logs import read_flights


@pytest.mark.slow
def test_a_small_design_goes_through_cycler_and_fit_to_a_reserve(ldecm, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line):
        result = ldecm(*line.split())
        assert result.exit_code == 0, result.stderr
        return result.stdout

    cell = "--capacity 10 --v-min 2.75 --v-max 4.2 --t-max 65"
    run(f"design -o plan {cell} --temperatures 20,40 --budget 125 --flights 5")
    run("cycle plan/schedule.csv -o logs")
    run("cycle plan/flights -o flights --jobs 1")
    run("fit logs -o cell.json --v-min 2.75 --t-max 65")
    flights = read_flights("flights")
    assert len(flights) >= 4
    errors_s = []
    for flight in flights:
        start = f"--rest-voltage {flight.rest_voltage_v} --temperature {flight.temperature_c}"
        plan = f"flights/plans/{flight.name}.csv --power {flight.reserve_power_w}"
        found = json.loads(run(f"reserve cell.json {plan} {start} --json"))
        errors_s.append(abs(found["reserve_s"] - flight.reserve_s))
    assert sum(errors_s) < 0.12 * sum(flight.reserve_s for flight in flights)
