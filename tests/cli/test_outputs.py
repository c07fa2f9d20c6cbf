"""No command loses a file, and none ends in a traceback when it cannot write."""

import subprocess
import sys
from pathlib import Path

import pytest

STORED = Path(__file__).parents[1] / "reference/model/stored/v1_table.json"
RAW = "Test Time / s,Current / A,Voltage / V\n" + "".join(
    f"{t}.0,{-1.0 * (t > 9)},{3.9 - 0.05 * (t > 9) - t / 8192}\n" for t in range(60)
)
DESIGN = "design -o . --capacity 5 --v-min 2.5 --v-max 4.2 --t-max 60 --flights 2"
QUICK = [
    ("age cell.json -o out", "out"),
    ("convert log.csv -o out.csv", "out.csv"),
    ("convert log.csv -o out.parquet", "out.parquet"),
    ("convert log.csv -o out.csv.gz", "out.csv.gz"),
    ("simulate cell.json log.csv --soc 0.8 --temperature 25 -o out.csv", "out.csv"),
    ("simulate cell.json log.csv --soc 0.8 --temperature 25 -o out.gz", "out.gz"),
    ("simulate cell.json log.csv --soc 0.8 --temperature 25 -o out.parquet", "out.parquet"),
    ("estimate cell.json log.csv --no-plot -o out.csv", "out.csv"),
    ("estimate cell.json log.csv", "log_estimate.png"),
    ("validate cell.json log.csv --report out", "out"),
    ("export cell.json -o .", "ocv.csv"),
    (DESIGN, "schedule.csv"),
]
LONG = [
    ("fit log.csv -o out", "out"),
    ("fit log.csv -o new.json --report out", "out"),
    ("fit-many log.csv -o .", "log.json"),
    ("update cell.json log.csv -o out", "out"),
    ("margin cell.json flights -o out", "out"),
    ("discover log.csv -o out.png", "out.png"),
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("cell.json").write_bytes(STORED.read_bytes())
    Path("log.csv").write_text(RAW)


@pytest.mark.parametrize(("line", "output"), QUICK + LONG)
def test_a_raw_log_is_kept(ldecm, line, output):
    other = RAW.replace("3.9", "3.91")
    Path(output).write_text(other)
    result = ldecm(*line.split())
    assert result.exit_code == 2 and output in result.stderr and "--force" in result.stderr
    assert Path(output).read_text() == other


@pytest.mark.parametrize(("line", "output"), QUICK)
def test_force_replaces_anything_and_a_command_its_own_output(ldecm, line, output):
    Path(output).write_text("mine")
    for more in (["--force"], []):
        result = ldecm(*line.split(), *more)
        assert result.exit_code == 0, result.stderr
    assert Path(output).read_bytes() != b"mine"


def test_an_empty_file_is_replaced_but_an_input_never(ldecm):
    Path("out.csv").touch()
    assert ldecm("convert", "log.csv", "-o", "out.csv").exit_code == 0
    assert "also an input" in ldecm("convert", "log.csv", "-o", "log.csv", "--force").stderr


def test_a_table_with_the_header_of_an_export_is_kept(ldecm):
    Path("ocv.csv").write_text("soc,temperature_c,ocv_v\n0,25,3.0\n")
    assert "--force" in ldecm("export", "cell.json", "-o", ".").stderr


def _run(before, line, **streams):
    script = f"{before}\nfrom ldecm.cli.main import main\nmain()"
    command = [sys.executable, "-c", script, *line.split()]
    return subprocess.run(command, stderr=subprocess.PIPE, text=True, **streams)


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full and a limit on file sizes")
def test_a_full_disk_is_one_line():
    with Path("/dev/full").open("w") as full:
        redirected = _run("", "boards", stdout=full)
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    for result in (redirected, _run(limit, "convert log.csv -o out.parquet")):
        assert result.returncode == 2
        assert "cannot be written" in result.stderr and result.stderr.count("\n") == 1


@pytest.mark.parametrize("module", ["click", "numpy"])
def test_ctrl_c_while_loading_is_quiet(module):
    press = f"""import signal, sys
def press(event, details):
    if event in ("import", "open") and str(details[0]).replace("/", ".").count("{module}"):
        signal.raise_signal(signal.SIGINT)
sys.addaudithook(press)"""
    result = _run(press, "age cell.json")
    assert result.returncode == 130 and "Traceback" not in result.stderr
