"""The model file: one JSON document, the same bytes for the same model."""

import hashlib
import json
from dataclasses import asdict

import numpy as np

from ldecm.reference.model.cell import CellModel, FittedLog, Limits, Margin, Noise, Origin
from ldecm.reference.model.coverage import COORDINATES, PAIRS, Coverage
from ldecm.reference.model.equations import Ageing, Depletion
from ldecm.reference.model.file.json_fields import Fields
from ldecm.reference.model.file.maps_file import maps_from_json, maps_to_json
from ldecm.reference.model.maps import OpenCircuit
from ldecm.reference.model.thermal import Thermal
from ldecm.reference.support.errors import InputError
from ldecm.reference.support.files import StrPath, read_text, write_file

FORMAT = "ldecm-model"
FORMAT_VERSION = 1


def save_model(model: CellModel, path: StrPath) -> None:
    """Writes the model file, whole or not at all."""
    write_file(path, model_to_text(model))


def load_model(path: StrPath) -> CellModel:
    """Reads and checks a model file."""
    return model_from_text(read_text(path), str(path))


def as_model(model: CellModel | StrPath) -> CellModel:
    return model if isinstance(model, CellModel) else load_model(model)


def model_sha256(model: CellModel) -> str:
    return hashlib.sha256(model_to_text(model).encode()).hexdigest()


def model_to_text(model: CellModel) -> str:
    coverage = model.coverage
    document = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "capacity_ah": float(model.capacity_ah),
        "limits": _floats(model.limits),
        "ageing": _floats(model.ageing),
        "margin": model.margin and model.margin._asdict(),
        "depletion": _floats(model.depletion),
        "noise": _floats(model.noise),
        "thermal": model.thermal and asdict(model.thermal),
        "coverage": {
            **dict(zip(COORDINATES, coverage.ranges, strict=True)),
            "slack": coverage.slack,
            "diagonals": coverage.diagonals,
        },
        "ocv": asdict(model.ocv),
        "parameters": maps_to_json(model.maps),
        "fitted_on": {
            "method": model.origin.method,
            "logs": [log._asdict() for log in model.origin.logs],
        },
    }
    return _layout(document, "") + "\n"


def model_from_text(text: str, source: str) -> CellModel:
    fields = Fields(_parse(text, source), source)
    ageing, depletion, noise = map(fields.section, ("ageing", "depletion", "noise"))
    return CellModel(
        capacity_ah=fields.number("capacity_ah", 1e-9),
        limits=_limits(fields.section("limits")),
        ocv=_open_circuit(fields.section("ocv")),
        maps=maps_from_json(fields.section("parameters")),
        depletion=Depletion(
            depletion.number("gate_width_v", 1e-6),
            depletion.number("relaxation_s", 1e-3),
            depletion.number("max_ohm", 0.0),
        ),
        coverage=_coverage(fields.section("coverage")),
        noise=Noise(*(noise.number(name, 0.0) for name in Noise._fields)),
        thermal=_thermal(fields.section("thermal")) if fields.has("thermal") else None,
        ageing=Ageing(
            ageing.number("resistance_factor", 0.1, 10.0),
            ageing.number("threshold_shift_v", -1.0, 1.0),
            ageing.number("capacity_factor", 0.1, 2.0),
        ),
        margin=_margin(fields.section("margin")) if fields.has("margin") else None,
        origin=_origin(fields.section("fitted_on")),
    )


def _parse(text: str, source: str) -> dict[str, object]:
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{source}: {place}: not a valid model file: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{source}: not a valid model file: it cannot be parsed") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f'{source}: not an ldecm model: it lacks "format": "{FORMAT}"')
    version = Fields(document, source).number("format_version", 1)
    if version > FORMAT_VERSION:
        raise InputError(
            f"{source}: format_version {version:g} is newer than this ldecm reads "
            f"(up to {FORMAT_VERSION}); upgrade ldecm"
        )
    return document


def _limits(fields: Fields) -> Limits:
    i_max_a = fields.number("i_max_a", 1e-9) if fields.has("i_max_a") else None
    return Limits(fields.number("v_min_v", 0.0), fields.number("t_max_c", -273.0), i_max_a)


def _open_circuit(fields: Fields) -> OpenCircuit:
    soc, temperature_c = fields.axis("soc"), fields.axis("temperature_c")
    if (soc[0], soc[-1]) != (0.0, 1.0):
        fields.fail("soc", "must run from 0 to 1")
    voltage_v = fields.array("voltage_v", (len(soc), len(temperature_c)), 1e-3)
    for row, column in np.argwhere(np.diff(voltage_v, axis=0) < 0.0)[:1]:
        fields.fail(f"voltage_v[{row + 1}][{column}]", "falls as SOC rises")
    return OpenCircuit(soc, temperature_c, voltage_v)


def _coverage(fields: Fields) -> Coverage:
    return Coverage(
        fields.array("slack", (len(COORDINATES),), 1e-9),
        np.array([fields.array(name, (2,)) for name in COORDINATES]),
        fields.array("diagonals", (len(PAIRS), 2, 2)),
    )


def _thermal(fields: Fields) -> Thermal:
    soc = fields.axis("soc")
    return Thermal(
        heat_capacity_j_per_k=fields.number("heat_capacity_j_per_k", 1e-9),
        cooling_w_per_k=fields.number("cooling_w_per_k", 0.0),
        fast_share=fields.number("fast_share", 0.0),
        depletion_share=fields.number("depletion_share", 0.0),
        soc=soc,
        slow_share=fields.array("slow_share", soc.shape),
        reversible_v=fields.array("reversible_v", soc.shape),
    )


def _margin(fields: Fields) -> Margin:
    shares = (fields.number(name, 0.0, 1.0) for name in ("fraction", "frequency", "confidence"))
    fraction, frequency, confidence = shares
    flights = int(fields.number("flights", 0))
    return Margin(fields.number("margin_s", 0.0), fraction, frequency, confidence, flights)


def _origin(fields: Fields) -> Origin:
    logs = (
        FittedLog(
            log.text("name"),
            int(log.number("rows", 0)),
            log.text("sha256"),
            log.number("start_soc"),
            log.number("rmse_v", 0.0),
        )
        for log in fields.sections("logs")
    )
    return Origin(fields.text("method"), tuple(logs))


def _floats(record: Limits | Ageing | Depletion | Noise) -> dict[str, float | None]:
    return {key: None if value is None else float(value) for key, value in record._asdict().items()}


def _layout(value: object, indent: str) -> str:
    """JSON with one line for each innermost list or listed record, so that diffs can be read."""
    if isinstance(value, np.ndarray):
        value = value.astype(np.float64).tolist()
    inner = indent + " "
    if isinstance(value, dict):
        lines = [f"{inner}{json.dumps(key)}: {_layout(item, inner)}" for key, item in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and value and isinstance(value[0], list | dict):
        items = (_layout(item, inner) if isinstance(item, list) else _line(item) for item in value)
        return "[\n" + ",\n".join(inner + item for item in items) + f"\n{indent}]"
    return _line(value)


def _line(value: object) -> str:
    return json.dumps(value, allow_nan=False)
