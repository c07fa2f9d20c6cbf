"""The bits of stored models. After a wanted change of arithmetic or trials: --refresh-bits."""

import hashlib
from pathlib import Path

import pytest

from ldecm.codegen.emit.parts import PARTS
from ldecm.codegen.emit.record import Record
from ldecm.codegen.verification.host_bits import host_answers
from ldecm.codegen.verification.verifier import Script
from ldecm.reference import load_model

MODELS = Path(__file__).parents[1] / "reference/model/stored"
PINNED = Path(__file__).parent / "stored"


@pytest.mark.parametrize("name", ["v1_table", pytest.param("v1_rational", marks=pytest.mark.slow)])
def test_a_stored_model_gives_the_pinned_bits(request, name):
    record = Record(Path(), "cell", 1.0, load_model(MODELS / f"{name}.json"), tuple(PARTS))
    calls = Script(record).calls
    answers = host_answers(record, calls).astype("<u4")
    operations = sorted({call.operation for call in calls})
    rows = (answers[[call.operation == wanted for call in calls]] for wanted in operations)
    sums = [hashlib.sha256(part.tobytes()).hexdigest()[:16] for part in rows]
    lines = [
        f"{checksum} {operation}" for checksum, operation in zip(sums, operations, strict=True)
    ]
    if request.config.getoption("--refresh-bits"):
        (PINNED / f"{name}.bits").write_text("\n".join([*lines, ""]))
    assert lines == (PINNED / f"{name}.bits").read_text().splitlines()
