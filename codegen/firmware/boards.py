"""Board files: the ones in the package, and a user's own."""

import difflib
import re
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ldecm.codegen.targets.cores import Core, find_core
from ldecm.reference.support.errors import InputError
from ldecm.reference.support.files import StrPath, read_text

# It lies beside codegen/ both in the checkout and when installed.
BOARDS = Path(__file__).parents[2] / "boards"
# The start-up code of each instruction set, in boards/startup/.
FAMILIES = {"thumb": "cortex_m", "riscv": "rv32"}

_KEYS = {
    **dict.fromkeys(("description", "core", "second_stage", "probe"), str),
    **dict.fromkeys(("flash_start", "flash_kib", "ram_start", "ram_kib", "probe_khz"), int),
    **dict.fromkeys(("watchdog_writes", "halt_writes", "openocd_scripts"), list),
    **dict.fromkeys(("pyocd_target", "qemu_machine"), str),
    "is_bms": bool,
}
_KINDS = {str: "text in quotes", bool: "true or false", int: "a whole number", list: "a [list]"}
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_ADDRESSES = 2**32
# A Cortex-M ignores the low bits of its vector table's address.
_ALIGNMENT = 256
_RP2040_FLASH = 0x10000000


class Region(NamedTuple):
    start: int
    size_bytes: int

    @property
    def addresses(self) -> range:
        return range(self.start, self.start + self.size_bytes)


@dataclass(frozen=True)
class Board:
    """docs/boards.md explains each field."""

    name: str
    path: Path
    description: str
    core: Core
    is_bms: bool
    flash: Region | None
    ram: Region
    second_stage: str = ""
    watchdog_writes: Sequence[Sequence[int]] = ()
    halt_writes: Sequence[Sequence[int]] = ()
    probe: str = "a debug probe, wired to the board"
    probe_khz: int | None = None
    openocd_scripts: Sequence[str] = ()
    pyocd_target: str = ""
    qemu_machine: str = ""

    @property
    def is_emulated(self) -> bool:
        return bool(self.qemu_machine)

    @property
    def is_cortex_m(self) -> bool:
        return self.core.instruction_set == "thumb"

    @property
    def has_vtor(self) -> bool:
        """Whether a program can bring its own fault handlers into RAM."""
        return self.is_cortex_m and self.core.name != "cortex-m0"


def list_boards() -> list[Board]:
    return [_read_board(path) for path in sorted(BOARDS.glob("*.toml"))]


def find_board(name_or_path: StrPath) -> Board:
    known = {path.stem: path for path in sorted(BOARDS.glob("*.toml"))}
    name, path = str(name_or_path).strip().lower().replace("_", "-"), Path(name_or_path)
    if name in known or path.suffix or len(path.parts) > 1:
        return _read_board(known.get(name, path))
    near = [other for other in known if name and name in other]
    near = near or difflib.get_close_matches(name, known, n=1)
    hint = f"did you mean {' or '.join(near)}? " if near else ""
    raise InputError(f"{str(name_or_path)!r} is no known board; {hint}`ldecm boards` lists them")


def _read_board(path: Path) -> Board:
    # Text pasted from a web page brings no-break spaces.
    text = read_text(path, max_bytes=2**20).replace("\xa0", " ")
    name = path.name.removesuffix(".txt").rsplit(".", 1)[0] or "board"
    values: dict[str, Any] = {}
    try:
        for written, value in tomllib.loads(text).items():
            key = written.strip().lower()
            _require(key not in values, key, "is given twice")
            values[key] = _checked(key, value)
        _require("core" in values, "core", "is missing")
        has_flash = "flash_start" in values or "flash_kib" in values
        flash, ram = _region(values, "flash") if has_flash else None, _region(values, "ram")
        overlaps = flash and (flash.start in ram.addresses or ram.start in flash.addresses)
        _require(not overlaps, "ram_start", "the RAM overlaps the flash")
        stages = ("", "rp2040") if flash and flash.start == _RP2040_FLASH else ("",)
        cause = f'can only be "rp2040", with flash at {_RP2040_FLASH:#x}'
        _require(values.get("second_stage", "") in stages, "second_stage", cause)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    # A board that does not say may be guarding cells.
    values.setdefault("is_bms", not values.get("qemu_machine"))
    values.setdefault("description", name)
    return Board(name, path, flash=flash, ram=ram, **values)


def _require(holds: object, key: str, cause: str) -> None:
    if not holds:
        raise InputError(f"{key if key.isprintable() else repr(key)}: {cause}")


def _checked(key: str, value: Any) -> Any:
    near = difflib.get_close_matches(key, _KEYS, n=1)
    hint = f"did you mean {near[0]}?" if near else f"the keys are {', '.join(_KEYS)}"
    _require(key in _KEYS, key, f"no such key; {hint}")
    _require(type(value) is _KEYS[key], key, f"must be {_KINDS[_KEYS[key]]}")
    if isinstance(value, str):
        value = value.strip()
        _require(not _CONTROL.search(value), key, "must be one line of plain text")
    if key == "core":
        try:
            value = find_core(value)
        except InputError as error:
            raise InputError(f"core: {error}") from None
        cause = f"{value.name} has no start-up code; use `ldecm verify --core`"
        _require(value.instruction_set in FAMILIES, key, cause)
    elif key == "probe_khz":
        _require(value > 0, key, "must be 1 or more")
    elif key.endswith("_writes"):
        _require(all(map(_is_write, value)), key, "each must be [register's address, 32-bit value]")
    elif key == "openocd_scripts":
        are_names = all(isinstance(name, str) and not _CONTROL.search(name) for name in value)
        _require(are_names, key, "each must be a file's name in quotes")
        value = [name.strip() for name in value]
    elif key in ("second_stage", "pyocd_target", "qemu_machine"):
        # Nothing in it may be read as an option by the tool that takes it.
        is_word = re.fullmatch(r"([a-z0-9][a-z0-9_.-]*)?", value := value.lower())
        _require(is_word, key, "must be a name of letters, digits, dots and dashes")
    return value


def _is_write(write: Any) -> bool:
    is_pair = isinstance(write, list) and [type(word) for word in write] == [int, int]
    return is_pair and all(0 <= word < _ADDRESSES for word in write) and write[0] % 4 == 0


def _region(values: dict[str, Any], memory: str) -> Region:
    """Takes its two keys out of `values`."""
    keys = f"{memory}_start", f"{memory}_kib"
    for key in keys:
        _require(key in values, key, "is missing")
    start, kib = map(values.pop, keys)
    cause = f"must be a 32-bit address and a multiple of {_ALIGNMENT}, such as 0x20000000"
    _require(0 <= start < _ADDRESSES and start % _ALIGNMENT == 0, keys[0], cause)
    cause = "must be 1 or more, and end within 32-bit addresses"
    _require(0 < 1024 * kib < _ADDRESSES - start, keys[1], cause)
    return Region(start, 1024 * kib)
