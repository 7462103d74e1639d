import os
import shutil

import pytest

from tests.service.harness import serve
from tests.service.jobs import FAULTS, close_gate, delete_all


@pytest.fixture(scope="session")
def _faulty(tmp_path_factory):
    settings = {"max_attempts": 3, "lease_seconds": 3}
    with serve(tmp_path_factory.mktemp("faulty"), variables=FAULTS, **settings) as server:
        yield server


@pytest.fixture
def faulty(_faulty):
    """A server without jobs, whose one worker misbehaves on the seeds in `faults/sitecustomize.py`."""
    yield _faulty
    delete_all(_faulty)
    close_gate(_faulty)


@pytest.fixture
def needs():
    """Skip without a program, except in CI, which installs them all."""

    def check(program):
        if not shutil.which(program):
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{program} is not installed")
        return program

    return check
