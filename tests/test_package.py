import importlib
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
FOLDERS = ("reference", "codegen", "templates", "c_runtime", "boards", "cli")


@pytest.mark.parametrize("package", ["ldecm.reference", "ldecm.codegen"])
def test_every_public_name_loads(package):
    module = importlib.import_module(package)
    assert [getattr(module, name).__name__ for name in module.__all__] == module.__all__
    assert not hasattr(module, "no_such_name")


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-c", "from ldecm.cli.main import main; main()"]
    run = subprocess.run([*command, "--help"], capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip() for line in run.stderr.splitlines()}
    assert "click" in loaded
    assert not loaded & {"numpy", "scipy", "casadi", "polars", "matplotlib", "jinja2", "cffi"}


@pytest.mark.slow
def test_the_wheel_holds_every_source_file(tmp_path):
    for folder in FOLDERS:
        shutil.copytree(
            ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
    sources = {f"ldecm/{p.relative_to(tmp_path)}" for p in tmp_path.rglob("*") if p.is_file()}
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path)
    subprocess.run([sys.executable, "-m", "build", "--wheel"], cwd=tmp_path, check=True)
    [wheel] = (tmp_path / "dist").glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if name.startswith("ldecm/")} == sources
