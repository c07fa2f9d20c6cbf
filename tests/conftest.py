import os
import signal
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import settings

from ldecm import reference
from ldecm.cli.main import program

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# A shell starts its background jobs with Ctrl-C ignored, and some tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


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
def pouch_model(shared_data):
    """Of the simulated pouch38 campaign."""
    return reference.fit(shared_data / "pouch38/campaign").model


@pytest.fixture(scope="session")
def samsung_model(shared_data):
    return reference.fit(shared_data / "samsung-30t/fit", reference.FitOptions(v_min_v=2.5)).model


@pytest.fixture(scope="session")
def ldecm():
    """Runs a command in this process. A traceback fails the test."""

    def run(*arguments):
        return CliRunner().invoke(program, [str(a) for a in arguments], catch_exceptions=False)

    return run
