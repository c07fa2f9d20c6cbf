"""The calls that the self-test makes, and what this computer answers to them.

They must share a small chip with the module, so each vector repeats one call and keeps one
checksum of all the answers.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ldecm.codegen.emit.record import Record
from ldecm.codegen.targets.calls import Call
from ldecm.codegen.verification.host_bits import host_answers

# Odd, so that no change to one word leaves the checksum as it was.
MIXER = 0x9E3779B1
READ_STATE = Call("read")

_STARTS = 12
# A flight of 30 minutes, as seconds and multiples of the one-hour power.
_PLAN = ((60.0, -3.0), (240.0, -1.2), (1380.0, -0.6), (120.0, -0.3))


class Vector(NamedTuple):
    call: Call
    repeats: int = 1
    # Calls that are meant to be refused, or lie far outside real use, are not timed.
    is_timed: bool = False


def make_vectors(record: Record) -> list[Vector]:
    tables = [Vector(Call("table", (number,))) for number in range(len(record.blueprint.tables))]
    cell = _Cell(record)
    vectors = [Vector(Call("init_soc", (1.0, 25.0))), Vector(Call("constants")), *tables]
    vectors += [*cell.steps(), *cell.extremes()]
    vectors += cell.reserves()
    vectors += cell.power_limits() if "power_limit" in record.parts else ()
    vectors += cell.pack() if "pack" in record.parts else ()
    return vectors


def checksums(record: Record, vectors: list[Vector]) -> list[int]:
    """As templates/firmware/selftest.c.j2 works them out."""
    groups = [[vector.call] * vector.repeats + [READ_STATE] for vector in vectors]
    answers = host_answers(record, [call for group in groups for call in group])
    sums = []
    for words in np.split(answers, np.cumsum([len(group) for group in groups])[:-1]):
        checksum = 1
        for word in words.ravel().tolist():
            checksum = (checksum ^ (checksum >> 15) ^ word) * MIXER % 2**32
        sums.append(checksum)
    return sums


class _Cell:
    """Calls in proportion to one cell."""

    def __init__(self, record: Record) -> None:
        self._rate_a = float(record.model.capacity_ah)
        self._v_min_v = float(record.model.limits.v_min_v)
        self._t_max_c = float(record.model.limits.t_max_c)
        self._rate_w = self._rate_a * 1.3 * self._v_min_v

    def steps(self) -> Iterator[Vector]:
        """From full to empty, with temperatures and loads spread over their ranges."""
        for n in range(_STARTS):
            share = (n + 0.5) / _STARTS
            temperature_c = -15.0 + 75.0 * (0.618 * n % 1.0)
            rate = -0.2 - 7.0 * ((0.414 * n + 0.2) % 1.0) ** 2
            if n % 3:
                yield Vector(Call("init_soc", (1.0 - share, temperature_c)))
            else:
                yield Vector(Call("init", (self._v_min_v * (1.5 - 0.3 * share), temperature_c)))
            yield Vector(Call("step", (rate * self._rate_a, temperature_c)), 25, True)
            yield Vector(Call("step_power", (0.6 * rate * self._rate_w, temperature_c)), 25, True)

    def extremes(self) -> Iterator[Vector]:
        """A collapse, a rest, a charge, an aged cell, and inputs that must be refused."""
        yield Vector(Call("init_soc", (0.4, 15.0)))
        for rate, temperature_c, repeats in (
            (-15.0, 15.0, 400),
            (0.0, 90.0, 100),
            (2.0, -60.0, 50),
        ):
            yield Vector(Call("step", (rate * self._rate_a, temperature_c)), repeats)
            yield Vector(Call("step_power", (0.5 * rate * self._rate_w, temperature_c)), 10)
        yield Vector(Call("init_soc", (0.001, 25.0)))
        yield Vector(Call("set_ageing", (1.25, -0.03, 0.85)))
        yield Vector(Call("step", (-4.0 * self._rate_a, 25.0)), 30)
        yield Vector(Call("init_soc", (0.999, 25.0)))
        yield Vector(Call("step_power", (4.0 * self._rate_w, 25.0)), 30)
        for operation in ("step", "step_power", "init", "init_soc"):
            yield Vector(Call(operation, (float("nan"), 25.0)))
            yield Vector(Call(operation, (-1e30, 25.0)))
        yield Vector(Call("set_ageing", (0.0, 0.0, 1.0)))
        yield Vector(Call("step", (0.0, 25.0), nulls=2))

    def reserves(self) -> Iterator[Vector]:
        for number, (duration_s, rate) in enumerate(_PLAN):
            yield Vector(Call("phase", (number, duration_s, rate * self._rate_w)))
        # SOC, phases flown, hover rate and temperature: each tends to another limit.
        for soc, phases, rate, temperature_c in (
            (1.0, len(_PLAN), -4.0, 25.0),
            (0.6, 1, -7.0, 10.0),
            (0.9, 0, -5.0, self._t_max_c - 3.0),
            (0.3, len(_PLAN), -2.0, 30.0),
            (0.2, 0, -0.3, 40.0),
            (0.5, 0, -300.0, 25.0),
        ):
            arguments = (phases, rate * self._rate_w, temperature_c, temperature_c - 2.0)
            yield Vector(Call("init_soc", (soc, temperature_c)))
            yield Vector(Call("reserve", arguments), is_timed=soc == 1.0)
        yield Vector(Call("set_ageing", (1.1, 0.02, 0.9)))
        yield Vector(Call("step", (-3.0 * self._rate_a, 25.0)), 50)
        yield Vector(Call("reserve_start", (1, -3.0 * self._rate_w, 25.0, 20.0)))
        yield Vector(Call("reserve_continue", (3,)), 40)
        yield Vector(Call("phase", (1, -1.0, 0.0)))
        yield Vector(Call("reserve", (2, -self._rate_w, 25.0, 25.0)))

    def power_limits(self) -> Iterator[Vector]:
        for soc, duration_s, temperature_c in ((0.8, 30.0, 25.0), (0.1, 2.0, 10.0)):
            yield Vector(Call("init_soc", (soc, temperature_c)))
            yield Vector(Call("power_limit", (duration_s, temperature_c, 20.0)))

    def pack(self) -> Iterator[Vector]:
        """Two uneven groups, with one of four packs out. It flies the first phase of `reserves`."""
        for index, (soc, temperature_c) in enumerate(((0.7, 30.0), (0.6, 20.0))):
            yield Vector(Call("init_soc", (soc, temperature_c)))
            yield Vector(Call("group", (index, temperature_c)))
        yield Vector(Call("wiring", (2, 1, 0.01 / self._rate_a)))
        yield Vector(Call("fault", (4, 1)))
        yield Vector(Call("pack_solve", (-8.0 * self._rate_w,)))
        yield Vector(Call("pack_reserve", (1, -8.0 * self._rate_w, 25.0)))
