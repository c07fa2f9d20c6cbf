"""Which lines and branches of the C the trials reach, by gcov."""

import re
import tomllib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ldecm.codegen.emit.record import Record
from ldecm.codegen.evidence.tools import run_tool
from ldecm.codegen.targets.calls import ANSWER_WORDS, CALL_WORDS, Words, write_driver

_LINE = re.compile(r"\s*([\d#=*-]+):\s*(\d+):(.*)")
_REASONS = tomllib.loads(Path(__file__).with_name("unreached.toml").read_text(encoding="utf-8"))


@dataclass
class Line:
    file: str
    number: int
    function: str
    text: str
    has_run: bool
    branches: int = 0
    untaken: int = 0

    @property
    def reason(self) -> str:
        """Why it may have a gap; empty if that is not known."""
        for kind, entries in _REASONS.items():
            for function, text, reason in entries:
                if re.search(function, self.function) and re.search(text, self.text):
                    return f"{kind.capitalize()}. {reason}"
        return ""


class Coverage(NamedTuple):
    lines: list[Line]

    @property
    def gaps(self) -> list[Line]:
        return [line for line in self.lines if line.untaken or not line.has_run]

    @property
    def line_counts(self) -> tuple[int, int]:
        """Reached, and in all."""
        return sum(line.has_run for line in self.lines), len(self.lines)

    @property
    def branch_counts(self) -> tuple[int, int]:
        total = sum(line.branches for line in self.lines)
        return total - sum(line.untaken for line in self.lines), total


class Player:
    """The module and its driver as a program, built by GCC in the folder of `copy`."""

    def __init__(self, copy: Record, name: str, flags: Sequence[str]) -> None:
        self._folder, self._name = copy.folder, name
        main = copy.render("driver/player.c.j2", call_words=CALL_WORDS, answer_words=ANSWER_WORDS)
        (copy.folder / "ldecm_player.c").write_text(main, encoding="ascii")
        source, *others = (path.name for path in (*copy.sources, write_driver(copy, copy.folder)))
        gcc = ["gcc", "-std=c99", *flags]
        run_tool([*gcc, "-c", source, "-o", f"{name}.o"], copy.folder)
        # The driver reads the flags of results that it has filled with 0xFF.
        gcc.append("-fno-sanitize=bool")
        run_tool([*gcc, f"{name}.o", *others, "ldecm_player.c", "-o", f"{name}.exe"], copy.folder)

    def play(self, calls: Words) -> tuple[Words, str]:
        """The answers, which are cut short by a crash, and what the program printed."""
        (self._folder / "calls").write_bytes(calls.tobytes())
        (self._folder / "answers").write_bytes(b"")
        said = run_tool([self._folder / f"{self._name}.exe"], self._folder, may_fail=True)
        words = np.fromfile(self._folder / "answers", np.uint32)
        return words[: len(words) - len(words) % ANSWER_WORDS].reshape(-1, ANSWER_WORDS), said

    def coverage(self) -> Coverage:
        """Of all that it has played, if it was built with --coverage."""
        run_tool(["gcov", "-b", "-c", f"{self._name}.o"], self._folder)
        listings = sorted(self._folder.glob("*.gcov"))
        return Coverage([line for listing in listings for line in _read(listing)])


def _read(listing: Path) -> Iterator[Line]:
    function, line = "", None
    for row in listing.read_text(encoding="utf-8", errors="replace").splitlines():
        if row.startswith("function "):
            function = row.split()[1]
        elif row.startswith("branch ") and line:
            line.branches += 1
            line.untaken += not re.search(r"taken [1-9]", row)
        elif found := _LINE.match(row):
            count, number, text = found.groups()
            if count != "-":
                facts = (function, text.strip(), count[0].isdigit())
                yield (line := Line(listing.stem, int(number), *facts))
