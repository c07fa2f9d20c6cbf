"""A ground station's MAVLink telemetry log (.tlog): each packet after its time in microseconds."""

import mmap
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ldecm.reference.logs.formats.frames import flight_table
from ldecm.reference.logs.formats.guards import library
from ldecm.reference.logs.formats.table import Table
from ldecm.reference.logs.options import ReadOptions

# The header of SYS_STATUS (1) or BATTERY_STATUS (147), in versions 2 and 1 of the protocol.
_PACKET = re.compile(rb"\xfd(?=.{6}[\x01\x93]\0\0)|\xfe(?=.{4}[\x01\x93])", re.DOTALL)
_STAMP_BYTES, _SIGNATURE_BYTES = 8, 13
_NO_VOLTAGE, _NO_CURRENT, _NO_TEMPERATURE = 65535, -1, 32767
# A packet with its time in seconds.
_Timed = tuple[float, Any]


def is_tlog(start: bytes) -> bool:
    return start[:1] == b"\0" and start[_STAMP_BYTES : _STAMP_BYTES + 1] in (b"\xfd", b"\xfe")


def open_tlog(source: str, options: ReadOptions) -> Table:
    with library(source, "MAVLink log", "pymavlink.dialects.v20.common", "pymavlink") as dialect:
        packets = list(_packets(source, dialect))
    senders = Counter(packet.get_srcSystem() for _, packet in packets)
    system = max(senders, key=senders.__getitem__, default=0)
    notes = [f"of the vehicles {sorted(senders)}, only {system} is read"] * (len(senders) > 1)
    groups: dict[int | None, list[_Timed]] = defaultdict(list)
    for time_s, packet in packets:
        if packet.get_srcSystem() == system:
            groups[packet.id if packet.get_msgId() == 147 else None].append((time_s, packet))
    summary = groups.pop(None, [])
    batteries = {
        float(number): _battery(rows) for number, rows in groups.items() if number is not None
    }
    # SYS_STATUS repeats the first battery, often at a higher rate, but without its cells.
    first = min(batteries, default=0.0)
    own = np.count_nonzero(batteries[first]["Voltage / V"] > 0) if batteries else 0
    if summary and (2 * own < len(summary) if options.series == 1 else not own):
        volts = _known([packet.voltage_battery for _, packet in summary], _NO_VOLTAGE) / 1000
        batteries[first] = _columns(summary, volts)
    return flight_table(source, "mavlink tlog", batteries, options, notes)


def _packets(source: str, dialect: Any) -> Iterator[_Timed]:
    """Finding the few wanted packets by their header is far quicker than decoding them all."""
    decode = dialect.MAVLink(None).decode
    with (
        Path(source).open("rb") as file,
        mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data,
    ):
        for start in [match.start() for match in _PACKET.finditer(data, _STAMP_BYTES)]:
            is_signed = data[start] == 0xFD and data[start + 2] & 1
            size = (
                data[start + 1] + (12 if data[start] == 0xFD else 8) + _SIGNATURE_BYTES * is_signed
            )
            try:
                packet = decode(bytearray(data[start : start + size]))
            except dialect.MAVError:
                # The checksum tells a packet from bytes that only look like one.
                continue
            yield int.from_bytes(data[start - _STAMP_BYTES : start]) / 1e6, packet


def _known(values: Sequence[Any], unknown: int) -> Any:
    array = np.array(values, float)
    return np.where(array == unknown, np.nan, array)


def _columns(rows: Sequence[_Timed], volts: Any) -> dict[str, Any]:
    amps = _known([packet.current_battery for _, packet in rows], _NO_CURRENT) / 100
    time_s = np.round([time_s - rows[0][0] for time_s, _ in rows], 6)
    return {"Time / s": time_s, "Current / A": amps, "Voltage / V": volts}


def _battery(rows: Sequence[_Timed]) -> dict[str, Any]:
    """The entries add up to the pack's voltage, whether they are cells or parts of a total."""
    cells_v = _known([[*p.voltages, *p.voltages_ext] for _, p in rows], _NO_VOLTAGE) / 1000
    columns = _columns(rows, np.nansum(cells_v, axis=1))
    columns["Temperature / degC"] = _known([p.temperature for _, p in rows], _NO_TEMPERATURE) / 100
    return columns | {f"Cell {n}": cell_v for n, cell_v in enumerate(cells_v.T, start=1)}
