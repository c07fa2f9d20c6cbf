"""The generated monitor on this computer, for logs that are too long for the Python one."""

import ctypes
import math
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any, cast

import numpy as np

from ldecm.codegen.emit.generator import module_files
from ldecm.codegen.emit.parts import parts_without
from ldecm.codegen.emit.record import Record
from ldecm.codegen.quantise.blueprint import DEFAULT_DT_S
from ldecm.codegen.targets.host import LIMIT_NAMES
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.estimate.forecast import REASONS, Forecast
from ldecm.reference.model.estimate.player import Row
from ldecm.reference.model.estimate.saved_monitor import SAVED_BYTES
from ldecm.reference.model.predict.flight import Limit
from ldecm.reference.support.errors import InputError
from ldecm.reference.support.files import write_folder
from ldecm.reference.support.native import host_compiler, load_compiled


class CompiledMonitor:
    """One monitor of a module that is built for it. `optimisation` is the compiler's flag."""

    forecasts = 400

    def __init__(self, model: CellModel, optimisation: str = "-O1") -> None:
        with tempfile.TemporaryDirectory() as scratch:
            parts = parts_without(("power-limit", "pack"))
            record = Record(Path(scratch), "cell", DEFAULT_DT_S, model, parts)
            write_folder(scratch, self._files(record))
            source = record.render("driver/monitor_replay.c.j2")
            flags = ["-std=c99", optimisation, "-iquote", scratch]
            self._lib = load_compiled(host_compiler(), source, flags, ctypes.CDLL)
        self._lib.cell_monitor_capacity_ah.restype = ctypes.c_float
        self._memory = ctypes.create_string_buffer(self._lib.ldecm_monitor_size())
        self.init()

    def init(self) -> None:
        self._call("cell_monitor_init")

    def guess(self, soc: float, soc_sd: float) -> None:
        self._call("ldecm_monitor_guess", float(soc), float(soc_sd))

    def play(self, samples: Array) -> Array:
        """A `Row` for each row of elapsed time, current, voltage, temperature and ambient."""
        given = np.ascontiguousarray(samples, dtype=np.float32)
        rows = np.empty((len(given), len(Row._fields)), dtype=np.float32)
        self._call("ldecm_monitor_play", ctypes.c_size_t(len(given)), given.ctypes, rows.ctypes)
        return rows.astype(np.float64)

    def forecast(
        self, plan: Iterable[tuple[float, float]], power_w: float, ambient_c: float = math.nan
    ) -> Forecast:
        phases, answer = np.array(list(plan), dtype=np.float32), np.zeros(5, dtype=np.float32)
        arguments = (phases.ctypes, ctypes.c_size_t(len(phases)), float(power_w), float(ambient_c))
        self._call("ldecm_monitor_forecast", *arguments, answer.ctypes)
        reserve_s, lower_s, bits, limit, is_completed = answer.tolist()
        reasons = tuple(reason for bit, reason in enumerate(REASONS) if int(bits) >> bit & 1)
        name = cast(Limit, LIMIT_NAMES[int(limit)])
        return Forecast(reserve_s, lower_s, not reasons, reasons, name, bool(is_completed))

    @property
    def capacity_ah(self) -> float:
        return float(self._lib.cell_monitor_capacity_ah(self._memory))

    def save(self) -> bytes:
        saved = ctypes.create_string_buffer(SAVED_BYTES)
        self._call("cell_monitor_save", saved)
        return saved.raw

    def restore(self, saved: bytes, asleep_s: float) -> None:
        self._call("cell_monitor_restore", saved, ctypes.c_size_t(len(saved)), float(asleep_s))

    def _files(self, record: Record) -> dict[str, str]:
        return module_files(record)

    def _call(self, function: str, *arguments: Any) -> None:
        given = (ctypes.c_float(it) if isinstance(it, float) else it for it in arguments)
        if status := getattr(self._lib, function)(self._memory, *given):
            raise InputError(f"the generated monitor refused its input, with status {status}")
