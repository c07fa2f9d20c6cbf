"""The generated filter on drive cycles and on flights.

python -m benchmarks.estimator cycles cell.json LOG...    logs that start full
python -m benchmarks.estimator flights cell.json FOLDER
"""

import sys
import tempfile
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ldecm.codegen.emit.generator import generate
from ldecm.codegen.emit.record import load_record
from ldecm.codegen.targets.calls import Call, Words, encode
from ldecm.codegen.targets.host import play_on_host
from ldecm.codegen.verification.trial import floats
from ldecm.reference.logs import Flight, Log, read_flights, read_logs
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.file.model_file import load_model
from ldecm.reference.support.native import host_compiler

DT_S = 0.1
_SETTLING_S = 300.0
# A current offset in C, and the sd of the noise on the voltage.
_SENSORS = {"exact": (0.0, 0.0), "+C/50, 5 mV": (0.02, 0.005), "-C/50, 5 mV": (-0.02, 0.005)}

# A call, or rows of current, voltage and temperature for the filter's step.
Piece = Call | Array


def play(model: CellModel, pieces: Sequence[Piece], dt_s: float = DT_S) -> list[Words]:
    """The compiled module's answers to each piece."""
    with tempfile.TemporaryDirectory() as folder:
        generate(model, folder, dt_s=dt_s, without=("monitor", "power-limit", "pack"))
        record = load_record(folder)
        blocks = []
        for piece in pieces:
            words = encode(record, [piece if isinstance(piece, Call) else Call("filter_step")])
            if not isinstance(piece, Call):
                words = np.repeat(words, len(piece), axis=0)
                words.view(np.float32)[:, 1:4] = piece
            blocks.append(words)
        answers = play_on_host(record, np.vstack(blocks), host_compiler())
    return np.split(answers, np.cumsum([len(block) for block in blocks])[:-1])


def sampled(log: Log, until_s: float | None = None) -> tuple[Array, Array]:
    """The times of a BMS's steps, and the latest row at each."""
    assert log.temperature_c is not None, f"{log.source} has no temperature"
    time_s = np.arange(log.time_s[0], until_s or log.time_s[-1], DT_S)
    rows = np.searchsorted(log.time_s, time_s + DT_S / 2.0) - 1
    return time_s, np.column_stack([log.current_a, log.voltage_v, log.temperature_c])[rows]


def cycle_errors(
    model: CellModel, logs: Sequence[Log], offset_rate: float, noise_v: float, soc_sd: float = 0.3
) -> Array:
    """For each log from a guess of 0.7: SOC RMSE in points, and the share of it within 2 sd."""
    pieces: list[Piece] = []
    counted = []
    for log in logs:
        assert log.charge_ah is not None, f"{log.source} has no charge count"
        time_s, samples = sampled(log)
        samples[:, 0] += offset_rate * model.capacity_ah
        samples[:, 1] += np.random.default_rng(0).normal(0.0, noise_v, len(samples))
        pieces += [Call("filter_init", (0.7, soc_sd, samples[0, 2])), samples]
        counted.append(
            1.0 + np.interp(time_s + DT_S, log.time_s, log.charge_ah) / model.capacity_ah
        )
    figures, settled = [], slice(round(_SETTLING_S / DT_S), None)
    for answers, true_soc in zip(play(model, pieces)[1::2], counted, strict=True):
        error, sd = (floats(answers[:, 1]) - true_soc)[settled], floats(answers[settled, 2])
        figures.append((100.0 * np.sqrt(np.mean(error**2)), np.mean(np.abs(error) < 2.0 * sd)))
    return np.array(figures)


def flight_errors_s(model: CellModel, flights: Sequence[Flight]) -> tuple[Array, Array]:
    """Reserve errors before take-off from the true start, and at the last descent from one 10
    points low. Flights with no descent are left out."""
    pieces: list[Piece] = []
    asked, true_s = [], []
    for flight in flights:
        descents = [n for n, name in enumerate(flight.plan.names) if name == "descent"]
        if flight.log is None or not descents:
            continue
        phases, air_c = flight.plan.phases, flight.temperature_c
        soc = model.soc_at_rest(flight.rest_voltage_v, air_c)
        _, samples = sampled(flight.log, sum(phase.duration_s for phase in phases[: descents[-1]]))
        filtered = [Call("filter_init", (soc - 0.1, 0.1, air_c)), samples, Call("filter_adopt")]
        for start, plan, cell_c in (
            ([Call("init_soc", (soc, air_c))], phases, air_c),
            (filtered, phases[descents[-1] :], samples[-1, 2]),
        ):
            pieces += [*start, *(Call("phase", (n, *phase)) for n, phase in enumerate(plan))]
            asked.append(len(pieces))
            pieces.append(Call("reserve", (len(plan), flight.reserve_power_w, cell_c, air_c)))
        true_s.append(flight.reserve_s)
    answers = play(model, pieces)
    reserves_s = floats(np.array([answers[piece][0, 1] for piece in asked]))
    return reserves_s[0::2] - true_s, reserves_s[1::2] - true_s


def _print_cycles(model: CellModel, paths: Sequence[str]) -> None:
    groups = defaultdict(list)
    for log in read_logs(paths).logs:
        groups[5 * round(sampled(log)[1][0, 2] / 5)].append(log)
    print("SOC RMSE in points, mean (worst) over the logs, and the share of errors within 2 sd")
    for start_c, logs in sorted(groups.items(), reverse=True):
        line = f"{start_c:4} °C, {len(logs)} logs"
        for name, sensors in _SENSORS.items():
            rmse, covered = cycle_errors(model, logs, *sensors).T
            line += f" | {name}: {rmse.mean():.2f} ({rmse.max():.2f}) {covered.mean():4.0%}"
        print(line)


def _print_flights(model: CellModel, paths: Sequence[str]) -> None:
    flights = [flight for path in paths for flight in read_flights(path)]
    names = ("before take-off, true start", "at the descent, 10 points low")
    for name, errors_s in zip(names, flight_errors_s(model, flights), strict=True):
        print(
            f"{name:30} {len(errors_s)} flights: mean {errors_s.mean():+.2f} s, "
            f"RMSE {np.sqrt(np.mean(errors_s**2)):.2f} s, MAE {np.abs(errors_s).mean():.2f} s, "
            f"from {errors_s.min():+.1f} to {errors_s.max():+.1f} s"
        )


if __name__ == "__main__":
    _REPORTS = {"cycles": _print_cycles, "flights": _print_flights}
    if len(sys.argv) < 4 or sys.argv[1] not in _REPORTS:
        sys.exit(__doc__)
    _REPORTS[sys.argv[1]](load_model(sys.argv[2]), sys.argv[3:])
