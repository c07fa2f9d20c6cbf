from dataclasses import replace

import numpy as np
import pytest

from ldecm.reference.identify.ipopt import regularisation
from ldecm.reference.identify.ipopt.error_cost import ErrorCost
from ldecm.reference.identify.ipopt.joint import JointProblem
from ldecm.reference.identify.ipopt.measured import measure
from ldecm.reference.identify.ipopt.settings import Weights
from ldecm.reference.identify.ipopt.shooting import RateProblem, segment_starts
from ldecm.reference.identify.solver.fields import lookup_matrix
from ldecm.reference.model.equations import Depletion, Parameters, State, advance
from tests.reference.identify.ipopt.small_campaign import KNOWN, campaign

WEIGHTS = Weights()
LAW = Depletion(0.004, 8.0, 1.0)
PARAMETERS = Parameters(0.004, 0.002, 0.004, 5.0, 60.0, 2e-5, 0.004, 0.12)
SOC, TEMPERATURES_C = np.linspace(0.0, 1.0, 4), np.array([20.0, 40.0])


@pytest.fixture(scope="module")
def measured():
    prepared = campaign()
    found = measure(prepared, KNOWN.ocv, prepared.start_soc)
    return replace(found, ohmic_ohm=np.where(np.arange(len(found.rows)) % 4, np.nan, 0.005))


@pytest.fixture(scope="module")
def box(measured):
    return regularisation.parameter_box(measured.typical_ohm, depletion=True)


def scattered_tables(box, nodes):
    return PARAMETERS / box.unit * np.random.default_rng(0).uniform(0.9, 1.1, (nodes, 8))


def slope_along(function, x, direction):
    return (function(x + direction) - function(x - direction)) / 2.0


def test_the_error_cost_is_the_six_terms_written_out(measured):
    pulse, w = measured.rates[0][0], WEIGHTS._replace(early_factor=1.0, decay_s=np.inf)
    rows, drop_v = measured.rows[pulse.rows], measured.drop_v[pulse.rows]
    state, seen = State(0.0), []
    for current_a, duration_s, at in zip(
        rows.current_a, rows.duration_s, rows.seen_at, strict=True
    ):
        seen.append(advance(state, PARAMETERS, LAW, 1.0, current_a, at * duration_s))
        state = advance(seen[-1], PARAMETERS, LAW, 1.0, current_a, (1.0 - at) * duration_s)
    _, v1_v, v2_v, r_ld_ohm = np.array(seen).T[:4]
    rc_error_v = v1_v + v2_v + rows.current_a * PARAMETERS.r0_ohm - drop_v
    error_v = rc_error_v + rows.current_a * r_ld_ohm
    slope = np.append(0.0, np.diff(error_v) / np.maximum(np.diff(rows.seen_time_s), 1.0))
    ohmic_error = PARAMETERS.r0_ohm + r_ld_ohm - measured.ohmic_ohm[pulse.rows]
    eta_c_v, ohm = -np.average(drop_v, weights=rows.seen_for_s), measured.typical_ohm

    def rms(values):
        return np.sqrt(np.average(values**2, weights=rows.seen_for_s))

    batch = measured.at_rate([pulse], w)
    cost = ErrorCost(batch._replace(floors=0.0 * batch.floors))
    played = cost.play(np.tile(PARAMETERS, (len(rows), 1)), LAW)
    roots = [
        w.voltage * rms(error_v) / eta_c_v,
        w.slope_s * rms(slope) / eta_c_v,
        w.end * abs(error_v[-1]) / eta_c_v,
        w.ohmic * np.sqrt(np.nanmean(ohmic_error**2)) / ohm,
        w.rc_only * rms(rc_error_v) / eta_c_v,
    ]
    assert played.roots[0] == pytest.approx(roots)
    assert played.cost - sum(roots) == pytest.approx(w.final_depletion * r_ld_ohm[-1] / ohm)
    assert r_ld_ohm[-1] > 1e-5


def test_a_pulse_is_one_shot_and_a_long_log_is_cut_every_two_minutes(measured):
    batch = measured.at_rate(measured.rates[-1], WEIGHTS)
    starts = segment_starts(batch)
    assert starts[:4].tolist() == batch.bounds[:4].tolist()
    lengths_s = np.add.reduceat(batch.given.duration_s, starts)[3:]
    assert len(lengths_s) >= 8
    assert lengths_s[:-1] == pytest.approx(120.0, abs=12.0)


