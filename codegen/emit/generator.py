"""A model to a folder of C."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from ldecm.codegen.emit.integration import integration_files
from ldecm.codegen.emit.names import check_name
from ldecm.codegen.emit.parts import PARTS, parts_without
from ldecm.codegen.emit.record import MODEL_FILE, Record, generated_files
from ldecm.codegen.emit.render import runtime_files
from ldecm.codegen.quantise.blueprint import DEFAULT_DT_S, Blueprint
from ldecm.codegen.quantise.budget import fit_budget
from ldecm.codegen.quantise.reserve import STEPS_PER_PHASE
from ldecm.codegen.quantise.stepper import SOLVER_ROUNDS
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.file.model_file import as_model
from ldecm.reference.support.errors import InputError
from ldecm.reference.support.files import StrPath, refuse_to_replace, write_folder

# On a 32-bit core: without the states, and for each of them. Tests hold these against a compiler.
_STATE_BYTES, _STATE_BYTES_EACH = 56, 8
_RESERVE_BYTES, _RESERVE_BYTES_EACH = 164, 36
_FILTER_BYTES, _MONITOR_BYTES = 32, 236
# A step in parts keeps the old state, in case a later part fails.
_BACKUP_BYTES = 48
# Code that reads its numbers from a block is longer by this much, and its stack at most so.
_BLOCK_FACTOR = 1.55
# In a block, each table of 16 bits is filled up to a whole word.
_PADDING_BYTES = 6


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
    # With tables as data: the block fits any module of the same layout.
    layout: str | None = None
    monitor_bytes: int | None = None


def generate(
    model: CellModel | StrPath,
    folder: StrPath,
    *,
    name: str = "cell",
    dt_s: float = DEFAULT_DT_S,
    table_budget_bytes: int | None = None,
    without: Iterable[str] = (),
    tables_as_data: bool = False,
    force: bool = False,
) -> Generated:
    """Writes the C99 module for a model, with a step of `dt_s`. It needs no compiler.

    If the tables would take more than `table_budget_bytes`, they go onto a thinner grid.
    `without` names parts to leave out: any of "filter", "monitor", "power-limit" and "pack".
    With `tables_as_data` the code reads its model from a block of bytes, which can be replaced.
    Only `force` replaces an example that was edited, or a file that ldecm did not write.
    """
    check_name(name)
    record = Record(
        Path(folder), name, float(dt_s), as_model(model), parts_without(without), tables_as_data
    )
    loss_mv = loss_s = None
    if table_budget_bytes is not None:
        own_copy = Path(folder, MODEL_FILE).resolve()
        if not isinstance(model, CellModel) and Path(model).resolve() == own_copy:
            raise InputError(f"{model}: would be replaced by its thinned copy; use another folder")
        loss_mv = loss_s = 0.0
        head_bytes = 4 * record.block.head_words + _PADDING_BYTES if record.block else 0
        if record.blueprint.table_bytes + head_bytes > table_budget_bytes:
            thinned, (loss_mv, loss_s, _) = fit_budget(
                record.blueprint, table_budget_bytes, head_bytes
            )
            record = replace(record, model=thinned)
    files: dict[str, str | bytes] = {**module_files(record), **block_files(record)}
    files |= integration_files(record) | {
        "CMakeLists.txt": record.render("folder/CMakeLists.txt.j2"),
        "README.md": record.render("folder/README.md.j2", loss_mv=loss_mv, loss_s=loss_s),
        "example/main.c": record.render("folder/example.c.j2"),
    }
    if {"monitor", "power_limit", "pack"} <= set(record.parts):
        names = ("bms.c", "bench-board.h", "simulated-pack.h")
        files |= {f"example/{name}": record.render(f"folder/{name}.j2") for name in names}
    files |= record.own_files(files)
    _replace_folder(record.folder, files, force)
    blueprint = record.blueprint
    sizes = [PARTS[part] for part in record.parts]
    factor = _BLOCK_FACTOR if record.block else 1.0
    state_bytes = _STATE_BYTES + _STATE_BYTES_EACH * len(blueprint.states)
    covariance_bytes = sum(4 * (row + 1) for row in range(len(blueprint.filter.states)))
    filter_bytes = state_bytes + _FILTER_BYTES + covariance_bytes
    monitor_bytes = _MONITOR_BYTES + 8 * len(blueprint.states) + covariance_bytes
    return Generated(
        folder=record.folder,
        name=name,
        dt_s=record.dt_s,
        files=tuple(sorted(files)),
        parts=tuple(part.replace("_", "-") for part in record.parts),
        grid=tuple(len(a.knots) for a in blueprint.maps.axes if blueprint.maps.form == "table"),
        table_bytes=len(files[f"{name}_tables.bin"]) if record.block else blueprint.table_bytes,
        code_bytes=round(factor * sum(size.code_bytes for size in sizes)),
        state_bytes=state_bytes,
        reserve_bytes=_RESERVE_BYTES + _RESERVE_BYTES_EACH * len(blueprint.states),
        filter_bytes=filter_bytes if "filter" in record.parts else None,
        monitor_bytes=monitor_bytes if "monitor" in record.parts else None,
        stack_bytes=round(factor * max(size.stack_bytes for size in sizes))
        + _BACKUP_BYTES * (blueprint.step_parts > 1),
        loop_bounds=_loop_bounds(blueprint, record.parts),
        loss_mv=loss_mv,
        loss_s=loss_s,
        layout=record.block.layout[:-1] if record.block else None,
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


def block_files(record: Record) -> dict[str, bytes]:
    """For a little-endian and a big-endian core; none if the tables are compiled in."""
    orders = {f"{record.name}_tables.bin": "<", f"{record.name}_tables_be.bin": ">"}
    return {file: record.block.to_bytes(order) for file, order in orders.items() if record.block}


def _loop_bounds(blueprint: Blueprint, parts: tuple[str, ...]) -> dict[str, int]:
    runs = {"runs for a power limit": blueprint.k.RUNS}
    return {
        "parts of a step": blueprint.step_parts,
        "solver rounds in a part": SOLVER_ROUNDS,
        "bisections at a start": blueprint.units.soc_bits,
        "reserve steps in a phase": STEPS_PER_PHASE,
    } | (runs if "power_limit" in parts else {})


def _replace_folder(folder: Path, files: dict[str, str | bytes], force: bool) -> None:
    """Replaces what was generated before, and nothing else."""
    is_edited = generated_files(folder)
    for name, text in files.items():
        path = folder / name
        is_foreign = is_edited.get(name, path.is_file()) and not force
        content = text.encode() if isinstance(text, str) else text
        if is_foreign and path.read_bytes() not in (b"", content):
            refuse_to_replace(
                path, "was edited" if name in is_edited else "was not written by ldecm"
            )
    write_folder(folder, files)
    for name in is_edited.keys() - files.keys():
        # Where file names ignore case, a stale name can be a fresh file.
        if not is_edited[name] and not any((folder / name).samefile(folder / new) for new in files):
            (folder / name).unlink()
