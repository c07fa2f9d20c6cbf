"""The monitor as the bytes that the C saves. docs/monitor.md has their layout."""

import math
import struct
import zlib

from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.description import State
from ldecm.reference.model.estimate.kalman import Verdict
from ldecm.reference.model.estimate.tracker import Tracker
from ldecm.reference.support.errors import InputError

_MARK = b"LDM\x01"
_NOTES, _VALUES, _HEALTH = 14, 10, 24
# The mark, the cell's identity, the flags, and the three runs of floats. A CRC-32 follows.
_LAYOUT = struct.Struct(f"<4s5fI{_NOTES + _VALUES + _HEALTH}f")
SAVED_BYTES = _LAYOUT.size + 4
_FLAG_BITS = (0x10000, 0x40000, 0x80000, 0x100, 0x800000)
_IDENTITY_C = 25.0
_MOST_SIZE = 1e9


def encode(tracker: Tracker) -> bytes:
    kalman, known, load = tracker.kalman, tracker.temperatures, tracker.load
    marks = (tracker.has_state, known.knows_ambient, known.has_moved)
    faults = (not load.has_current, tracker.verdict is not Verdict.USED)
    flags = sum(bit for bit, is_set in zip(_FLAG_BITS, marks + faults, strict=True) if is_set)
    voltage_v = (
        tracker.voltage_v if math.isfinite(tracker.voltage_v) else kalman.assumed.middle_ocv_v
    )
    notes = [
        *(
            load.current_a,
            known.ambient_c,
            voltage_v,
            known.sd_k,
            tracker.misfit_v,
            tracker.raised_soc,
        ),
        *kalman.covariance.diagonal()[:3],
        *(kalman.soc_bias, kalman.least_variance, kalman.doubt_s),
        load.reading_a if load.is_current(load.reading_a) else math.nan,
    ]
    runs = (
        (notes, _NOTES),
        ([known.cell_c, *tracker.state], _VALUES),
        (tracker.health.pack(), _HEALTH),
    )
    floats = [x for run, length in runs for x in (*run, *[0.0] * (length - len(run)))]
    body = _LAYOUT.pack(_MARK, *_identity(tracker.model), flags, *floats)
    return body + zlib.crc32(body).to_bytes(4, "little")


def decode(saved: bytes, tracker: Tracker) -> None:
    """Into a tracker that has just been made."""
    body, crc = saved[:-4], int.from_bytes(saved[-4:], "little")
    damaged = InputError("the monitor's saved bytes are damaged, or from a later release")
    if len(body) != _LAYOUT.size or not body.startswith(_MARK) or zlib.crc32(body) != crc:
        raise damaged
    _, *words = _LAYOUT.unpack(body)
    identity, flags, floats, limits = words[:5], words[5], words[6:], tracker.limits
    ratios = (limits.same_capacity, limits.same_resistance, *[limits.same_ocv] * 3)
    for theirs, own, ratio in zip(identity, _identity(tracker.model), ratios, strict=True):
        if not own / ratio <= theirs <= own * ratio:
            raise InputError(f"the monitor was saved for another cell, of {identity[0]:.4g} Ah")
    notes, values, health = floats[:_NOTES], floats[_NOTES:-_HEALTH], floats[-_HEALTH:]
    if not (
        all(abs(x) < _MOST_SIZE for x in notes[:12] + values) and tracker.health.unpack(health)
    ):
        raise damaged

    kalman, known, load = tracker.kalman, tracker.temperatures, tracker.load
    *marks, lacks_current, is_outlier = (bool(flags & bit) for bit in _FLAG_BITS)
    tracker.has_state, known.knows_ambient, known.has_moved = marks
    load.has_current, tracker.verdict = not lacks_current, Verdict(Verdict.OUTLIER * is_outlier)
    load.current_a, known.ambient_c, tracker.voltage_v, known.sd_k = notes[:4]
    tracker.misfit_v, tracker.raised_soc = notes[4:6]
    kalman.covariance[range(3), range(3)] = notes[6:9]
    kalman.soc_bias, kalman.least_variance, kalman.doubt_s, load.reading_a = notes[9:13]
    known.cell_c, names = values[0], tracker.model.state_names
    tracker.state = State.of(names, State(*values[1 : 1 + len(State._fields)]).pick(names))


def _identity(model: CellModel) -> list[float]:
    """What any fit of one cell finds alike."""
    p = model.maps.at(0.5, _IDENTITY_C, -model.capacity_ah)
    rest_v = model.ocv.at([0.25, 0.5, 0.75], _IDENTITY_C)
    return [model.capacity_ah, float(p.r0_ohm + p.r1_ohm), *rest_v.tolist()]
