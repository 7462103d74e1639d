import pytest


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """A real `covband serve` on a free loopback port, with default limits and no keys."""
    # Imported here, so that the tests of the library run without the server's packages.
    from tests.service.harness import serve

    with serve(tmp_path_factory.mktemp("server"), workers=2) as running:
        yield running
