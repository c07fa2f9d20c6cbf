"""A model to a folder of C."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from ldecm.codegen.emit.names import check_name
from ldecm.codegen.emit.record import MODEL_FILE, Record, generated_files, parts_without
from ldecm.codegen.emit.render import runtime_files
from ldecm.codegen.quantise.blueprint import DEFAULT_DT_S, Blueprint
from ldecm.codegen.quantise.budget import fit_budget
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.file.model_file import as_model
from ldecm.reference.support.errors import InputError
from ldecm.reference.support.files import StrPath, write_folder


class _Size(NamedTuple):
    """The code that a part adds, and the stack of its deepest call."""

    code_bytes: int
    stack_bytes: int


# On a 32-bit core. No compiler is at hand to ask, so tests hold these against the real ones.
_STATE_BYTES = 80
_RESERVE_BYTES = 268
_FILTER_BYTES = 152
_SIZES = {
    "stepper": _Size(8000, 256),  # With the reserve, which is never left out.
    "power_limit": _Size(3000, 720),
    "pack": _Size(6000, 384),
    "filter": _Size(3900, 256),
}
# A step in parts keeps the old state, in case a later part fails.
_BACKUP_BYTES = 48


@dataclass(frozen=True)
class Generated:
    """What `generate` wrote. Code and stack are bounds for a Cortex-M4F with GCC at -O2."""

    folder: Path
    name: str
    dt_s: float
    files: tuple[str, ...]
    parts: tuple[str, ...]
    # Knots along SOC, temperature and current. A polynomial or rational form has none.
    grid: tuple[int, ...]
    table_bytes: int
    code_bytes: int
    state_bytes: int
    reserve_bytes: int
    # A filter holds its cell's state. None if the part was left out.
    filter_bytes: int | None
    stack_bytes: int
    # The most rounds of each loop.
    loop_bounds: dict[str, int]
    # What a table budget cost, at worst; None if there was no budget.
    loss_mv: float | None = None
    loss_s: float | None = None


def generate(
    model: CellModel | StrPath,
    folder: StrPath,
    *,
    name: str = "cell",
    dt_s: float = DEFAULT_DT_S,
    table_budget_bytes: int | None = None,
    without: Iterable[str] = (),
) -> Generated:
    """Writes the C99 module for a model, with a step of `dt_s`. It needs no compiler.

    If the tables would take more than `table_budget_bytes`, they go onto a thinner grid.
    `without` names parts to leave out: any of "filter", "power-limit" and "pack".
    """
    check_name(name)
    record = Record(Path(folder), name, float(dt_s), as_model(model), parts_without(without))
    loss_mv = loss_s = None
    if table_budget_bytes is not None:
        own_copy = Path(folder, MODEL_FILE).resolve()
        if not isinstance(model, CellModel) and Path(model).resolve() == own_copy:
            raise InputError(f"{model}: would be replaced by its thinned copy; use another folder")
        loss_mv = loss_s = 0.0
        if record.blueprint.table_bytes > table_budget_bytes:
            thinned, (loss_mv, loss_s, _) = fit_budget(record.blueprint, table_budget_bytes)
            record = replace(record, model=thinned)
    files = module_files(record)
    files |= {
        "CMakeLists.txt": record.render("folder/CMakeLists.txt.j2"),
        "README.md": record.render("folder/README.md.j2", loss_mv=loss_mv, loss_s=loss_s),
        "example/main.c": record.render("folder/example.c.j2"),
    }
    if {"filter", "pack"} <= set(record.parts):
        files["example/bms.c"] = record.render("folder/bms.c.j2")
    files |= record.own_files(list(files))
    _replace_folder(record.folder, files)
    blueprint = record.blueprint
    sizes = [size for part, size in _SIZES.items() if part in record.parts]
    return Generated(
        folder=record.folder,
        name=name,
        dt_s=record.dt_s,
        files=tuple(sorted(files)),
        parts=tuple(part.replace("_", "-") for part in record.parts),
        grid=blueprint.maps.grid,
        table_bytes=blueprint.table_bytes,
        code_bytes=sum(size.code_bytes for size in sizes),
        state_bytes=_STATE_BYTES,
        reserve_bytes=_RESERVE_BYTES,
        filter_bytes=_FILTER_BYTES if "filter" in record.parts else None,
        stack_bytes=max(size.stack_bytes for size in sizes)
        + _BACKUP_BYTES * (blueprint.stepper.parts > 1),
        loop_bounds=_loop_bounds(blueprint, record.parts),
        loss_mv=loss_mv,
        loss_s=loss_s,
    )


def module_files(record: Record) -> dict[str, str]:
    """The C that lies directly in the folder."""
    name = record.name
    return runtime_files() | {
        f"{name}.h": record.render("module/header.h.j2"),
        f"{name}_private.h": record.render("module/private.h.j2"),
        f"{name}.c": record.render("module/source.c.j2"),
        f"{name}_tables.h": record.render("module/tables.h.j2"),
        f"{name}_tables.c": record.render("module/tables.c.j2"),
    }


def _loop_bounds(blueprint: Blueprint, parts: tuple[str, ...]) -> dict[str, int]:
    runs = {"runs for a power limit": blueprint.power_search.rounds}
    return {
        "parts of a step": blueprint.stepper.parts,
        "solver rounds in a part": blueprint.stepper.solver_rounds,
        "bisections at a start": blueprint.units.soc_bits,
        "reserve steps in a phase": blueprint.reserve.steps_per_phase,
    } | (runs if "power_limit" in parts else {})


def _replace_folder(folder: Path, files: dict[str, str]) -> None:
    """Replaces what was generated before, and nothing else."""
    earlier = generated_files(folder)
    for name, text in files.items():
        path = folder / name
        if name not in earlier and path.is_file() and path.read_bytes() != text.encode():
            raise InputError(
                f"{path}: was not written by ldecm and would be overwritten; "
                "move it, or give the module a folder of its own"
            )
    write_folder(folder, files)
    for name in earlier - files.keys():
        stale = folder / name
        # Where file names ignore case, a stale name can be a fresh file.
        if stale.is_file() and not any(stale.samefile(folder / fresh) for fresh in files):
            stale.unlink()
