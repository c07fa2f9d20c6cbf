"""The model file: one JSON document, the same bytes for the same model."""

import hashlib
import json
import warnings
from collections.abc import Callable
from dataclasses import fields as dataclass_fields
from dataclasses import is_dataclass, replace
from typing import Any

import numpy as np

from ldecm.reference.model.cell import CellModel, FittedLog, Limits, Margin, Noise, Origin, Seal
from ldecm.reference.model.coverage import COORDINATES, PAIRS, Coverage
from ldecm.reference.model.description import Ageing, Core, Depletion
from ldecm.reference.model.file import maps_file
from ldecm.reference.model.file.bound_file import bound_from_json
from ldecm.reference.model.file.health_file import health_from_json
from ldecm.reference.model.file.json_fields import Fields
from ldecm.reference.model.thermal import Thermal
from ldecm.reference.support.errors import InputError
from ldecm.reference.support.files import StrPath, read_text, write_file

FORMAT = "ldecm-model"
FORMAT_VERSION = 2
# The optional sections of version 2, and their readers. Each is the field of `CellModel` of the
# same name: a NamedTuple or dataclass of numbers, text, arrays and more such records, or None.
_SECTIONS: dict[str, Callable[[Fields], Any]] = {
    "core": lambda fields: fields.as_record(Core),
    "hysteresis": maps_file.hysteresis_from_json,
    "bound": bound_from_json,
    "health": health_from_json,
}


def save_model(model: CellModel, path: StrPath) -> None:
    """Writes the model file, whole or not at all. A model that would not load is refused."""
    write_file(path, model_to_text(model, f"{path} is not written"))


def load_model(path: StrPath) -> CellModel:
    """Reads and checks a model file."""
    return model_from_text(read_text(path), str(path))


def as_model(model: CellModel | StrPath) -> CellModel:
    return model if isinstance(model, CellModel) else load_model(model)


def model_sha256(model: CellModel) -> str:
    return hashlib.sha256(_text(model).encode()).hexdigest()


def model_to_text(model: CellModel, source: str = "the model cannot be stored") -> str:
    text = _text(model)
    _read(text, source)
    return text


def model_from_text(text: str, source: str) -> CellModel:
    model, made_for = _read(text, source)
    if model.margin is None or made_for == model.fingerprint():
        return model
    if made_for is None:
        model = replace(model, seal=Seal(model.margin, model.fingerprint(), is_stored=False))
        if not _has_typed_cooling(model):
            return model
    if made_for is None and text.split() == _text(model).split():
        cause = "if that was after its margin was made, the margin no longer holds"
    else:
        cause, model = "its margin no longer holds and is dropped", replace(model, margin=None)
    warnings.warn(f"{source} was edited: {cause}; run `ldecm margin` again", stacklevel=3)
    return model


def _has_typed_cooling(model: CellModel) -> bool:
    """Version 1 does not say what its margin is for, but a fit writes four to six digits."""

    def looks_fitted(value: float) -> bool:
        return float(f"{value:.3g}") != value == float(f"{value:.6g}")

    if (thermal := model.thermal) is None:
        return False
    return looks_fitted(thermal.heat_capacity_j_per_k) and not looks_fitted(thermal.cooling_w_per_k)


def _text(model: CellModel) -> str:
    """In the oldest version that holds the model, so that an old file keeps its bytes."""
    coverage = model.coverage
    added = {key: part for key in _SECTIONS if (part := getattr(model, key)) is not None}
    if model.charge_limit_v is not None:
        added["limits"] = _members(model.limits) | {"v_max_v": float(model.charge_limit_v)}
    if model.seal and model.seal.is_stored:
        added["margin"] = _members(model.margin) | {"made_for": model.seal.fingerprint}
    document = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION if added else 1,
        "capacity_ah": float(model.capacity_ah),
        **{
            key: getattr(model, key)
            for key in ("limits", "ageing", "margin", "depletion", "noise", "thermal")
        },
        "coverage": {
            **dict(zip(COORDINATES, coverage.ranges, strict=True)),
            "slack": coverage.slack,
            "diagonals": coverage.diagonals,
        },
        "ocv": model.ocv,
        "parameters": maps_file.maps_to_json(model.maps),
        "fitted_on": model.origin,
    }
    return _layout(document | added, "") + "\n"


def _read(text: str, source: str) -> tuple[CellModel, str | None]:
    """The model, and the fingerprint that its margin was made for, where the file has one."""
    fields = _parse(text, source)
    margin = fields.section("margin") if fields.has("margin") else None
    limits = fields.section("limits")
    model = CellModel(
        capacity_ah=fields.number("capacity_ah", 1e-9),
        limits=_limits(limits),
        charge_limit_v=limits.number("v_max_v") if limits.has("v_max_v", may_lack=True) else None,
        ocv=maps_file.ocv_from_json(fields.section("ocv")),
        maps=maps_file.maps_from_json(fields.section("parameters")),
        depletion=fields.record("depletion", Depletion),
        coverage=_coverage(fields.section("coverage")),
        noise=fields.record("noise", Noise),
        thermal=_thermal(fields.section("thermal")) if fields.has("thermal") else None,
        ageing=fields.record("ageing", Ageing),
        margin=_margin(margin) if margin else None,
        origin=_origin(fields.section("fitted_on")),
        **{
            key: read(fields.section(key))
            for key, read in _SECTIONS.items()
            if fields.has(key, may_lack=True)
        },
    )
    is_sealed = margin is not None and fields.number("format_version") > 1
    made_for = margin.text("made_for") if margin and is_sealed else None
    fields.finish()
    _check_units(fields, model)
    return model, made_for


