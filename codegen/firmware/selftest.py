"""A module's self-test firmware: its build, its files and its run on a board."""

import struct
import tempfile
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from ldecm.codegen.emit.generator import module_files
from ldecm.codegen.emit.record import Record
from ldecm.codegen.firmware import vectors
from ldecm.codegen.firmware.boards import Board
from ldecm.codegen.firmware.image import Image, Memory, link_image
from ldecm.codegen.firmware.loader import run_image
from ldecm.codegen.firmware.servers import Server
from ldecm.codegen.firmware.vectors import TIMED
from ldecm.codegen.quantise.budget import fit_budget
from ldecm.codegen.targets.calls import ANSWER_WORDS, CALL_WORDS, encode, write_driver
from ldecm.codegen.verification.source_check import edits
from ldecm.reference.support.errors import CheckError, InputError
from ldecm.reference.support.files import read_text, write_folder

_PASSED, _FAILED = (int.from_bytes(word, "little") for word in (b"PASS", b"FAIL"))
_TOO_MANY_CYCLES = 0xFFFFFFFF
_RESULT = struct.Struct(f"<{4 + 2 * len(TIMED)}I")
# The user may thin the original model, and so come to a slightly different grid.
_BUDGET_MARGIN_BYTES = 512


class Cycles(NamedTuple):
    """Of one call. None if the core's counter is too short."""

    mean: int | None
    most: int | None


@dataclass(frozen=True)
class Outcome:
    passed: bool
    vectors: int
    failures: int
    first_failure: str | None
    cycles: dict[str, Cycles]


class SelfTest:
    """`edits` names changes to the generated C, as a few of them alter no vector's answer."""

    def __init__(self, record: Record) -> None:
        self.edits = list(edits(record))
        self._record = record
        self._vectors = vectors.make_vectors(record)

    def build(self, board: Board, memory: Memory) -> Image:
        image = self._link(board, memory)
        if not image.fits:
            raise InputError(self._shortage(image))
        return image

    def build_to_run(self, board: Board, memory: Memory | None, may_replace: bool) -> Image:
        """For RAM where it fits. The flash of a BMS is written only if `may_replace`."""
        if memory == "ram" or not board.flash:
            return self.build(board, memory or "ram")
        in_ram = None if memory else self._link(board, "ram")
        if in_ram and in_ram.fits:
            return in_ram
        if board.is_bms and not may_replace:
            raise InputError(
                (f"{self._shortage(in_ram)}. " if in_ram else "")
                + f"Writing the flash of {board.name} replaces the firmware that protects its "
                "cells; disconnect them, and allow it with --replace-firmware"
            )
        return self.build(board, "flash")

    def files(self, image: Image) -> dict[str, str | bytes]:
        """The .elf, .bin and .hex. Their names keep an image from reaching the wrong board."""
        stem = f"{self._record.name}-{image.board.name}" + ("-ram" * (image.memory == "ram"))
        return {
            f"{stem}.elf": image.elf,
            f"{stem}.bin": image.binary,
            f"{stem}.hex": image.intel_hex(),
        }

    def run(self, image: Image, server: Server, timeout_s: float) -> Outcome:
        """CheckError if it does not come to a verdict."""
        start = image.symbols["ldecm_result"]
        block = run_image(image, server, range(start, start + _RESULT.size), timeout_s)
        verdict, done, failures, first_failure, *counts = _RESULT.unpack(block)
        total = len(self._vectors)
        if verdict not in (_PASSED, _FAILED) or done != total or first_failure >= total:
            place = f" in {self._describe(done)}" if done < total else ""
            raise CheckError(f"the self-test crashed on {image.board.name}{place}")
        cycles = {
            name: Cycles(None, None) if most == _TOO_MANY_CYCLES else Cycles(mean, most)
            for name, mean, most in zip(TIMED, counts[::2], counts[1::2], strict=True)
            if most
        }
        differences = [f"{self._describe(first_failure)} differs"] if failures else []
        first = next(iter(differences + self.edits), None)
        return Outcome(verdict == _PASSED and not self.edits, total, failures, first, cycles)

    def _shortage(self, image: Image) -> str:
        board = image.board
        start = f"{self._record.folder}: does not fit {board.name}: the self-test needs"
        if image.spare_bytes >= 0:
            return f"{start} {image.ram_bytes:,} bytes of RAM, and it has {board.ram.size_bytes:,}"
        budget_bytes = self._budget_that_fits(image)
        remedy = (
            f"generate it with --table-budget {budget_bytes}"
            if budget_bytes
            else "no table budget would be enough"
        )
        return (
            f"{start} {image.needed_bytes:,} bytes of {image.memory_name}, and it has "
            f"{image.region.size_bytes:,}; {remedy}"
        )

    def _budget_that_fits(self, image: Image) -> int | None:
        """It is tried out, because a thinner grid can need more code to look it up."""
        record = self._record
        free_bytes = record.blueprint.table_bytes + image.spare_bytes - _BUDGET_MARGIN_BYTES
        budget_bytes = free_bytes // 256 * 256
        try:
            model, _ = fit_budget(record.blueprint, budget_bytes)
        except InputError:
            return None
        with tempfile.TemporaryDirectory() as scratch:
            write_folder(
                scratch, module_files(thin := replace(record, folder=Path(scratch), model=model))
            )
            thinner = SelfTest(thin)
            tried = thinner._link(image.board, image.memory)
        return budget_bytes if tried.spare_bytes >= 0 else thinner._budget_that_fits(tried)

    def _describe(self, number: int) -> str:
        call = self._vectors[number].call
        if call.operation == "table":
            return f"the table {self._record.blueprint.tables[int(call.arguments[0])].name}"
        return f"vector {number}, {call}"

    @cached_property
    def _program(self) -> str:
        record, listed = self._record, self._vectors
        rows = zip(
            encode(record, [vector.call for vector in listed]).tolist(),
            [len(vector.call.arguments) for vector in listed],
            [vector.repeats for vector in listed],
            [TIMED.index(v.call.operation) if v.is_timed else len(TIMED) for v in listed],
            vectors.checksums(record, listed),
            strict=True,
        )
        return record.render(
            "firmware/selftest.c.j2",
            rows=list(rows),
            read_state=encode(record, [vectors.READ_STATE])[0].tolist(),
            call_words=CALL_WORDS,
            answer_words=ANSWER_WORDS,
            timed=TIMED,
            mixer=vectors.MIXER,
            passed=_PASSED,
            failed=_FAILED,
        )

    def _link(self, board: Board, memory: Memory) -> Image:
        record = self._record
        with tempfile.TemporaryDirectory() as scratch:
            # Zig cannot build from a path with a quote in it, and no path should enter the image.
            texts = {name: read_text(record.folder / name) for name in module_files(record)}
            write_folder(scratch, texts | {"ldecm_selftest.c": self._program})
            write_driver(record, Path(scratch))
            sources = sorted(Path(scratch).glob("*.c"))
            image = link_image(board, memory, sources, [scratch])
            # Small code is slower, but it may save the module from thinner tables.
            if -len(image.binary) // 4 < image.spare_bytes < 0:
                return link_image(board, memory, sources, [scratch], "-Os")
            return image
