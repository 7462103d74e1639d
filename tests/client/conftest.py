import socket

import pytest

from covband import Client
from covband.cli import main
from tests.client.support import API_KEY, CALLBACK_SECRET, Awaited
from tests.service.harness import serve
from tests.service.jobs import FAULTS, close_gate, delete_all


@pytest.fixture(autouse=True)
def _no_outside_settings(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    for name in ("COVBAND_URL", "COVBAND_API_KEY"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture(scope="package")
def _lab(tmp_path_factory):
    settings = {
        "api_keys": f"lims:{API_KEY}",
        "max_body_bytes": "1MB",
        "callback_hosts": "127.0.0.1",
        "callback_secret": CALLBACK_SECRET,
    }
    with serve(tmp_path_factory.mktemp("lab"), variables=FAULTS, **settings) as server:
        yield server


@pytest.fixture
def lab(_lab):
    """A server without jobs, with a key, callbacks, a 1 MB limit, and a worker that misbehaves on request."""
    _lab.http.headers["Authorization"] = f"Bearer {API_KEY}"
    yield _lab
    delete_all(_lab)
    close_gate(_lab)


@pytest.fixture(params=[Client, Awaited], ids=["sync", "async"])
def connect(request):
    """Makes a client of each kind, and closes it afterwards."""
    made = []

    def make(*arguments, **settings):
        made.append(request.param(*arguments, **settings))
        return made[-1]

    yield make
    for client in made:
        client.close()


@pytest.fixture
def client(connect, lab):
    return connect(lab.url, API_KEY)


@pytest.fixture
def dead_url():
    """A port that is ours, and on which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{held.getsockname()[1]}"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Runs the command in an empty folder, checks its status, and returns what it printed."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments, status=0, name="analyze"):
        try:
            code = main([name, *map(str, arguments)])
        except SystemExit as stop:
            code = stop.code
        printed = capsys.readouterr()
        assert code == status, printed.err
        return printed

    return command


@pytest.fixture(params=["in process", "on a server"])
def anywhere(request, monkeypatch):
    if request.param == "on a server":
        monkeypatch.setenv("COVBAND_URL", request.getfixturevalue("server").url)
