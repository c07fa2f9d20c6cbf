import signal
from dataclasses import replace

import numpy as np
import pytest
from threadpoolctl import threadpool_info

from ldecm.reference.identify.ipopt import method, row
from ldecm.reference.identify.ipopt.ipopt import Effort, solve
from ldecm.reference.identify.ipopt.program import Program
from ldecm.reference.identify.solver.sweep import Sweep
from ldecm.reference.model.equations import Ageing
from ldecm.reference.model.file.model_file import load_model
from ldecm.reference.support.errors import CheckError
from tests.reference.identify.ipopt.small_campaign import KNOWN, campaign, drawn, logs

HELD_OUT = [([(40, -3), (400, -6)], 0.85), ([(400, -8)], 0.8)]


def fitted_model(prepared, depletion=True, progress=lambda _: None):
    fitted = method.fit_by_ipopt(prepared, depletion, progress)
    return replace(KNOWN, ocv=fitted.ocv, maps=fitted.maps, depletion=fitted.depletion)


def limit_errors_s(model):
    return [drawn(*case, model).time_s[-1] - drawn(*case).time_s[-1] for case in HELD_OUT]


@pytest.fixture(scope="module")
def model_and_progress():
    progress = []
    return fitted_model(campaign(), progress=progress.append), progress


def test_a_known_cell_is_recovered_within_the_papers_gate_and_bounds(model_and_progress):
    model, _ = model_and_progress
    assert limit_errors_s(model) == pytest.approx([0.0, 0.0], abs=3.0)
    tables = model.maps.named
    assert model.depletion.gate_width_v == 0.004
    assert 1.5 <= tables.tau1_s.min() <= tables.tau1_s.max() <= 10.0
    assert 30.0 <= tables.tau2_s.min() <= tables.tau2_s.max() <= 150.0
    assert model.maps.values.min() >= 0.0


def test_progress_rises_to_one(model_and_progress):
    _, progress = model_and_progress
    assert progress == sorted(progress)
    assert progress[0] < 0.1
    assert progress[-1] == 1.0


@pytest.mark.slow
def test_a_second_fit_gives_the_same_bits(model_and_progress):
    assert np.array_equal(fitted_model(campaign()).maps.values, model_and_progress[0].maps.values)


def test_without_depletion_there_is_none():
    assert not fitted_model(campaign(logs()[:4]), depletion=False).maps.has_depletion


@pytest.mark.slow
def test_aged_logs_give_the_new_cell():
    ageing = Ageing(1.2, -0.01, 0.95)
    aged = logs(ageing)
    model = fitted_model(campaign(aged, ageing={log.source: ageing for log in aged[1:]}))
    new_v, aged_v, fitted_v = (
        drawn([(30, -6)], 0.8, cell).voltage_v
        for cell in (KNOWN, replace(KNOWN, ageing=ageing), model)
    )
    assert fitted_v == pytest.approx(new_v, abs=0.008)
    assert new_v[-1] - aged_v[-1] > 0.06
    steps, soc = HELD_OUT[1]
    true, again = (drawn(steps, soc, replace(cell, ageing=ageing)) for cell in (KNOWN, model))
    assert again.time_s[-1] == pytest.approx(true.time_s[-1], abs=3.0)


def test_logs_with_no_constant_current_go_to_the_joint_fit_alone():
    model = fitted_model(campaign([logs()[0], *logs()[-2:]]))
    again = drawn([(60, -6), (30, -3), (200, -8)], 0.9, model)
    assert again.time_s[-1] == pytest.approx(logs()[-2].time_s[-1], abs=3.0)


def test_without_a_compiler_the_rows_are_interpreted(monkeypatch):
    compiled = row.row_functions()
    monkeypatch.setenv("CC", "no-such-compiler")
    assert row.row_functions() is row.interpreted() is not compiled
    for fast, plain in zip(compiled, row.interpreted(), strict=True):
        random = np.random.default_rng(0)
        arguments = [random.uniform(0.1, 0.9, (3, fast.numel_in(n))) for n in range(fast.n_in())]
        results = (Sweep(f, 3, carries=False)(*arguments)[-1] for f in (fast, plain))
        np.testing.assert_allclose(*results, rtol=1e-9)


@pytest.mark.parametrize("from_share", [0.0, 0.9], ids=["one rate", "joint"])
def test_ctrl_c_stops_the_fit_at_once_and_quietly(from_share, capfd):
    sent = []

    def press_ctrl_c(share):
        if share > from_share:
            sent.append(share)
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        fitted_model(campaign(logs()[:4]), progress=press_ctrl_c)
    assert len(sent) == 1
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert capfd.readouterr() == ("", "")


def bowl(cost):
    ones = np.ones(3)
    return solve(
        Program(ones, -ones, 2 * ones, ones, cost, np.array), Effort(0.01, 2, 0.01, 9), bool
    )


def test_a_cost_that_is_no_number_is_a_failed_fit():
    with pytest.raises(CheckError, match="did not converge: IPOPT ended with Invalid_Number"):
        bowl(lambda _: np.nan)


def test_every_blas_runs_on_one_thread_inside_the_solver():
    pools = []
    bowl(lambda x: pools.append(threadpool_info()) or float(x @ x) / 2)
    inside = pools[len(pools) // 2]
    assert any(pool["prefix"].startswith("libcasadi") for pool in inside)
    assert {pool["num_threads"] for pool in inside} == {1}


def test_an_error_inside_the_solver_is_not_swallowed():
    with pytest.raises(ZeroDivisionError):
        bowl(lambda x: 1 / int(x[0]))


@pytest.mark.parametrize(
    ("passes", "most", "fitted", "cause"),
    [
        ("_RATE_PASSES", 20, slice(4), "did not settle on the logs at 8C"),
        ("_JOINT_PASSES", 20, slice(None, None, 12), "last pass over all logs still took"),
        ("_JOINT_PASSES", 0, slice(None, None, 12), "found no step"),
    ],
)
def test_a_fit_that_runs_out_of_iterations_says_so(monkeypatch, passes, most, fitted, cause):
    monkeypatch.setattr(method, passes, [Effort(0.01, span=4, settled=1e-9, most=most)])
    with pytest.raises(CheckError, match=cause):
        fitted_model(campaign(logs()[fitted]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("folder", "worst_rmse_v"), [("ncr18650b/fit", 0.07), ("melasta-lipo-rate", 0.035)]
)
def test_measured_cells_are_fitted_from_the_command_line(
    ldecm, shared_data, tmp_path, folder, worst_rmse_v
):
    result = ldecm("fit", shared_data / folder, "--method", "ipopt", "-o", tmp_path / "cell.json")
    assert result.exit_code == 0, result.stderr
    origin = load_model(tmp_path / "cell.json").origin
    assert origin.method == "ipopt"
    assert max(log.rmse_v for log in origin.logs) < worst_rmse_v
