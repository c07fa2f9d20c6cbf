from dataclasses import replace

import pytest

from ldecm.codegen.emit.generator import generate
from ldecm.codegen.emit.record import OPTIONAL_PARTS, load_record
from ldecm.codegen.verification.verifier import verify
from ldecm.reference.support.errors import InputError
from tests.codegen.modules import STRICT, run
from tests.reference.model.drawn_forms import form_model


@pytest.mark.slow
@pytest.mark.parametrize(
    "model", [form_model(), form_model(2, 0, degree=2, temperatures_c=(25,), depletes=False)]
)
def test_a_form_builds_strictly_and_matches_twin_and_model(model, tmp_path):
    made = generate(model, tmp_path, dt_s=1.0, without=OPTIONAL_PARTS)
    run("cc", *STRICT, "-fsyntax-only", *load_record(tmp_path).sources)
    assert made.grid == ()
    assert verify(tmp_path).failures == []


@pytest.mark.proof
def test_a_whole_module_passes_on_a_core_within_the_stated_sizes(tmp_path):
    made = generate(form_model(degree=4), tmp_path, dt_s=1.0)
    found = verify(tmp_path, core="m4f")
    assert found.failures == []
    assert found.code_bytes <= made.code_bytes
    assert found.stack_bytes <= made.stack_bytes


def test_coefficients_that_a_float_cannot_sum_are_refused(tmp_path):
    model = form_model()
    cancelling = replace(model.maps, numerators=1e5 * model.maps.numerators)
    with pytest.raises(InputError, match="too large for single precision"):
        generate(replace(model, maps=cancelling), tmp_path)
