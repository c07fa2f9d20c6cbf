"""Programs written against each release, kept as they were, with what they printed then."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from ldecm.codegen import generate
from tests.compat.surface import surface

HERE = Path(__file__).parent
MODEL = HERE.parent / "reference/model/stored/v1_table.json"
releases = pytest.mark.parametrize("release", sorted(HERE.glob("release_*")), ids=lambda p: p.name)
# A power limit is the end of a search, and promises only to lie within 1% under the true one.
TOLERANCES = {"power_limit": 0.01, "limit": 0.003, "power_w": 0.003}


def printed(folder, *command):
    shutil.copy(MODEL, folder / "cell.json")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = {**os.environ, "PATH": path}
    run = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    return run.stdout


def assert_prints_the_same(now, then):
    """Words and counts are equal; a number with a point is right to 0.1%."""
    for line, old_line in zip(now.splitlines(), then.read_text().splitlines(), strict=True):
        share = TOLERANCES.get(old_line.split()[0], 0.001)
        expected = [
            pytest.approx(float(word), rel=share) if re.fullmatch(r"-?\d+\.\d*", word) else word
            for word in old_line.split()
        ]
        words = zip(line.split(), expected, strict=True)
        assert [word if isinstance(old, str) else float(word) for word, old in words] == expected


@releases
def test_old_firmware_builds_and_gives_its_answers(release, tmp_path):
    generate(MODEL, tmp_path / "out")
    sources = [release / "caller.c", *(tmp_path / "out").glob("*.c")]
    printed(
        tmp_path, "cc", "-std=c99", "-Wall", "-Wextra", "-Werror", "-Iout", *sources, "-ocaller"
    )
    assert_prints_the_same(printed(tmp_path, "./caller"), release / "caller.c.out")


@releases
def test_an_old_python_script_gives_its_answers(release, tmp_path):
    now = printed(tmp_path, sys.executable, release / "caller.py")
    assert_prints_the_same(now, release / "caller.py.out")


@releases
def test_an_old_shell_script_gives_its_answers(release, tmp_path):
    now = printed(tmp_path, "sh", release / "caller.sh")
    assert_prints_the_same(now, release / "caller.sh.out")


@releases
def test_every_released_argument_and_flag_is_there_and_none_is_newly_required(release):
    now, then = set(surface()), set((release / "surface.txt").read_text().splitlines())
    now_or_looser = now | {line.replace(" optional", " required") for line in now}
    assert then - now_or_looser == set()
    for line in now - then:
        assert not (line.endswith("required") and re.match(r"(ldecm )?\S+", line)[0] in then), line
