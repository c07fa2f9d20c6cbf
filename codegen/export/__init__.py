"""A model for other tools. Ageing is applied, so each export is the cell as it is now."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from ldecm.codegen.export.casadi_function import casadi_files
from ldecm.codegen.export.fmu import fmu_files
from ldecm.codegen.export.pybamm_model import pybamm_files
from ldecm.codegen.export.tables import csv_files, mat_files, plain_tables
from ldecm.codegen.quantise.blueprint import DEFAULT_DT_S
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.equations import Ageing
from ldecm.reference.model.file.model_file import as_model
from ldecm.reference.model.maps import Tables
from ldecm.reference.support.errors import InputError
from ldecm.reference.support.files import StrPath, write_folder

_WRITERS: dict[str, Callable[[CellModel, Tables], Mapping[str, str | bytes]]] = {
    "csv": csv_files,
    "mat": mat_files,
    "casadi": casadi_files,
    "pybamm": pybamm_files,
}


def export_model(
    model: CellModel | StrPath,
    folder: StrPath,
    formats: Iterable[str] = tuple(_WRITERS),
    dt_s: float = DEFAULT_DT_S,
) -> tuple[list[Path], list[str]]:
    """Writes any of csv, mat, casadi, pybamm and fmu (with steps of `dt_s`): files and notes."""
    model = as_model(model)
    tables = plain_tables(model)
    plain = replace(model, capacity_ah=model.aged_capacity_ah, maps=tables, ageing=Ageing())
    files: dict[str, str | bytes] = {}
    notes: list[str] = []
    formats = list(formats)
    for name in formats:
        if name == "fmu":
            unit, notes = fmu_files(model, dt_s)
            files.update(unit)
        elif name in _WRITERS:
            files.update(_WRITERS[name](plain, tables))
        else:
            known = ", ".join([*_WRITERS, "fmu"])
            raise InputError(f"cannot export as {name!r}; the formats are {known}")
    write_folder(folder, files)
    if not isinstance(model.maps, Tables) and formats != ["fmu"]:
        grid = " x ".join(str(len(axis)) for axis in tables.axes)
        notes.append(f"the {model.maps.form} form is exported as tables, sampled at {grid} points")
    if model.ageing != Ageing():
        notes.append("the model's ageing is applied to the exported values")
    return [Path(folder, name) for name in files], notes
