import os
import pickle
import signal
from pathlib import Path

import pytest
from click.testing import CliRunner
from filelock import FileLock
from hypothesis import settings

from ldecm import reference
from ldecm.cli.main import program

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# A shell starts its background jobs with Ctrl-C ignored, and some tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def pytest_addoption(parser):
    parser.addoption("--refresh-bits", action="store_true", help="Pin today's bits of the C.")


@pytest.fixture(scope="session")
def shared_data():
    """The data sets that lie beside the checkout."""
    if not SHARED_DATA.is_dir():
        reason = "needs the data sets in ../shared/data"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    return SHARED_DATA


@pytest.fixture(scope="session")
def once(tmp_path_factory, worker_id):
    """`once(name, work)` is the result of `work()`, done by one of the workers for all of them."""
    own = tmp_path_factory.getbasetemp()
    folder = own if worker_id == "master" else own.parent

    def result_of(name, work):
        path = folder / f"{name}.pickle"
        with FileLock(path.with_suffix(".lock")):
            if not path.exists():
                path.write_bytes(pickle.dumps(work()))
        return pickle.loads(path.read_bytes())

    return result_of


@pytest.fixture(scope="session")
def pouch_model(shared_data, once):
    """Of the simulated pouch38 campaign."""
    return once("pouch38", lambda: reference.fit(shared_data / "pouch38/campaign").model)


@pytest.fixture(scope="session")
def samsung_model(shared_data, once):
    options = reference.FitOptions(v_min_v=2.5)
    return once("samsung", lambda: reference.fit(shared_data / "samsung-30t/fit", options).model)


@pytest.fixture(scope="session")
def ldecm():
    """Runs a command in this process. A traceback fails the test."""

    def run(*arguments):
        return CliRunner().invoke(program, [str(a) for a in arguments], catch_exceptions=False)

    return run
