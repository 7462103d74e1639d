import os
import shutil

import pytest

from tests.service.harness import serve
from tests.service.jobs import FAULTS, close_gate


@pytest.fixture(scope="session")
def _faulty(tmp_path_factory):
    settings = {"max_attempts": 3, "lease_seconds": 3}
    with serve(tmp_path_factory.mktemp("faulty"), variables=FAULTS, **settings) as server:
        yield server


@pytest.fixture
def faulty(_faulty):
    """A server with one worker, which misbehaves on the seeds in `faults/sitecustomize.py`. It has no jobs."""
    yield _faulty
    for job in _faulty.http.get("/v1/jobs?limit=200").json()["jobs"]:
        _faulty.http.delete(job["links"]["self"])
    close_gate(_faulty)


@pytest.fixture
def needs():
    """Skip without a program, except in CI, which installs them all."""

    def check(program):
        if not shutil.which(program):
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{program} is not installed")
        return program

    return check
