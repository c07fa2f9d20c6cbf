import zipfile

import numpy as np
import pytest
from fmpy import simulate_fmu
from fmpy.fmi1 import FMICallException
from fmpy.validation import validate_fmu

from ldecm.codegen.emit.parts import OPTIONAL_PARTS
from ldecm.codegen.export import export_model
from ldecm.codegen.targets.host import HostModule
from ldecm.reference.model.file.model_file import save_model
from tests.codegen.modules import STRICT, Cell, run, small_model, with_bound

pytestmark = pytest.mark.slow
MODEL = with_bound(small_model())


@pytest.fixture(scope="module")
def fmu(ldecm, tmp_path_factory):
    folder = tmp_path_factory.mktemp("fmu")
    save_model(MODEL, folder / "cell.json")
    for dt_s in (1.0, 0.1):  # The second replaces the first.
        result = ldecm("export", folder / "cell.json", "-o", folder, "--format=fmu", "--dt", dt_s)
        assert result.exit_code == 0, result.stderr
    return str(folder / "cell.fmu")


@pytest.fixture(scope="module")
def module():
    return HostModule.of_model(MODEL, 0.1, OPTIONAL_PARTS)


def test_fmpy_finds_no_fault_and_the_sources_build(fmu, tmp_path):
    assert validate_fmu(fmu) == []
    zipfile.ZipFile(fmu).extractall(tmp_path)
    run("cc", *STRICT, "-fsyntax-only", *tmp_path.glob("sources/*.c"))


@pytest.mark.parametrize(("load", "level"), [("current_a", -200.0), ("power_w", -650.0)])
def test_it_gives_the_bits_of_the_c(fmu, module, load, level):
    inputs = np.array(
        [(0, level), (20, level), (20, 30.0), (30, 30.0)], [("time", float), (load, float)]
    )
    starts = {"initial_soc": 0.7, "temperature_c": 30.0, "hover_power_w": -500.0}
    starts["follows_power"] = load == "power_w"
    rows = simulate_fmu(fmu, stop_time=30, output_interval=0.5, input=inputs, start_values=starts)
    assert len(rows) == 61
    cell, held = Cell(module, 0.7, 30.0), level
    step = Cell.step_power if load == "power_w" else Cell.step
    for row in rows:
        assert cell.reserve([], -500.0, 30.0, 25.0) == 0
        assert (row["soc"], row["reserve_s"]) == (cell.soc, cell.result.reserve_s)
        # A row is read at the end of a step, with that step's load still flowing.
        before = cell.memory[0]
        step(cell, held, 30.0)
        assert (row["voltage_v"], row["flags"]) == (cell.voltage[0], cell.flags)
        cell.ffi.memmove(cell.state, before, len(before))
        held = level if row["time"] < 20 else 30.0
        for _ in range(5):
            step(cell, held, 30.0)
    assert rows["reserve_s"][0] > rows["reserve_s"][-1] > rows["lower_s"][-1] > 0


@pytest.mark.parametrize(
    "starts", [{"initial_soc": 70.0}, {"follows_power": True, "power_w": -1e6}]
)
def test_what_the_c_refuses_stops_the_simulation(fmu, starts):
    with pytest.raises(FMICallException):
        simulate_fmu(fmu, stop_time=1, start_values=starts)


def test_without_a_compiler_it_holds_the_sources(tmp_path, monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    (file,), notes = export_model(MODEL, tmp_path, ["fmu"])
    assert "only its sources" in notes[0]
    assert validate_fmu(str(file)) == []
