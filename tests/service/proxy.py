"""A real nginx on loopback, in front of a server with a `root_path`."""

import os
import re
import shutil
import socket
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.service.harness import eventually, free_port, serve

PREFIX = "/lab/covband"
_PAGE = Path(__file__).parents[2] / "docs/integration.md"


@contextmanager
def behind_nginx(folder):
    """The URLs of two proxies: the manual's, which passes the prefix on, and one that strips it."""
    nginx = shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin")
    if not nginx:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("nginx is not installed")
    (location,) = re.findall(r"```nginx\n(.*?)```", _PAGE.read_text(), re.DOTALL)
    ports = {"passes": free_port(), "strips": free_port()}
    with serve(folder, root_path=f"{PREFIX}/") as server:
        sites = "".join(
            f"server {{ listen 127.0.0.1:{port}; "
            + location.replace("/covband/", f"{PREFIX}/").replace(
                "http://127.0.0.1:8000", server.url + "/" * (kind == "strips")
            )
            + "}\n"
            for kind, port in ports.items()
        )
        kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        scratch = "".join(f"{kind}_temp_path {kind};" for kind in kinds)
        (folder / "nginx.conf").write_text(
            "daemon off; master_process off; pid nginx.pid; events {}\n"
            f"http {{ access_log off; {scratch} {sites} }}"
        )
        with subprocess.Popen([nginx, "-p", folder, "-c", "nginx.conf", "-e", "stderr"]) as process:
            try:
                eventually(lambda: process.poll() is not None or all(map(_listens, ports.values())))
                yield server, {kind: f"http://127.0.0.1:{port}" for kind, port in ports.items()}
            finally:
                process.kill()


def _listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
