"""The calls that the self-test makes, and what this computer answers to them.

They are a digest of every part's trials. They must share a small chip with the module, so each
vector repeats one call and keeps one checksum of all the answers.
"""

from collections.abc import Iterator
from itertools import chain, groupby
from typing import NamedTuple

import numpy as np

from ldecm.codegen.emit.record import Record
from ldecm.codegen.targets.calls import Call
from ldecm.codegen.verification import monitored_pack_trials
from ldecm.codegen.verification.host_bits import host_answers
from ldecm.codegen.verification.verifier import PART_TRIALS

# Odd, so that no change to one word leaves the checksum as it was.
MIXER = 0x9E3779B1
READ_STATE = Call("read")
TIMED = ("step", "step_power", "reserve")

_VECTORS_PER_PART = 25
_LONGEST_TRIAL = 70
# A trial that does not fit keeps this many of its first calls, which set the scene.
_SETTING_CALLS = 20
# More calls of one operation in a row than this become one call, repeated.
_LONGEST_RUN = 4
_MOST_REPEATS = 100


class Vector(NamedTuple):
    call: Call
    repeats: int = 1
    is_timed: bool = False


def make_vectors(record: Record) -> list[Vector]:
    blueprint = record.blueprint
    vectors = [Vector(Call("init_soc", (1.0, 25.0))), Vector(Call("constants"))]
    vectors += [Vector(Call("table", (number,))) for number in range(len(blueprint.tables))]
    groups = [PART_TRIALS[part].trials(blueprint) for part in record.parts]
    if "monitor" in record.parts:
        groups.append(monitored_pack_trials.trials(blueprint, record.parts))
    for part in record.parts:
        for name, calls in PART_TRIALS[part].costed(blueprint).items():
            for vector in _digest(calls) if name in TIMED else ():
                vectors.append(vector._replace(is_timed=vector.call.operation == name))
    for trials in groups:
        # The longest trial that fits; a spread of the rest; and any that makes a new call.
        digests = [list(_digest(trial.calls)) for trial in trials]
        fitting = [digest for digest in digests if len(digest) <= _LONGEST_TRIAL]
        vectors += chain(*sorted(fitting, key=len)[-1:])
        most = len(vectors) + _VECTORS_PER_PART
        for digest in digests[::3] + digests[1::3] + digests[2::3]:
            made = {vector.call.operation for vector in vectors}
            last = {vector.call.operation: n for n, vector in enumerate(digest)}
            new = [n for operation, n in last.items() if operation not in made]
            if len(vectors) + len(digest) <= most:
                vectors += digest
            elif new:
                kept = sorted({*range(min(len(digest), _SETTING_CALLS)), *new})
                vectors += [digest[n] for n in kept]
    return vectors


def _digest(calls: list[Call]) -> Iterator[Vector]:
    for _, group in groupby(calls, lambda call: call.operation):
        run = list(group)
        if len(run) > _LONGEST_RUN and run[0].operation not in ("phase", "group"):
            yield Vector(run[len(run) // 4], min(len(run), _MOST_REPEATS))
        else:
            yield from map(Vector, run)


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
