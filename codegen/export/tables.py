"""The model's numbers, as CSV files and as a MATLAB file."""

import io
from collections.abc import Mapping
from dataclasses import asdict

import numpy as np
from scipy.io import savemat

from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.description import AXES
from ldecm.reference.model.maps import Tables

_SAMPLES = (41, 23, 33)
_MAT_HEADER = b"MATLAB 5.0 MAT-file, written by ldecm".ljust(116)


def plain_tables(model: CellModel) -> Tables:
    """With ageing applied. Any other form is sampled over the range of the model's data."""
    if isinstance(model.maps, Tables):
        axes = list(model.maps.axes)
    else:
        spans = [(0.0, 1.0), *model.coverage.tolerated_ranges[1:3]]
        axes = [np.linspace(low, high, n) for (low, high), n in zip(spans, _SAMPLES, strict=True)]
    soc, temperature_c, current_a = axes
    values = model.parameters(*np.meshgrid(*axes, indexing="ij"))
    return Tables(soc, temperature_c, current_a, np.stack(values, axis=-1))


def constants(model: CellModel) -> dict[str, float]:
    named = {
        "capacity_ah": model.capacity_ah,
        **model.limits._asdict(),
        **model.depletion._asdict(),
    }
    thermal = asdict(model.thermal) if model.thermal else {}
    named |= {"v_max_v": model.charge_limit_v, "hysteresis_rate": model.hysteresis_rate}
    named |= (
        {f"core_{name}": value for name, value in model.core._asdict().items()}
        if model.core
        else {}
    )
    numbers = (named | thermal).items()
    return {name: float(value) for name, value in numbers if isinstance(value, int | float)}


def grids(model: CellModel, tables: Tables) -> dict[str, tuple[dict[str, Array], dict[str, Array]]]:
    """Each group of tables by name: its axes, and the values over them."""
    ocv, thermal = model.ocv, model.thermal
    groups = {
        "parameters": (dict(zip(AXES, tables.axes, strict=True)), tables.named._asdict()),
        "ocv": ({"soc": ocv.soc, "temperature_c": ocv.temperature_c}, {"ocv_v": ocv.voltage_v}),
    }
    if thermal:
        shares = {"slow_share": thermal.slow_share, "reversible_v": thermal.reversible_v}
        groups["heat"] = {"soc": thermal.soc}, shares
    if model.hysteresis:
        groups["hysteresis"] = {"soc": model.hysteresis.soc}, {"gap_v": model.hysteresis.gap_v}
    return groups


def csv_files(model: CellModel, tables: Tables) -> dict[str, str]:
    rows = "".join(f"{name},{value!r}\n" for name, value in constants(model).items())
    files = {f"{name}.csv": _long_form(*group) for name, group in grids(model, tables).items()}
    return {**files, "constants.csv": f"name,value\n{rows}"}


def _long_form(axes: Mapping[str, Array], values: Mapping[str, Array]) -> str:
    columns = [*np.meshgrid(*axes.values(), indexing="ij"), *values.values()]
    rows = np.column_stack([column.ravel() for column in columns]).tolist()
    return "".join(",".join(map(str, row)) + "\n" for row in [[*axes, *values], *rows])


def mat_files(model: CellModel, tables: Tables) -> dict[str, bytes]:
    groups = {name: axes | values for name, (axes, values) in grids(model, tables).items()}
    file = io.BytesIO()
    savemat(file, {**groups, "constants": constants(model)}, oned_as="column")
    # SciPy's own header holds the time, and the same model should give the same bytes.
    return {"cell.mat": _MAT_HEADER + file.getvalue()[len(_MAT_HEADER) :]}
