"""The demo, and then the README's own commands and code on what it leaves."""

import re
import shlex
import subprocess
import sys
import zipfile
from contextlib import chdir
from pathlib import Path

import pytest

from ldecm.cli.main import program

ROOT = Path(__file__).resolve().parents[1]
ARCHIVE = ROOT / "cli" / "pouch38_simulated.zip"
MAIN = '#include <stdio.h>\nint main(void) { return printf("%f", hover_seconds(4.1f, 30.0f)) < 0; }'


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)


def printed(*command):
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


@pytest.mark.slow
def test_the_demo_and_the_readme_run(ldecm, tmp_path):
    with chdir(tmp_path):
        demo = ldecm("demo")
        assert demo.exit_code == 0
        assert float(re.search(r"sd ([\d.]+) s", demo.stdout)[1]) < 6.0
        assert Path("demo/flights.png").read_bytes().startswith(b"\x89PNG")

        lines = [line for block in blocks("sh") for line in block.splitlines()]
        commands = [shlex.split(line)[1:] for line in lines if line.startswith("ldecm ")]
        assert [words[0] for words in commands] == ["fit", "generate", "verify", "reserve"]
        for words in commands:
            assert ldecm(*words).exit_code == 0

        Path("main.c").write_text(blocks("c")[0] + MAIN)
        printed("cc", "-std=c99", "-Iout", "main.c", *Path("out").glob("*.c"), "-o", "main")
        python_s, limit = printed(sys.executable, "-c", blocks("python")[0]).split()
        assert float(printed("./main")) == pytest.approx(float(python_s), abs=0.5)
        assert limit == "voltage"


def test_the_demo_overwrites_nothing_of_the_users(ldecm, tmp_path):
    (tmp_path / "cell.json").write_text("mine")
    assert ldecm("demo", "-o", tmp_path).exit_code == 2
    assert (tmp_path / "cell.json").read_text() == "mine"


def test_the_demos_logs_are_a_small_unchanged_part_of_pouch38(shared_data):
    assert ARCHIVE.stat().st_size < 1_000_000
    with zipfile.ZipFile(ARCHIVE) as archive:
        for name in set(archive.namelist()) - {"README.md", "flights/flights.csv"}:
            assert archive.read(name) == (shared_data / "pouch38" / name).read_bytes()


def test_every_link_in_the_docs_leads_somewhere_and_every_command_is_in_them():
    pages = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    for page in pages:
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
    text = "".join(page.read_text() for page in pages)
    assert [name for name in program.list_commands(None) if f"ldecm {name}" not in text] == []


def test_the_papers_map_names_real_files():
    paths = re.findall(r"`([\w/]+/[\w./]*)`", (ROOT / "docs" / "paper.md").read_text())
    assert len(paths) > 30
    assert [path for path in paths if not (ROOT / path).exists()] == []
