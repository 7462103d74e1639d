"""The container's health check: exits with 0 if the gateway on this machine is alive."""

import os
import ssl
import sys
from http.client import HTTPConnection, HTTPSConnection


def _is_alive() -> bool:
    port = int(os.environ.get("COVBAND_PORT") or 8000)
    connection = HTTPConnection("127.0.0.1", port, timeout=4)
    if os.environ.get("COVBAND_TLS_CERTIFICATE"):
        # The certificate names the public host, and nothing secret is sent.
        context = ssl.create_default_context()
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        connection = HTTPSConnection("127.0.0.1", port, timeout=4, context=context)
    try:
        connection.request("GET", "/healthz")
        return connection.getresponse().status == 200
    except OSError:
        return False


if __name__ == "__main__":
    sys.exit(0 if _is_alive() else 1)
