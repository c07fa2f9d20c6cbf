"""The sample test as a 4S pack's flight, in the files that autopilots write."""

import struct

from tests.reference.logs.samples import CURRENT, TIME, VOLTAGE

# The third cell is the weakest.
CELL_OFFSETS_V = (0.01, 0.01, -0.03, 0.01)
# Time in microseconds, current drawn, and each cell's voltage.
ROWS = [
    (round(1e6 * time_s), -amps, [volts + offset for offset in CELL_OFFSETS_V])
    for time_s, amps, volts in zip(TIME.tolist(), CURRENT.tolist(), VOLTAGE.tolist(), strict=True)
]
_BAT = ("BAT", "QBffc", "TimeUS,Inst,Volt,Curr,Temp", "<QBffh")
_BCL = ("BCL", "QBHHHH", "TimeUS,Instance,V1,V2,V3,V4", "<QBHHHH")
_IMU = ("IMU", "Qffffff", "TimeUS,GyrX,GyrY,GyrZ,AccX,AccY,AccZ", "<Qffffff")


def ulog(rows=ROWS, filler=0):
    """`filler` other messages follow each row."""

    def message(kind, body):
        return struct.pack("<HB", len(body), ord(kind)) + body

    fields = b"float voltage_v;float current_a;float[4] voltage_cell_v;"
    parts = [
        b"ULog\x01\x12\x35\x01" + bytes(8),
        message("F", b"battery_status:uint64_t timestamp;" + fields),
        message("F", b"sensor_gyro:uint64_t timestamp;float[6] xyz;"),
        *(message("A", struct.pack("<BH", n, n) + b"battery_status") for n in (0, 1)),
        message("A", struct.pack("<BH", 0, 2) + b"sensor_gyro"),
    ]
    for time_us, amps, cells_v in rows:
        parts += [
            message("D", struct.pack("<HQ6f", 0, time_us, sum(cells_v), amps, *cells_v)),
            message("D", struct.pack("<HQ6f", 1, time_us, 8.0, 0.5, 4, 4, 0, 0)),
            message("D", struct.pack("<HQ6f", 2, time_us, *range(6))) * filler,
        ]
    return b"".join(parts)


def _messages(time_us, amps, cells_v):
    yield _BAT, (time_us, 0, sum(cells_v), amps, 0)
    yield _BAT, (time_us, 1, 8.0, 0.5, 0)
    yield _BCL, (time_us, 0, *(round(1e3 * volts) for volts in cells_v))


def dataflash(rows=ROWS, filler=0):
    numbers = {kind: number for number, kind in enumerate((_BAT, _BCL, _IMU), start=1)}

    def message(kind, values):
        return b"\xa3\x95" + bytes([numbers[kind]]) + struct.pack(kind[3], *values)

    parts = [
        b"\xa3\x95\x80"
        + struct.pack("<BB4s16s64s", n, 3 + struct.calcsize(kind[3]), *map(str.encode, kind[:3]))
        for kind, n in numbers.items()
    ]
    for row in rows:
        parts += [message(*each) for each in _messages(*row)]
        parts.append(message(_IMU, (row[0], *range(6))) * filler)
    return b"".join(parts)


def dataflash_text():
    lines = ["FMT, 128, 89, FMT, BBnNZ, Type,Length,Name,Format,Columns"]
    lines += [f"FMT, {n}, 20, {', '.join(kind[:3])}" for n, kind in enumerate((_BAT, _BCL), 1)]
    for row in ROWS:
        lines += [", ".join([kind[0], *map(str, values)]) for kind, values in _messages(*row)]
    return lines


def tlog(rows=ROWS, filler=0, has_batteries=True):
    from pymavlink.dialects.v20 import common

    link, parts = common.MAVLink(None, srcSystem=1), []
    other = link.attitude_encode(1, 1, 2, 3, 4, 5, 6).pack(link)
    for time_us, amps, cells_v in rows:
        cells_mv, centiamps = [round(1e3 * volts) for volts in cells_v], round(100 * amps)
        packets = [link.sys_status_encode(0, 0, 0, 0, sum(cells_mv), centiamps, *[0] * 7)]
        for number, each_mv in enumerate([cells_mv, [8000]] * has_batteries):
            entries = [*each_mv, *[65535] * 10][:10]
            packets.append(
                link.battery_status_encode(number, 0, 0, 32767, entries, centiamps, -1, -1, -1)
            )
        stamp = struct.pack(">Q", 1_700_000_000_000_000 + time_us)
        parts += [stamp + each.pack(link, force_mavlink1=not has_batteries) for each in packets]
        parts.append((stamp + other) * filler)
    return b"".join(parts)
