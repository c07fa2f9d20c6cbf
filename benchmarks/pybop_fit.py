"""PyBOP's side of `fit_speed`. It runs in an environment of its own, without ldecm.

Two RC pairs, with all three resistances on six SOC knots, are fitted to one drive cycle by L-BFGS-B
with PyBaMM's sensitivities. The argument is a JSON file with the cell and the cycles; the last line
printed holds the fit's time and the RMSE of each cycle that was held out.
"""

import json
import sys
import time
from pathlib import Path

import numpy as np
import pybamm
import pybop

KNOTS = np.linspace(0.0, 1.0, 6)
RESISTANCES_OHM = {"R0": 0.01, "R1": 0.003, "R2": 0.005}
TIME_CONSTANTS_S = {"tau1": 5.0, "tau2": 100.0}
UNKNOWNS = TIME_CONSTANTS_S | {
    f"{name} {knot}": ohm for name, ohm in RESISTANCES_OHM.items() for knot in range(len(KNOTS))
}


def resistance_ohm(name: str, soc: pybamm.Symbol) -> pybamm.Symbol:
    shares = (pybamm.maximum(1.0 - abs(soc - knot) / KNOTS[1], 0.0) for knot in KNOTS)
    return sum(share * pybamm.Parameter(f"{name} {n}") for n, share in enumerate(shares))


def simulator(cell: dict, cycle: dict) -> tuple[pybop.pybamm.Simulator, pybop.Dataset]:
    model = pybamm.equivalent_circuit.Thevenin(options={"number of rc elements": 2})
    model.events = []
    values = model.default_parameter_values
    curve = np.array(cell["soc"]), np.array(cell["ocv_v"])
    changes = {
        "Cell capacity [A.h]": cell["capacity_ah"],
        "Initial SoC": 1.0,
        "Open-circuit voltage [V]": lambda soc: pybamm.Interpolant(*curve, soc),
        "Entropic change [V/K]": 0.0,
        "Element-2 initial overpotential [V]": 0.0,
    }
    for n, name in enumerate(RESISTANCES_OHM):
        changes[f"{name} [Ohm]"] = lambda _t, _i, soc, name=name: resistance_ohm(name, soc)
        if n:
            changes[f"C{n} [F]"] = lambda _t, _i, soc, n=n: (
                pybamm.Parameter(f"tau{n}") / resistance_ohm(f"R{n}", soc)
            )
    for name, first in UNKNOWNS.items():
        changes[name] = pybop.Parameter(
            bounds=(first / 20.0, first * 20.0),
            initial_value=first,
            transformation=pybop.LogTransformation(),
        )
    values.update(changes)
    data = pybop.Dataset(
        {
            "Time [s]": np.array(cycle["time_s"]),
            "Current [A]": -np.array(cycle["current_a"]),
            "Voltage [V]": np.array(cycle["voltage_v"]),
        }
    )
    return pybop.pybamm.Simulator(model, values, protocol=data), data


def main() -> None:
    cell = json.loads(Path(sys.argv[1]).read_text())
    start_s, start_cpu_s = time.perf_counter(), time.process_time()
    fitted, data = simulator(cell, cell["fitted"])
    problem = pybop.Problem(fitted, pybop.SumSquaredError(data))
    options = pybop.SciPyMinimizeOptions(method="L-BFGS-B", jac=True, tol=1e-3, maxiter=100)
    result = pybop.SciPyMinimize(problem, options).run()
    figures = {"fit_s": time.perf_counter() - start_s, "cpu_s": time.process_time() - start_cpu_s}

    def rmse_v(cycle: dict) -> float:
        solution = simulator(cell, cycle)[0].solve(result.best_inputs)
        return float(np.sqrt(np.mean((solution["Voltage [V]"].data - cycle["voltage_v"]) ** 2)))

    figures |= {"iterations": int(result.n_iterations)}
    print(json.dumps(figures | {"rmse_v": list(map(rmse_v, cell["held_out"]))}))


if __name__ == "__main__":
    main()
