"""The generated C as a functional mock-up unit: FMI 2.0 for co-simulation."""

import io
import sys
import tempfile
import zipfile
from pathlib import Path
from typing import NamedTuple

from ldecm.codegen.emit.generator import module_files
from ldecm.codegen.emit.parts import OPTIONAL_PARTS, parts_without
from ldecm.codegen.emit.record import Record
from ldecm.reference.model.cell import CellModel
from ldecm.reference.support.errors import InputError
from ldecm.reference.support.files import write_folder
from ldecm.reference.support.native import host_compiler

_BINARIES = {"win32": "win64/cell.dll", "darwin": "darwin64/cell.dylib"}
# First in the archive, so that a later export can tell its own file.
_MARK = "documentation/written-by-ldecm.txt"


class _Variable(NamedTuple):
    name: str
    causality: str
    meaning: str
    unit: str = ""
    start: float = 0.0
    kind: str = "Real"


# The C relies on this order: parameters, inputs, the step's outputs, the forecast's.
_VARIABLES = (
    _Variable("initial_soc", "parameter", "The cell starts at rest", start=1.0),
    _Variable("follows_power", "parameter", "Take power_w, not current_a", "", False, "Boolean"),
    _Variable("current_a", "input", "Negative on discharge", "A"),
    _Variable("power_w", "input", "Negative on discharge", "W"),
    _Variable("temperature_c", "input", "Of the cell", "degC", 25.0),
    _Variable("ambient_c", "input", "For the reserve", "degC", 25.0),
    _Variable("hover_power_w", "input", "For the reserve; 0 for none", "W"),
    _Variable("voltage_v", "output", "With the present load flowing", "V"),
    _Variable("drawn_current_a", "output", "The current that flows", "A"),
    _Variable("soc", "output", "State of charge"),
    _Variable("flags", "output", "The bits of cell_flags", kind="Integer"),
    _Variable("reserve_s", "output", "How long hover_power_w can be held from now", "s"),
    _Variable("lower_s", "output", "Its 95% lower bound; 0 if the model has none", "s"),
    _Variable("conservative_s", "output", "With the model's margin taken off; else 0", "s"),
    _Variable("outside_data", "output", "The reserve left the model's data", kind="Boolean"),
)


def fmu_files(model: CellModel, dt_s: float) -> tuple[dict[str, bytes], list[str]]:
    """It holds the sources, and a library for this computer if there is a compiler."""
    with tempfile.TemporaryDirectory() as scratch:
        record = Record(Path(scratch), "cell", float(dt_s), model, parts_without(OPTIONAL_PARTS))
        context = {"variables": _VARIABLES, "guid": f"{record.model_sha256}-{dt_s:g}"}
        code = module_files(record) | {"cell_fmu.c": record.render("fmu/fmu.c.j2", **context)}
        sources = [name for name in code if name.endswith(".c")]
        description = record.render("fmu/modelDescription.xml.j2", sources=sources, **context)
        members: dict[str, str | bytes] = {
            _MARK: "ldecm export --format fmu\n",
            "modelDescription.xml": description,
            **{f"sources/{name}": text for name, text in code.items()},
        }
        binary, notes = Path(_BINARIES.get(sys.platform, "linux64/cell.so")), []
        write_folder(scratch, code)
        try:
            library, paths = Path(scratch, binary.name), [Path(scratch, name) for name in sources]
            host_compiler().build_library(paths, ["-std=c99", "-O2"], library)
            members[f"binaries/{binary.as_posix()}"] = library.read_bytes()
        except InputError as error:
            notes.append(f"the FMU holds only its sources, as {error}")
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            # A ZipInfo has a fixed date, and the same model should give the same bytes.
            member = zipfile.ZipInfo(name)
            member.external_attr = 0o644 << 16
            archive.writestr(member, content, zipfile.ZIP_DEFLATED)
    return {"cell.fmu": packed.getvalue()}, notes
