"""What each kind of test adds to a fit, with depletion on and off, on the simulated pouch38.

Every set includes the slow tests, which give the capacity. Draws docs/training_sets.png.
"""

import numpy as np
from matplotlib.figure import Figure

from benchmarks.fit_speed import POUCH, ROOT
from ldecm.codegen import reserves
from ldecm.reference import CellModel, FitOptions, Log, fit, simulate
from ldecm.reference.logs import Flight, read_flights, read_logs

KINDS = {"ccp": "pulses", "fd": "+ full discharges", "mpp": "+ multi-power"}
V_MIN_V, T_MAX_C = 2.75, 65.0


def voltage_errors_mv(model: CellModel, logs: tuple[Log, ...]) -> np.ndarray:
    errors_v = [
        simulate(model, log, rest_voltage_v=log.voltage_v[:10].mean()).voltage_v - log.voltage_v
        for log in logs
    ]
    return 1e3 * np.concatenate(errors_v)


def reserve_errors_s(model: CellModel, flights: tuple[Flight, ...]) -> np.ndarray:
    predicted = reserves(
        model,
        [flight.plan for flight in flights],
        [flight.reserve_power_w for flight in flights],
        rest_voltage_v=[flight.rest_voltage_v for flight in flights],
        temperature_c=[flight.temperature_c for flight in flights],
    )
    return predicted.reserve_s - [flight.reserve_s for flight in flights]


def main() -> None:
    logs = {kind: read_logs([POUCH / "campaign" / kind]).logs for kind in ("ocv", *KINDS)}
    flights = read_flights(POUCH / "flights")
    figure = Figure(figsize=(10, 6), layout="constrained")
    figure.suptitle("What each kind of test adds, on the simulated pouch38 cell")
    print("depletion  fitted on          multi-power RMSE  reserve error: mean, sd, worst")
    for row, depletion in zip(figure.subplots(2, 2, sharex="col"), (True, False), strict=True):
        fitted, state = list(logs["ocv"]), "on" if depletion else "off"
        for kind, label in KINDS.items():
            fitted += logs[kind]
            model = fit(
                fitted, FitOptions(v_min_v=V_MIN_V, t_max_c=T_MAX_C, depletion=depletion)
            ).model
            errors_mv, errors_s = (
                voltage_errors_mv(model, logs["mpp"]),
                reserve_errors_s(model, flights),
            )
            print(
                f"{state:10} {label:18} {np.sqrt(np.mean(errors_mv**2)):13.1f} mV  "
                f"{errors_s.mean():+6.1f} s {errors_s.std(ddof=1):5.1f} s "
                f"{max(errors_s, key=abs):+6.1f} s",
                flush=True,
            )
            style = {"histtype": "step", "label": label, "linewidth": 1.5}
            row[0].hist(errors_mv.clip(-300, 300), np.linspace(-300, 300, 61), log=True, **style)
            row[1].hist(errors_s.clip(-80, 80), np.linspace(-80, 80, 65), **style)
        row[0].set(title=f"Multi-power pulses, depletion {state}", ylabel="rows")
        row[1].set(title=f"Flights, depletion {state}", ylabel="flights")
        row[1].legend(frameon=False)
    row[0].set_xlabel("voltage error, mV (the end bins hold all beyond)")
    row[1].set_xlabel("reserve error, s (positive is unsafe)")
    figure.savefig(ROOT / "docs" / "training_sets.png", dpi=100)


if __name__ == "__main__":
    main()
