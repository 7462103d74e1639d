"""A TLS connection to Redis that fails says why, and what to do."""

import subprocess

import pytest

from covband_worker.store.errors import StoreUnavailable, UnusableStore
from covband_worker.store.startup import check_store
from tests.service.direct import DirectStore
from tests.service.harness import ExternalStore, free_port, sentinel_of

NEW_KEY = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes"


def test_each_failure_names_its_fix_and_the_fix_works(tmp_path, needs):
    ca, pem, port = tmp_path / "ca.pem", tmp_path / "server.pem", free_port()
    for request in (
        f"-subj /CN=authority -keyout {ca} -out {ca}",
        f"-subj /CN=localhost -CA {ca} -CAkey {ca} -addext subjectAltName=DNS:localhost "
        f"-addext basicConstraints=CA:FALSE -keyout {pem} -out {pem}",
    ):
        subprocess.run([needs("openssl"), *f"{NEW_KEY} {request}".split()], check=True, capture_output=True)
    files = {"tls-cert-file": pem, "tls-key-file": pem, "tls-ca-cert-file": ca}
    flags = [part for name, path in files.items() for part in (f"--{name}", path)]
    config = "".join(f"{name} {path}\n" for name, path in files.items())
    config += "port 0\ntls-port {port}\ntls-replication yes"
    trust, identity = f"ssl_ca_certs={ca}", f"ssl_certfile={pem}&ssl_keyfile={pem}"
    lenient = f"{trust}&{identity}&ssl_exclude_verify_flags=VERIFY_X509_STRICT"
    # What Python 3.13 does unasked.
    strict = f"{trust}&{identity}&ssl_include_verify_flags=VERIFY_X509_STRICT"
    with (
        ExternalStore(
            tmp_path,
            "--tls-port",
            str(port),
            "--requirepass",
            "hunter2",
            *flags,
            program=needs("redis-server"),
        ),
        sentinel_of(tmp_path / "sentinel", port, "hunter2", config) as sentinel,
    ):
        direct = f"rediss://:hunter2@localhost:{port}/0?"
        through = f"rediss+sentinel://:hunter2@localhost:{sentinel.port}/jobs?"
        assert check_store(direct + lenient, wait_seconds=30) == []
        for url, fix in {
            direct + identity: "ssl_ca_certs=",
            direct + strict: "keyUsage=critical,keyCertSign",
            through + strict: "keyUsage=critical,keyCertSign",
            through + lenient: "announce-hostnames yes",
            direct + lenient.replace(f"{identity}&", ""): "ssl_certfile=",
            f"redis://:hunter2@localhost:{port}/0": "rediss for a TLS port",
        }.items():
            with pytest.raises(UnusableStore, match=fix) as refusal:
                check_store(url, wait_seconds=0)
            assert "hunter2" not in str(refusal.value)
        with DirectStore(through + lenient) as store, pytest.raises(StoreUnavailable, match="TLS"):
            store.submit()
