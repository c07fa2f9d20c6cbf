"""The polynomial and rational forms beside the tables: errors, bytes and instructions.

    python -m benchmarks.forms POUCH38_FOLDER [FORM:DEGREE ...]

The folder holds `campaign` and `flights`. Without forms, both are fitted at the default degree.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from ldecm.codegen.batch import reserves
from ldecm.codegen.emit.generator import generate
from ldecm.codegen.emit.record import OPTIONAL_PARTS, load_record
from ldecm.codegen.verification.verifier import verify
from ldecm.reference.assess.scores.log_score import score_log
from ldecm.reference.identify.fitting import fit
from ldecm.reference.identify.ipopt.interrupts import without_interrupts
from ldecm.reference.identify.options import FitOptions
from ldecm.reference.identify.prepare.pieces import cut
from ldecm.reference.logs import Flight, Log, read_flights, read_logs
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.equations import Ageing

_RATE, _LONGEST_PULSE_S = 6.0, 200.0


def is_pulse_at_rate(log: Log, capacity_ah: float) -> bool:
    load_a = np.median(log.current_a[log.current_a < -0.01 * capacity_ah])
    is_steady = np.mean(np.abs(log.current_a / load_a - 1.0) < 0.01) > 0.1
    is_short = np.ptp(log.time_s) < _LONGEST_PULSE_S
    return bool(is_steady and is_short and abs(load_a / capacity_ah + _RATE) < 0.1)


def pulse_errors(model: CellModel, log: Log) -> tuple[float, float]:
    """The RMSE of the voltage, and of R0 + R_LD against what the interrupts show (NaN if none)."""
    (score,) = score_log(model, log)
    (piece,) = cut(log, log.temperature_c, model.capacity_ah, Ageing())
    smooth, ohmic = without_interrupts(piece, model.capacity_ah)
    if not len(ohmic.time_s):
        return score.voltage.rmse_v, np.nan
    start_soc = model.soc_at_rest(piece.rest_voltage_v, piece.temperature_c[0])
    soc = start_soc + piece.sample_charge_ah / model.capacity_ah
    r0_ohm = model.parameters(soc, piece.temperature_c, smooth.current_a).r0_ohm
    seen = score.voltage
    ohm = np.interp(ohmic.time_s, piece.time_s, r0_ohm)
    ohm += np.interp(ohmic.time_s, seen.time_s, seen.depletion_ohm)
    return seen.rmse_v, float(np.sqrt(np.mean((ohm - ohmic.resistance_ohm) ** 2)))


def reserve_errors_s(model: CellModel, flights: tuple[Flight, ...]) -> np.ndarray:
    found = reserves(
        model,
        [flight.plan for flight in flights],
        [flight.reserve_power_w for flight in flights],
        rest_voltage_v=[flight.rest_voltage_v for flight in flights],
        temperature_c=[flight.temperature_c for flight in flights],
    )
    return found.reserve_s - [flight.reserve_s for flight in flights]


def describe_module(model: CellModel) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        made = generate(model, folder, without=OPTIONAL_PARTS)
        maps_bytes = sum(
            table.size_bytes for table in load_record(folder).blueprint.maps.section.tables
        )
        checked = verify(folder, core="m4f")
    counts = (
        f"{name} {checked.instructions[name]:,}" for name in ("step", "step_power", "reserve")
    )
    return [
        f"bytes: {maps_bytes:,} of parameters, {made.table_bytes:,} of all tables, "
        f"{checked.code_bytes:,} of code, {checked.stack_bytes} of stack",
        f"instructions on an emulated Cortex-M4F: {', '.join(counts)}",
        f"verify: {'; '.join(checked.failures) or 'passed'}",
    ]


def main() -> None:
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    logs = read_logs(Path(sys.argv[1], "campaign")).logs
    flights = read_flights(Path(sys.argv[1], "flights"))
    for choice in ("table", *(sys.argv[2:] or ("polynomial", "rational"))):
        form, _, degree = choice.partition(":")
        model = fit(logs, FitOptions(form=form, degree=int(degree) if degree else None)).model
        pulses = [log for log in logs if is_pulse_at_rate(log, model.capacity_ah)]
        pulse_v, ohmic_ohm = np.nanmean([pulse_errors(model, log) for log in pulses], axis=0)
        all_v = np.mean([log.rmse_v for log in model.origin.logs])
        errors_s = reserve_errors_s(model, flights)
        lines = [
            f"mean RMSE on {len(pulses)} pulses at {_RATE:g}C: {1e3 * pulse_v:.2f} mV, "
            f"ohmic resistance {1e3 * ohmic_ohm:.3f} mOhm",
            f"mean RMSE on all {len(model.origin.logs)} logs: {1e3 * all_v:.2f} mV",
            f"reserve error on {len(flights)} flights: mean {errors_s.mean():+.1f} s, "
            f"sd {errors_s.std():.1f} s, from {errors_s.min():+.1f} to {errors_s.max():+.1f} s",
        ]
        print(choice, *lines, *describe_module(model), sep="\n  ", flush=True)


if __name__ == "__main__":
    main()