def test_multiple_shooting_has_exact_first_and_second_derivatives(measured, box):
    batch = measured.at_rate(measured.rates[-1], WEIGHTS)
    lookup = lookup_matrix((SOC, TEMPERATURES_C), (batch.soc, batch.temperature_c))
    penalty = regularisation.slice_penalty(SOC, TEMPERATURES_C, WEIGHTS)
    problem = RateProblem(batch, lookup, box, penalty, LAW)
    program, random = problem.program(scattered_tables(box, 8)), np.random.default_rng(1)
    assert program.gaps(program.start) == pytest.approx(0.0, abs=1e-12)

    x = program.start + 1e-3 * random.normal(size=len(program.start))
    direction, multipliers = (
        1e-7 * random.normal(size=len(x)),
        random.normal(size=len(program.gaps(x))),
    )

    def jacobian(x):
        return program.jacobian[0].matrix(program.jacobian[1](x))

    def lagrangian_gradient(x):
        return 0.7 * program.gradient(x) + jacobian(x).T @ multipliers

    upper = program.hessian[0].matrix(program.hessian[1](x, 0.7, multipliers)).toarray()
    bordered, n = upper + np.triu(upper, 1).T, problem.tables.stop
    hessian = bordered[:n, :n] - bordered[:n, n:] @ np.linalg.solve(
        bordered[n:, n:], bordered[n:, :n]
    )
    for exact, numerical in (
        (program.gradient(x) @ direction, slope_along(program.cost, x, direction)),
        (jacobian(x) @ direction, slope_along(program.gaps, x, direction)),
        (hessian @ direction[:n], slope_along(lagrangian_gradient, x, direction)[:n]),
    ):
        assert exact == pytest.approx(numerical, rel=1e-4, abs=1e-6 * np.abs(numerical).max())


def test_the_joint_gradient_is_exact(measured, box):
    batch, rates = measured.whole(WEIGHTS), np.array([-8.0, -3.0, -0.1])
    places = (batch.given.current_a / measured.capacity_ah, batch.soc, batch.temperature_c)
    of_slice = regularisation.slice_penalty(SOC, TEMPERATURES_C, WEIGHTS)
    penalty = regularisation.joint_penalty(of_slice, rates, WEIGHTS)
    problem = JointProblem(batch, lookup_matrix((rates, SOC, TEMPERATURES_C), places), box, penalty)
    program = problem.program(scattered_tables(box, 24), LAW)
    x = program.start
    of_relaxation = 1e-4 * (np.arange(len(x)) == len(x) - 1)
    for direction in (1e-7 * np.random.default_rng(1).normal(size=len(x)), of_relaxation):
        numerical = slope_along(program.cost, x, direction)
        assert program.gradient(x) @ direction == pytest.approx(numerical, rel=1e-4, abs=0.0)


def test_regularisation_charges_for_slope_bend_depletion_and_a_change_of_rate():
    w, soc = WEIGHTS, np.linspace(0.0, 1.0, 201)
    penalty = regularisation.slice_penalty(soc, np.array([25.0]), w)

    def cost(of, **tables):
        columns = [np.broadcast_to(tables.get(name, 0.0), soc.shape) for name in Parameters._fields]
        return of.cost_and_gradient(np.column_stack(columns).ravel())[0]

    assert cost(penalty, r0_ohm=2.0) == pytest.approx(0.0, abs=1e-5)
    assert cost(penalty, r0_ohm=0.1 * soc) == pytest.approx(0.01 * w.first_difference, rel=0.01)
    bent = 4.0 / 3.0 * w.first_difference + 4.0 * w.second_difference
    assert cost(penalty, r0_ohm=0.1 * soc**2) == pytest.approx(0.01 * bent, rel=0.01)
    assert cost(penalty, r0_ohm=50.0 * np.exp(soc)) == pytest.approx(w.first_difference, rel=0.01)
    assert min(cost(penalty, theta_eta_ohm_per_v_s=1.0), cost(penalty, theta_r_per_s=1.0)) > 1e-4
    assert max(cost(penalty, eta_th_v=1.0), cost(penalty, tau2_s=1.0)) < -1e-4
    earlier = np.outer(np.full(len(soc), 0.01), np.eye(8)[0])
    tied = regularisation.tied_to(penalty, earlier, 2.0, w)
    assert cost(tied, r0_ohm=0.04) == pytest.approx(9e-4 * w.rate_difference / 2.0, rel=0.01)