def _parse(text: str, source: str) -> Fields:
    def without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
        keys = [key for key, _ in pairs]
        if len(set(keys)) < len(keys):
            raise InputError(f"{source}: damaged model: {max(keys, key=keys.count)} is there twice")
        return dict(pairs)

    try:
        document = json.loads(text, object_pairs_hook=without_repeats)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{source}: {place}: not a valid model file: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{source}: not a valid model file: it cannot be parsed") from None
    if not isinstance(document, dict) or document.pop("format", None) != FORMAT:
        raise InputError(f'{source}: not an ldecm model: it lacks "format": "{FORMAT}"')
    fields = Fields(document, source)
    if (version := fields.number("format_version", 1)) > FORMAT_VERSION:
        raise InputError(
            f"{source}: format_version {version:g} is newer than this ldecm reads "
            f"(up to {FORMAT_VERSION}); upgrade ldecm"
        )
    return fields


def _check_units(fields: Fields, model: CellModel) -> None:
    """The numbers that people edit, against what the rest of the file says of the cell."""
    full_v, top_a = float(model.ocv.voltage_v.max()), np.abs(model.coverage.ranges[2]).max()
    fields.section("limits").number("v_min_v", 0.0, full_v)
    if model.charge_limit_v is not None:
        fields.section("limits").number("v_max_v", model.limits.v_min_v, 1.5 * full_v)
    fields.check_unit("limits.t_max_c", model.limits.t_max_c, 0.0, 100.0)
    fields.check_unit("limits.i_max_a", model.limits.i_max_a, 0.05 * top_a, 50.0 * top_a)
    fields.check_unit("capacity_ah", model.capacity_ah, 0.005 * top_a, 6.0 * top_a)
    r0_ohm = float(model.maps.at(0.5, model.coverage.ranges[1].mean(), -top_a).r0_ohm)
    fields.check_unit("parameters.r0_ohm", r0_ohm, 0.0, 3.0 * full_v / max(top_a, 1e-9))
    if model.thermal:
        heat_capacity, wh = model.thermal.heat_capacity_j_per_k, model.capacity_ah * full_v
        fields.check_unit("thermal.heat_capacity_j_per_k", heat_capacity, 0.1 * wh, 100.0 * wh)
        cooling = model.thermal.cooling_w_per_k
        fields.check_unit("thermal.cooling_w_per_k", cooling, 0.0, 0.5 * heat_capacity)


def _limits(fields: Fields) -> Limits:
    i_max_a = fields.number("i_max_a", 1e-9) if fields.has("i_max_a") else None
    return Limits(fields.number("v_min_v", 0.0), fields.number("t_max_c", -273.0), i_max_a)


def _coverage(fields: Fields) -> Coverage:
    return Coverage(
        fields.array("slack", (len(COORDINATES),), 1e-9),
        np.array([fields.array(name, (2,)) for name in COORDINATES]),
        fields.array("diagonals", (len(PAIRS), 2, 2)),
    )


def _thermal(fields: Fields) -> Thermal:
    soc = maps_file.read_axis(fields, "soc")
    return Thermal(
        heat_capacity_j_per_k=fields.number("heat_capacity_j_per_k", 1e-9),
        cooling_w_per_k=fields.number("cooling_w_per_k", 0.0),
        fast_share=fields.number("fast_share", 0.0),
        depletion_share=fields.number("depletion_share", 0.0),
        soc=soc,
        slow_share=fields.array("slow_share", soc.shape),
        reversible_v=fields.array("reversible_v", soc.shape, -10.0, 10.0),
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


def _members(record: Any) -> dict[str, Any]:
    """A record's fields. A whole number is a float unless its field says otherwise."""
    names = [f.name for f in dataclass_fields(record)] if is_dataclass(record) else record._fields
    members, kinds = {name: getattr(record, name) for name in names}, type(record).__annotations__
    return members | {
        name: (kinds[name] if kinds[name] in (int, bool) else float)(value)
        for name, value in members.items()
        if isinstance(value, int | np.number)
    }


def _layout(value: Any, indent: str | None) -> str:
    """JSON with one line for each innermost list or listed record, so that diffs can be read."""
    if is_dataclass(value) or hasattr(value, "_fields"):
        value = _members(value)
    elif isinstance(value, np.ndarray):
        value = value.astype(np.float64).tolist()
    inner = None if indent is None else indent + " "
    if isinstance(value, dict):
        ends, items = "{}", [f"{json.dumps(k)}: {_layout(v, inner)}" for k, v in value.items()]
    elif isinstance(value, list | tuple) and value and not np.isscalar(value[0]):
        ends, items = "[]", [_layout(v, inner if isinstance(v, list) else None) for v in value]
    else:
        return json.dumps(value)
    if inner is None:
        return ends[0] + ", ".join(items) + ends[1]
    return f"{ends[0]}\n" + ",\n".join(inner + item for item in items) + f"\n{indent}{ends[1]}"
