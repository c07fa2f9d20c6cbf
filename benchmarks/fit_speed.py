"""How long a fit takes: alone, on ten times the rows, and against the paper's method and PyBOP.

Each fit runs once, in a process of its own, and is timed from the logs in memory to the model.
The data sets must lie in ../shared/data. `pybop` installs PyBOP under build/ on its first run.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.read_speed import peak_bytes
from ldecm.reference.assess.scores.log_score import second_means
from ldecm.reference.assess.validation import validate
from ldecm.reference.identify.fitting import fit
from ldecm.reference.identify.options import FitOptions
from ldecm.reference.logs import Log, read_log, read_logs
from ldecm.reference.model.file.model_file import save_model

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT.parent / "shared" / "data"
POUCH, SAMSUNG = DATA / "pouch38", DATA / "samsung-30t"
SLOW_TEST = SAMSUNG / "fit" / "729_C20DisCh_25degC.mat"
DRIVE_CYCLE = SAMSUNG / "fit" / "734_Mixed1_25degC.mat"
SETS = {
    "pouch38": [POUCH / "campaign"],
    "samsung-30t": [SAMSUNG / "fit"],
    "one drive cycle": [SLOW_TEST, DRIVE_CYCLE],
}
# The smaller set of `rows` takes every third log of pouch38.
THINNING = 3
NOISE_V = 3e-4
MOST_TIMES_LONGER = 12.0
SCORED_DOWN_TO_V = 2.505
PYBOP = "pybop==26.3"


def repeated(logs: list[Log], copies: int) -> list[Log]:
    """The same tests run again, each time with fresh noise."""
    noise = np.random.default_rng(0)
    return [
        replace(
            log,
            source=f"{copy}/{log.source}",
            voltage_v=log.voltage_v + noise.normal(0.0, NOISE_V, len(log.voltage_v)),
        )
        for copy in range(copies)
        for log in logs
    ]


def fit_here(name: str, method: Any, copies: str, output: str) -> None:
    start_s = time.perf_counter()
    logs = list(read_logs(SETS[name]).logs)
    figures = {"read_s": time.perf_counter() - start_s}
    if int(copies):
        logs = repeated(logs[::THINNING], int(copies))
    # PyBOP's circuit has two RC pairs and no depletion, so ours has none in that comparison.
    start_s, start_cpu_s = time.perf_counter(), time.process_time()
    model = fit(logs, FitOptions(method=method, depletion=name != "one drive cycle")).model
    figures |= {"fit_s": time.perf_counter() - start_s, "cpu_s": time.process_time() - start_cpu_s}
    save_model(model, output)
    print(json.dumps(figures | {"peak": peak_bytes(), "rows": sum(len(x.time_s) for x in logs)}))


@cache
def fitted(folder: Path, name: str, method: str = "fast", copies: int = 0) -> dict[str, Any]:
    model = folder / f"{name}-{method}-{copies}.json"
    command = [sys.executable, "-m", __spec__.name, "--fit", name, method, str(copies), str(model)]
    return {**json.loads(subprocess.check_output(command, cwd=ROOT)), "model": model}


def times(run: dict[str, Any]) -> str:
    memory = f"  {run['peak'] / 1e6:5.0f} MB peak" if "peak" in run else ""
    return f"{run['fit_s']:6.1f} s wall  {run['cpu_s']:6.1f} s CPU{memory}"


def ratios(slower: dict[str, Any], faster: dict[str, Any]) -> str:
    wall, cpu = (slower[key] / faster[key] for key in ("fit_s", "cpu_s"))
    return f"{wall:.1f} times as long ({cpu:.1f} times the CPU)"


def default(folder: Path) -> None:
    for name in ("pouch38", "samsung-30t"):
        run = fitted(folder, name)
        print(f"  {name:12}{run['rows']:9} rows {times(run)}, after {run['read_s']:.1f} s to read")


def rows(folder: Path) -> None:
    small, large = (fitted(folder, "pouch38", "fast", copies) for copies in (1, 10))
    for run in (small, large):
        print(f"  {run['rows']:9} rows {times(run)}")
    print(f"  ten times the rows take {ratios(large, small)}")
    if large["fit_s"] > MOST_TIMES_LONGER * small["fit_s"]:
        sys.exit(f"that is more than {MOST_TIMES_LONGER:g} times")


def ipopt(folder: Path) -> None:
    runs = {"default": fitted(folder, "pouch38"), "ipopt": fitted(folder, "pouch38", "ipopt")}
    for name, run in runs.items():
        error = validate(run["model"], flights=POUCH / "flights").reserve_error
        print(
            f"  {name:8}{times(run)}  reserve error on {error.count} simulated flights: "
            f"mean {error.mean_s:+.1f} s, sd {error.sd_s:.1f} s, worst {error.worst_s:+.1f} s"
        )
    print(f"  the paper's method takes {ratios(runs['ipopt'], runs['default'])}")


def pybop(folder: Path) -> None:
    held_out = [read_log(path) for path in sorted((SAMSUNG / "validate").glob("*_25degC.mat"))]
    cell = {**slow_test_curve(read_log(SLOW_TEST)), "fitted": by_second(read_log(DRIVE_CYCLE))}
    (folder / "cell.json").write_text(json.dumps(cell | {"held_out": [*map(by_second, held_out)]}))
    command = [pybop_python(), ROOT / "benchmarks" / "pybop_fit.py", folder / "cell.json"]
    printed = subprocess.check_output(
        command, env=os.environ | {"PYBAMM_DISABLE_TELEMETRY": "true"}
    )
    theirs, ours = json.loads(printed.splitlines()[-1]), fitted(folder, "one drive cycle")
    scores = validate(ours["model"], [replace(log, start_soc=1.0) for log in held_out]).logs
    errors_v = {"default": [score.voltage.rmse_v for score in scores], "PyBOP": theirs["rmse_v"]}
    for (name, rmse_v), run in zip(errors_v.items(), (ours, theirs), strict=True):
        print(
            f"  {name:8}{1e3 * np.mean(rmse_v):5.1f} mV on {len(rmse_v)} other cycles {times(run)}"
        )
    print(f"  PyBOP, in {theirs['iterations']} iterations, takes {ratios(theirs, ours)}")


def slow_test_curve(log: Log) -> dict[str, Any]:
    """Capacity and open-circuit voltage for PyBOP, from the slow discharge."""
    out_ah = -np.cumsum(log.current_a * np.gradient(log.time_s)) / 3600.0
    down, soc = np.flatnonzero(log.current_a < 0.0), np.linspace(0.0, 1.0, 101)
    ocv_v = np.interp((1.0 - soc) * out_ah.max(), out_ah[down], log.voltage_v[down])
    return {"capacity_ah": out_ah.max(), "soc": soc.tolist(), "ocv_v": ocv_v.tolist()}


def by_second(log: Log) -> dict[str, list[float]]:
    """Means over each second, up to the voltage limit, as a drive cycle is scored."""
    part = slice(int(np.argmax(np.append(log.voltage_v, 0.0) <= SCORED_DOWN_TO_V)) + 1)
    series = (log.time_s[part], log.current_a[part], log.voltage_v[part])
    time_s, current_a, voltage_v = second_means(series[0], *series)
    means = {"time_s": time_s - time_s[0], "current_a": current_a, "voltage_v": voltage_v}
    return {name: values.tolist() for name, values in means.items()}


def pybop_python() -> Path:
    """PyBOP pins versions that ldecm's own environment should not have to follow."""
    home = ROOT / "build" / "pybop"
    python, done = home / "bin" / "python", home / PYBOP
    if not done.exists():
        subprocess.run([sys.executable, "-m", "venv", "--clear", home], check=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", PYBOP], check=True)
        done.touch()
    return python


PARTS = {
    "default": (default, "The default fit"),
    "rows": (rows, "A third of the pouch38 campaign, and the same tests ten times over"),
    "ipopt": (ipopt, "Against --method ipopt, on the pouch38 campaign"),
    "pybop": (pybop, "Against PyBOP, on the Samsung cell's slow test and one drive cycle at 25 °C"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; all if left out")
    parser.add_argument("--fit", nargs=4, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.fit:
        fit_here(*arguments.fit)
        return
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    if not DATA.is_dir():
        parser.error(f"needs the data sets in {DATA}")
    with tempfile.TemporaryDirectory() as folder:
        for name in arguments.parts or PARTS:
            part, title = PARTS[name]
            print(title, flush=True)
            part(Path(folder))


if __name__ == "__main__":
    main()
