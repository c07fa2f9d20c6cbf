import html
import re
import shutil
from pathlib import Path

import pytest

from ldecm.codegen.emit.parts import OPTIONAL_PARTS
from ldecm.codegen.evidence import review as reviewing
from ldecm.codegen.evidence import static
from ldecm.codegen.evidence.header import promises
from ldecm.codegen.evidence.page import review_html
from ldecm.codegen.evidence.proof import prove
from ldecm.reference.support.errors import InputError
from tests.codegen.modules import generated, model_with_everything, small_model
from tests.reference.model.drawn_forms import form_model

DOCUMENT = Path(__file__).parents[3] / "docs/verification.md"


@pytest.fixture
def core(tmp_path):
    return generated(
        small_model(), tmp_path / "<b>", name="pack1", dt_s=2.0, without=OPTIONAL_PARTS
    )


def edit(path, old, new):
    text, count = re.subn(old, new, path.read_text(), count=1)
    assert count == 1
    path.write_text(text)


def test_every_function_of_the_header_has_its_promise(tmp_path):
    record = generated(small_model(), tmp_path)
    code = re.sub(r"(?s)/\*.*?\*/", "", record.header.read_text())
    listed = [name for promise in promises(record) for name in promise.functions]
    assert listed == re.findall(r"\b(cell_\w+)\(", code)


def test_the_deviations_are_the_documented_ones():
    documented = re.findall(
        r"(?m)^\| (?:Rule )?`?([\w.]+)`? \((?:adv|req|cpp)", DOCUMENT.read_text()
    )
    assert set(documented) == {*static.DEVIATIONS, *static.BLOCK_DEVIATIONS}


@pytest.mark.slow
def test_a_fault_shows_at_its_promise_and_missing_tools_as_not_run(ldecm, core, monkeypatch):
    def no_emulator(*_):
        raise InputError("no emulator")

    which = shutil.which
    monkeypatch.setattr(shutil, "which", lambda name: which(name) if name == "cc" else None)
    monkeypatch.setattr(reviewing, "_on_m4f", no_emulator)
    monkeypatch.setattr(static, "dependencies", no_emulator)
    edit(core.sources[0], r"pack1_set_ageing\([^)]*\)\s*{", r"\g<0> capacity_factor = 1.0f;")
    report = core.folder / "report.html"
    result = ldecm("verify", core.folder, "--report", report)
    assert result.exit_code == 1 and "not run: No input leads out of bounds" in result.stderr
    page = report.read_text()
    rows = dict(
        re.findall(r'(?s)<tr><td>(?:<code><b>)?([^<]*)(?:(?!<tr>).)*?class="([\w-]+)"', page)
    )
    assert rows["pack1_set_ageing"] == "failed"
    assert "passed" in [result for name, result in rows.items() if name.startswith("pack1_")]
    assert rows["The stack is bounded"] == rows["No input leads out of bounds"] == "not-run"
    assert html.escape(str(core.folder)) in page and str(core.folder) not in page
    assert "--force" in ldecm("verify", core.folder, "--report", core.header).stderr


@pytest.mark.proof
def test_every_check_runs_and_passes_on_a_whole_module(tmp_path):
    found = reviewing.review(generated(model_with_everything(), tmp_path, dt_s=2.0), None, bool)
    checks = [*found.checks, *(check for _, check in found.promises)]
    assert [check for check in checks if check.result != "passed"] == []
    reached, total = found.coverage[-1].branch_counts
    assert reached > 0.93 * total
    assert 'class="not-run">not run' not in review_html(found)


@pytest.mark.proof
@pytest.mark.parametrize(
    ("model", "without"),
    [
        (form_model(), ["filter"]),
        (form_model(2, 0, degree=2), OPTIONAL_PARTS),
        (small_model(), OPTIONAL_PARTS),
    ],
    ids=["rational", "polynomial", "table"],
)
def test_each_form_passes_the_analysers_on_the_route_for_small_cores(tmp_path, model, without):
    record = generated(model, tmp_path, dt_s=1.0, without=without)
    proof = prove(record, static.ROUTES[1])
    assert proof.alarms == []
    assert proof.reached_statements > 0.9 * proof.statements
    assert static.misra_findings(record, static.ROUTES[1]).keys() <= static.DEVIATIONS.keys()


@pytest.mark.proof
def test_each_static_check_would_find_a_fault(core):
    edit(core.sources[0], r"ldecm_clamp\(value, 0,", "ldecm_clamp(value, -99999999,")
    assert "out of bounds" in prove(core, only="_step$").alarms[0]
    more = 'static int calls; int puts(const char *); if (calls++) puts(""); double d = power_w;'
    edit(core.sources[0], r"pack1_step_power\([^)]*\)\s*{", rf"\g<0>{more}")
    assert static.warnings(core, "gcc")
    assert [line.split()[-1] for line in static.dependencies(core)] == [".bss", "puts"]
    stacks = static.stack_bytes(core, "-O2")
    assert stacks["pack1_step_power"] is None and stacks["pack1_reserve"] > 0
    assert "14.4" in static.misra_findings(core)
