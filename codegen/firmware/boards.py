"""Board files: the ones in the package, and a user's own."""

import difflib
import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

from ldecm.codegen.targets.cores import Core, find_core
from ldecm.reference.support.errors import InputError
from ldecm.reference.support.files import StrPath, read_text

# It lies beside codegen/ both in the checkout and when installed.
BOARDS = Path(__file__).parents[2] / "boards"
# The start-up code of each instruction set, in boards/startup/.
FAMILIES = {"thumb": "cortex_m", "riscv": "rv32"}

_KEYS = {
    "description": str,
    "core": str,
    "is_bms": bool,
    "flash_start": int,
    "flash_kib": int,
    "ram_start": int,
    "ram_kib": int,
    "second_stage": str,
    "watchdog_writes": list,
    "probe": str,
    "probe_khz": int,
    "openocd_scripts": list,
    "pyocd_target": str,
    "qemu_machine": str,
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
    second_stage: str
    watchdog_writes: tuple[tuple[int, int], ...]
    probe: str
    probe_khz: int | None
    openocd_scripts: tuple[str, ...]
    pyocd_target: str
    qemu_machine: str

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
    return [_BoardFile(path).board() for path in sorted(BOARDS.glob("*.toml"))]


def find_board(name_or_path: StrPath) -> Board:
    known = {path.stem: path for path in sorted(BOARDS.glob("*.toml"))}
    name, path = str(name_or_path).strip().lower().replace("_", "-"), Path(name_or_path)
    if name in known:
        return _BoardFile(known[name]).board()
    if path.suffix or len(path.parts) > 1:
        return _BoardFile(path).board()
    near = [other for other in known if name and name in other]
    near = near or difflib.get_close_matches(name, known, n=1)
    hint = f"did you mean {' or '.join(near)}? " if near else ""
    raise InputError(f"{str(name_or_path)!r} is no known board; {hint}`ldecm boards` lists them")


class _BoardFile:
    def __init__(self, path: Path) -> None:
        self._path = path
        # Text pasted from a web page brings no-break spaces.
        text = read_text(path, max_bytes=2**20).replace("\xa0", " ")
        try:
            document = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path}: not valid TOML: {error}") from None
        self._values: dict[str, Any] = {}
        for key, value in document.items():
            self._add(key.strip().lower(), value.strip() if isinstance(value, str) else value)

    def board(self) -> Board:
        values = self._values
        has_flash = "flash_start" in values or "flash_kib" in values
        flash, ram = self._region("flash") if has_flash else None, self._region("ram")
        if flash and (flash.start in ram.addresses or ram.start in flash.addresses):
            self._refuse("ram_start", "the RAM overlaps the flash")
        if values.get("probe_khz", 1) < 1:
            self._refuse("probe_khz", "must be 1 or more")
        name = self._path.name.removesuffix(".txt").rsplit(".", 1)[0] or "board"
        return Board(
            name=name,
            path=self._path,
            description=values.get("description", name),
            core=self._core(),
            # A board that does not say may be guarding cells.
            is_bms=values.get("is_bms", not values.get("qemu_machine")),
            flash=flash,
            ram=ram,
            second_stage=self._second_stage(flash),
            watchdog_writes=self._watchdog_writes(),
            probe=values.get("probe", "a debug probe, wired to the board"),
            probe_khz=values.get("probe_khz"),
            openocd_scripts=self._scripts(),
            pyocd_target=self._word("pyocd_target"),
            qemu_machine=self._word("qemu_machine"),
        )

    def _refuse(self, key: str, cause: str) -> NoReturn:
        raise InputError(f"{self._path}: {key if key.isprintable() else repr(key)}: {cause}")

    def _add(self, key: str, value: object) -> None:
        if key not in _KEYS:
            near = difflib.get_close_matches(key, _KEYS, n=1)
            hint = f"did you mean {near[0]}?" if near else f"the keys are {', '.join(_KEYS)}"
            self._refuse(key, f"no such key; {hint}")
        if key in self._values:
            self._refuse(key, "is given twice")
        if type(value) is not _KEYS[key]:
            self._refuse(key, f"must be {_KINDS[_KEYS[key]]}")
        if isinstance(value, str) and _CONTROL.search(value):
            self._refuse(key, "must be one line of plain text")
        self._values[key] = value

    def _needed(self, key: str) -> Any:
        if key not in self._values:
            self._refuse(key, "is missing")
        return self._values[key]

    def _core(self) -> Core:
        name = self._needed("core")
        try:
            core = find_core(name)
        except InputError as error:
            self._refuse("core", str(error))
        if core.instruction_set not in FAMILIES:
            self._refuse("core", f"{core.name} has no start-up code; use `ldecm verify --core`")
        return core

    def _region(self, memory: str) -> Region:
        start, kib = self._needed(f"{memory}_start"), self._needed(f"{memory}_kib")
        if not 0 <= start < _ADDRESSES or start % _ALIGNMENT:
            self._refuse(
                f"{memory}_start",
                f"must be a 32-bit address and a multiple of {_ALIGNMENT}, such as 0x20000000",
            )
        if not 0 < 1024 * kib < _ADDRESSES - start:
            self._refuse(f"{memory}_kib", "must be 1 or more, and end within 32-bit addresses")
        return Region(start, 1024 * kib)

    def _second_stage(self, flash: Region | None) -> str:
        stage = self._word("second_stage")
        if stage and not (stage == "rp2040" and flash and flash.start == _RP2040_FLASH):
            self._refuse("second_stage", f'can only be "rp2040", with flash at {_RP2040_FLASH:#x}')
        return stage

    def _watchdog_writes(self) -> tuple[tuple[int, int], ...]:
        writes = self._values.get("watchdog_writes", [])
        for write in writes:
            is_pair = isinstance(write, list) and [type(word) for word in write] == [int, int]
            if not (is_pair and all(0 <= word < _ADDRESSES for word in write)) or write[0] % 4:
                self._refuse("watchdog_writes", "each must be [register's address, 32-bit value]")
        return tuple(map(tuple, writes))

    def _scripts(self) -> tuple[str, ...]:
        scripts = self._values.get("openocd_scripts", [])
        if not all(isinstance(name, str) and not _CONTROL.search(name) for name in scripts):
            self._refuse("openocd_scripts", "each must be a file's name in quotes")
        return tuple(name.strip() for name in scripts)

    def _word(self, key: str) -> str:
        """A name that a tool takes, with nothing in it that the tool would read as an option."""
        word: str = self._values.get(key, "").lower()
        if word and not re.fullmatch(r"[a-z0-9][a-z0-9_.-]*", word):
            self._refuse(key, "must be a name of letters, digits, dots and dashes")
        return word
