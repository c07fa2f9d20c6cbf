"""The demo, and then the commands and code of the README and the guides on what it leaves."""

import re
import shlex
import shutil
import subprocess
import sys
from contextlib import chdir
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
pytestmark = pytest.mark.slow

README_MAIN = """
#include <stdio.h>
int main(void)
{
    cell_monitor_init(&monitor);
    for (int tick = 0; tick < 100; tick++) {
        on_reading(0.1f, 0.0f, 4.1f, 30.0f, 30.0f);
    }
    return printf("%f", hover_seconds(30.0f)) < 0;
}
"""
GUIDE_MAIN = """
#include <stdio.h>
int main(void)
{
    uint8_t bytes[CELL_MONITOR_BYTES] = {0u};
    for (int boot = 0; boot < 2; boot++) {
        battery_boot(bytes, sizeof bytes, 1.0f);
        printf("%f ", battery_hover_s(NULL, 0u, -700.0f, 30.0f));
        for (int tick = 0; tick < 100; tick++) {
            battery_tick(0.1f, 0.0f, 4.1f, 30.0f, 30.0f);
        }
        battery_save(bytes);
    }
    return 0;
}
"""


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def run_commands(ldecm, *pages):
    """Each command once, in order. Gives the output of the last of each name."""
    lines = [line for page in pages for block in blocks(page, "sh") for line in block.splitlines()]
    outputs = {}
    for line in dict.fromkeys(line for line in lines if line.startswith("ldecm ")):
        words = shlex.split(line, comments=True)[1:]
        result = ldecm(*words)
        assert result.exit_code == 0, f"{line}\n{result.output}"
        outputs[words[0]] = result.stdout
    return outputs


def printed(*command):
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def run_c(page, main):
    Path("main.c").write_text(blocks(page, "c")[0] + main)
    printed("cc", "-std=c99", "-Iout", "main.c", *Path("out").glob("*.c"), "-o", "main")
    return [float(word) for word in printed("./main").split()]


def test_the_demo_the_readme_and_the_first_two_guides_run(ldecm, tmp_path):
    with chdir(tmp_path):
        demo = ldecm("demo")
        assert demo.exit_code == 0
        assert float(re.search(r"sd ([\d.]+) s", demo.stdout)[1]) < 7.5
        for picture in ("demo/flights.png", "demo/life.png"):
            assert Path(picture).read_bytes().startswith(b"\x89PNG")

        told = run_commands(ldecm, "README.md", "docs/guides/fit.md", "docs/guides/firmware.md")
        assert "the lower held on" in told["validate"]
        best_s, lower_s = map(
            float, printed(sys.executable, "-c", *blocks("README.md", "python")).split()
        )
        [on_board_s] = run_c("README.md", README_MAIN)
        # A new monitor also doubts the cell's health.
        assert lower_s - 45.0 < on_board_s < best_s
        unknown_s, restored_s = run_c("docs/guides/firmware.md", GUIDE_MAIN)
        assert unknown_s == 0.0 < restored_s


def test_the_guide_for_flight_logs_runs_on_real_flights(ldecm, shared_data, tmp_path):
    packs = sorted((shared_data / "amovfly").glob("pack-*"))
    for name, pack in zip("abc", packs, strict=False):
        shutil.copytree(pack, tmp_path / f"logs/pack-{name}")
    shutil.copy(min(packs[-1].glob("*.csv")), tmp_path / "today.csv")
    (tmp_path / "mission.csv").write_text(*blocks("docs/guides/fly.md", "csv"))
    with chdir(tmp_path):
        told = run_commands(ldecm, "docs/guides/fly.md")
    assert "least SOC" in told["size"]
    assert {path.name for path in tmp_path.glob("*.png")} == {"today.png", "go.png", "pack-a.png"}
