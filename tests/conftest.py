import os
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import settings

from ldecm.cli.main import program

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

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
def ldecm():
    """Runs a command in this process. A traceback fails the test."""

    def run(*arguments):
        return CliRunner().invoke(program, [str(a) for a in arguments], catch_exceptions=False)

    return run
