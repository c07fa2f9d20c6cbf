"""Tables as data: every number of a model as one block of 32-bit words. See templates/block/."""

import re
import struct
import zlib

from ldecm.codegen.quantise.blueprint import Blueprint
from ldecm.codegen.quantise.forms import FixedForm

# As `define` marks them.
_DEFINE = re.compile(r"#define\0 (\w+) (\S+).*")
# The counts that follow the model, each with the range that the C bears. Any other count, such as
# a loop's bound, stays in the code.
_RANGES = {
    r"\w+_SEGMENTS|GATE_PIECES": (1, 4095),
    # So that a few of them, each times a count of segments, add up within a word.
    r"\w+_STRIDE": (0, 2**18),
    r"TAU._STEP": (1, 2**32 - 1),
    r"TAU._HALF_STEP": (1, 2**31 - 1),
    r"(CURRENT|GATE)_BITS": (1, 30),
    r"VOLTAGE_BITS": (1, 24),
    r"\w+_(SHIFT|DROP|LIFT|TERMS|LOW_WORD)|\w+_NEEDS_\w+": (0, 31),
}
_IN_CODE = re.compile(r"CELL_(SOC_FULL|\w+_SEGMENTS)")
_FORMATS = {"int16_t": "h", "int32_t": "i", "float": "f", "ldecm_segment_t": "iII"}
_MEMBERS = {"u": ("word", "I"), "f": ("real", "f")}
_SHA256_BYTES = 68


class Block:
    """`code` is the module's C as it would be with the tables compiled in."""

    mark = int.from_bytes(b"LDTB", "little")
    # Raise it when a constant or a table keeps its name but changes its meaning.
    version = 1
    sha256_word = 6

    def __init__(self, blueprint: Blueprint, code: str, model_sha256: str) -> None:
        self._tables, self._sha256 = blueprint.tables, model_sha256
        self._literals = {
            name: literal.strip("()")
            for name, literal in sorted(_DEFINE.findall(code))
            if (_range_of(name) if literal.endswith("u") else not _IN_CODE.fullmatch(name))
        }
        first = self.sha256_word + _SHA256_BYTES // 4
        self._slots = {name: first + number for number, name in enumerate(self._literals)}
        self.directory = first + len(self._slots)
        self.head_words = self.directory + 2 * len(self._tables)
        counts = (name for name, literal in self._literals.items() if literal.endswith("u"))
        self.ranges = [(name, *_range_of(name)) for name in counts]
        maps = blueprint.maps
        layout = (
            blueprint.dt_s,
            [(name, self._member(name)[0]) for name in self._slots],
            [(t.name, t.c_type, 0 if t.needs else len(t.entries)) for t in self._tables],
            (maps.functions, maps.nestings) if isinstance(maps, FixedForm) else None,
        )
        self.layout = f"0x{zlib.crc32(repr(layout).encode()):08X}u"

    def read_from_it(self, code: str) -> str:
        """The code with each constant that the block holds read from there."""

        def moved(hit: re.Match[str]) -> str:
            if (name := hit[1]) not in self._slots:
                return hit[0]
            return f"#define {name} (cell_block[{self._slots[name]}].{self._member(name)[0]})"

        return _DEFINE.sub(moved, code)

    def words(self, order: str) -> list[int]:
        """`order` is the target's byte order, as `struct` writes it."""
        body = struct.pack(
            f"{order}2I2h{_SHA256_BYTES}s",
            self.version,
            int(self.layout[:-1], 16),
            1,
            2,
            self._sha256.encode(),
        )
        for name, literal in self._literals.items():
            code = self._member(name)[1]
            body += struct.pack(order + code, (float if code == "f" else int)(literal.rstrip("uf")))
        contents = b""
        for table in self._tables:
            body += struct.pack(
                f"{order}2I", self.head_words + len(contents) // 4, len(table.entries)
            )
            fields = (n for e in table.entries for n in (e if isinstance(e, tuple) else (e,)))
            contents += struct.pack(order + _FORMATS[table.c_type] * len(table.entries), *fields)
            contents += bytes(len(contents) % 4)
        count = self.head_words + len(contents) // 4
        words = [count, *struct.unpack(f"{order}{count - 3}I", body + contents)]
        return [self.mark, zlib.crc32(struct.pack(f"<{len(words)}I", *words)), *words]

    def to_bytes(self, order: str) -> bytes:
        words = self.words(order)
        return struct.pack(f"{order}{len(words)}I", *words)

    def _member(self, name: str) -> tuple[str, str]:
        return _MEMBERS.get(self._literals[name][-1], ("whole", "i"))


def _range_of(name: str) -> tuple[int, ...]:
    own = name.removeprefix("CELL_")
    return next((ends for pattern, ends in _RANGES.items() if re.fullmatch(pattern, own)), ())
