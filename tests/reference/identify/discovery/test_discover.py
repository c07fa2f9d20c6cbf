import json
from dataclasses import replace

import numpy as np
import pytest

from ldecm.reference.identify.discovery.circuit import Circuit
from ldecm.reference.identify.discovery.collapses import screen
from ldecm.reference.identify.discovery.discover import discover
from ldecm.reference.identify.discovery.library import TERMS, best_subsets, subset_of
from ldecm.reference.identify.discovery.refine import with_law
from ldecm.reference.identify.discovery.traces import choose_traces
from ldecm.reference.logs import read_logs, write_log
from ldecm.reference.support.errors import InputError
from tests.reference.identify.discovery.cells import THETA_ETA, THETA_R, Cell, kinked_ocv_v

FEW = {"rates": (5, 6.5, 8), "socs": (0.9, 0.7)}
PAPER = {"eta": THETA_ETA, "R_LD": THETA_R}
NO_DEPLETION = Cell(law=lambda *_: 0.0, substeps=1)


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("cell", "tests", "expected"),
    [
        (Cell(substeps=1, ocv_v=kinked_ocv_v), {"rest_s": 60}, PAPER),
        slow(Cell(trend=0.6), {"has_ocv": False, "lead_s": 0}, PAPER),
        slow(Cell(law=lambda e, r, soc: 4e-5 * soc + 0.05 * r), {}, {"SOC": 4e-5, "R_LD": 0.05}),
        slow(Cell(law=lambda e, r, soc: 1e-4 * e + 40 * r * r), {}, {"eta": 1e-4, "R_LD^2": 40}),
    ],
)
def test_the_law_that_made_the_logs_is_found(cell, tests, expected):
    law = discover(cell.logs(**FEW, **tests)).finding.law
    assert {term.term: term.coefficient for term in law.terms} == pytest.approx(expected, rel=0.1)
    assert law.is_papers == (expected is PAPER)
    assert law.rmse_mv < 1.1


def test_the_command_finds_the_papers_law_in_three_pulses(ldecm, tmp_path):
    for number, log in enumerate(Cell().logs((5, 6.5, 8), (0.9,), has_ocv=False)):
        write_log(tmp_path / f"{number}.csv", log)
    done = ldecm("discover", str(tmp_path), "--json", "-o", str(tmp_path / "law.png"))
    found = json.loads(done.stdout)
    assert found["theta_eta_ohm_per_v_s"] == pytest.approx(THETA_ETA, rel=0.1)
    assert found["theta_r_per_s"] == pytest.approx(THETA_R, rel=0.1)
    assert found["eta_th_v"] == pytest.approx(0.17, rel=0.05)
    assert [len(law["terms"]) for law in found["by_size"]] == [0, 1, 2, 3, 4]
    assert "no log is a slow full discharge" in done.stderr
    assert (tmp_path / "law.png").read_bytes().startswith(b"\x89PNG")


def test_the_command_says_when_nothing_collapses(ldecm, tmp_path):
    for number, log in enumerate(NO_DEPLETION.logs((4, 8), (0.9, 0.3))):
        write_log(tmp_path / f"{number}.csv", log)
    done = ldecm("discover", str(tmp_path), "-o", str(tmp_path / "law.png"))
    assert (done.exit_code, done.stdout[:11]) == (0, "No collapse")
    assert ldecm("discover", str(tmp_path), "-o", str(tmp_path / "0.csv")).exit_code == 2
    assert ldecm("discover", str(tmp_path), "-o", str(tmp_path / "law.pdf")).exit_code == 2


@pytest.mark.slow
def test_a_slow_collapse_is_not_missed():
    cell = Cell(law=lambda eta_v, ohm, soc: 3e-5 * eta_v + 0.02 * ohm, substeps=1)
    assert discover(cell.logs((6, 7, 8), (0.9,))).finding.law.is_papers


@pytest.mark.slow
def test_an_empty_cell_is_no_collapse_even_with_no_slow_discharge():
    assert discover(NO_DEPLETION.logs((2, 3, 4), (0.13,), has_ocv=False)).finding is None


def test_logs_with_no_steady_discharge_are_refused():
    logs = Cell(substeps=1).logs((6,), (0.9,), has_ocv=False)
    with pytest.raises(InputError, match="no log holds a steady discharge above 4 V"):
        discover(logs, v_min_v=4.0)
    with pytest.raises(InputError, match="no log discharges"):
        discover([replace(log, current_a=-log.current_a) for log in logs])


def test_the_circuits_slopes_are_those_of_its_voltage():
    screening = screen(Cell(substeps=1).logs((6, 8), (0.9,), has_ocv=False, rest_s=20), None)
    circuit, subset = Circuit(choose_traces(screening), screening), subset_of("eta", "R_LD")
    z = with_law(circuit, circuit.first_guess, subset, np.array([1e-4, 0.03]))
    z[circuit.gate.start] = 0.17
    free = [*range(circuit.law.start), *(circuit.law.start + n for n in subset)]
    for unknown, line in zip(free, circuit.jacobian(z, circuit.play(z), subset), strict=True):
        nudge = 1e-7 * np.eye(len(z))[unknown]
        slope = (circuit.play(z + nudge).voltage_v - circuit.play(z - nudge).voltage_v) / 2e-7
        assert line == pytest.approx(slope, abs=0.02 * np.abs(slope).max() + 1e-5)


def test_the_best_subset_is_the_one_that_made_the_data():
    lines, subset = (
        np.random.default_rng(0).normal(size=(len(TERMS), 60)),
        subset_of("V2", "R_LD^3"),
    )
    (best,) = best_subsets(lines @ lines.T, lines @ ([2.0, -3.0] @ lines[list(subset)]), 2, 1)
    assert best.subset == subset
    assert best.coefficients == pytest.approx([2.0, -3.0])


@pytest.mark.slow
@pytest.mark.parametrize("cell", ["a123-lfp", "melasta-lipo-rate"])
def test_measured_cells_that_do_not_collapse(shared_data, cell):
    assert discover(read_logs(shared_data / cell).logs).finding is None


@pytest.mark.slow
def test_the_ncr18650b_collapses_at_5c_only(shared_data):
    found = discover(read_logs(shared_data / "ncr18650b" / "fit").logs)
    assert (found.discharges, found.collapses) == (5, 2)
    assert found.finding.law.rmse_mv < 0.5 * found.finding.by_size[0].rmse_mv
