import subprocess

import pytest

from ldecm.codegen.emit.generator import generate
from ldecm.codegen.emit.parts import OPTIONAL_PARTS
from tests.models import known_model


@pytest.fixture(scope="session")
def module(tmp_path_factory):
    """A small module, in a folder whose name a shell or Tcl would act on."""
    folder = tmp_path_factory.mktemp("firmware") / "a {b}} \"c\" 'd' $e [f] é"
    model = known_model(soc_knots=6, temperatures_c=(10, 30, 50), rates=(-8, -4, -1))
    generate(model, folder, without=OPTIONAL_PARTS)
    return folder


@pytest.fixture(scope="session")
def full_module(tmp_path_factory):
    return generate(known_model(), tmp_path_factory.mktemp("full")).folder


@pytest.fixture(autouse=True)
def no_process_is_left(monkeypatch):
    started, start = [], subprocess.Popen.__init__

    def note_and_start(process, *arguments, **options):
        start(process, *arguments, **options)
        started.append(process)

    monkeypatch.setattr(subprocess.Popen, "__init__", note_and_start)
    yield
    assert [process.args for process in started if process.poll() is None] == []
