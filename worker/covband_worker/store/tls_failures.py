"""The cause and the fix of a TLS connection that fails. redis-py passes on only OpenSSL's text."""

# The first that matches counts.
_ADVICE = {
    ("key usage extension", "not marked critical", "key identifier"): (
        "From Python 3.13 a certificate must follow RFC 5280 strictly, and a CA from plain openssl req -x509 "
        "lacks a key usage. Make the CA again with -addext keyUsage=critical,keyCertSign, or add "
        "ssl_exclude_verify_flags=VERIFY_X509_STRICT to the query of --redis-url."
    ),
    ("ip address mismatch",): (
        "Redis was called by an IP address that its certificate does not name. Use its name in --redis-url. "
        "Sentinels give out IP addresses unless they have resolve-hostnames yes and announce-hostnames yes, "
        "monitor the primary by name, and each server has its name as replica-announce-ip."
    ),
    ("hostname mismatch",): "Redis's certificate is for another name. Use that name in --redis-url.",
    ("certificate has expired", "not yet valid"): (
        "A certificate is out of date. Renew it, or correct this machine's clock."
    ),
    ("certificate_verify_failed",): (
        "Redis's certificate comes from an authority that this machine does not trust. "
        "Add ssl_ca_certs=/path/to/ca.pem to the query of --redis-url."
    ),
    ("certificate required", "unknown ca", "bad certificate"): (
        "Redis wants a client certificate that it trusts. "
        "Add ssl_certfile=/path/to/cert.pem&ssl_keyfile=/path/to/key.pem to the query of --redis-url."
    ),
    ("wrong_version_number", "record layer failure"): (
        "That port does not speak TLS. Use Redis's tls-port, or write redis:// in place of rediss://."
    ),
}


def tls_advice(error: BaseException) -> str | None:
    """`None` if the error is not one of these."""
    text = str(error).lower()
    if "[ssl" not in text:
        return None
    return next((advice for signs, advice in _ADVICE.items() if any(sign in text for sign in signs)), None)
