import pytest

from benchmarks.worst_case import search
from tests.codegen.modules import generated, model_with_everything


@pytest.mark.proof
def test_no_input_that_a_search_finds_exceeds_a_stated_worst_case(tmp_path):
    found = search(generated(model_with_everything(), tmp_path, dt_s=2.0), rounds=30)
    searched = [(case, count) for case, count in found if count is not None]
    assert len(searched) >= 19
    assert [(case, count) for case, count in searched if count > case.instructions] == []
