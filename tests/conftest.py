import functools
import os
import sys

import pytest

from covband.errors import InputError
from tests.described_codes import IN_PYTHON_ONLY, listed_codes

# Only on Linux is it safe to fork a process that has loaded the numerical libraries.
os.environ.setdefault("TEST_FORK_SERVERS", "1" if sys.platform == "linux" else "0")


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """A real `covband serve` on a free loopback port, with default limits and no keys."""
    # Imported here, so that the tests of the library run without the server's packages.
    from tests.service.harness import serve

    with serve(tmp_path_factory.mktemp("server"), workers=2) as running:
        yield running


@pytest.fixture(scope="session", autouse=True)
def _every_refusal_has_a_described_code():
    """A code that is put together at run time escapes the search of the source in test_openapi.py."""
    seen, make = set(), InputError.__init__

    @functools.wraps(make)
    def record(error, code, *arguments, **keywords):
        if sys._getframe(1).f_globals["__name__"].startswith("covband"):
            seen.add(code)
        make(error, code, *arguments, **keywords)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(InputError, "__init__", record)
        yield
    assert seen - listed_codes("Problem") <= IN_PYTHON_ONLY, "add it to error_codes.py"
