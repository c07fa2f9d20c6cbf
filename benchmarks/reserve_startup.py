"""How long `ldecm reserve` takes for a half-hour plan, start-up included.

The yardstick, timed in turn with it, is a Python that only imports NumPy.
"""

import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from ldecm.reference.model.file.model_file import save_model
from tests.models import known_model

ROUNDS = 15
PLAN = """Phase,Duration / s,Power / W
takeoff,40,-550
climb,90,-280
cruise,1570,-130
descent,70,-50
landing,30,-530
"""


def wall_and_cpu_s(command: list[str]) -> tuple[float, float]:
    before, start_s = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    wall_s, after = time.perf_counter() - start_s, resource.getrusage(resource.RUSAGE_CHILDREN)
    return wall_s, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        model, plan = Path(folder, "cell.json"), Path(folder, "plan.csv")
        save_model(known_model(), model)
        plan.write_text(PLAN)
        ldecm = str(Path(sys.executable).with_name("ldecm"))
        flags = ["--power", "-600", "--rest-voltage", "4.15", "--temperature", "25"]
        commands = {
            "import numpy": [sys.executable, "-c", "import numpy"],
            "ldecm --help": [ldecm, "--help"],
            "ldecm reserve": [ldecm, "reserve", str(model), str(plan), *flags],
        }
        rounds = [[wall_and_cpu_s(command) for command in commands.values()] for _ in range(ROUNDS)]
    medians = [
        [statistics.median(times_s) for times_s in zip(*runs, strict=True)]
        for runs in zip(*rounds, strict=True)
    ]
    print(f"medians of {ROUNDS} runs, with full-size tables")
    for name, (wall_s, cpu_s) in zip(commands, medians, strict=True):
        ratio = wall_s / medians[0][0]
        print(f"{name:14} {wall_s:5.2f} s wall  {cpu_s:5.2f} s CPU  {ratio:4.1f} x the import")


if __name__ == "__main__":
    main()
