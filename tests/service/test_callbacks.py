"""Callbacks, to a receiver on loopback."""

import base64
import hmac
import json
import threading
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from covband.errors import InputError
from covband_service.settings import Settings, StartupError
from covband_worker.callbacks import CallbackRules
from tests.service.harness import eventually, serve
from tests.service.jobs import ended, get, problem, submission, submit
from tests.service.references import check, make_reference

KEY, NEXT_KEY, OTHERS_KEY = (bytes(range(start, start + 32)) for start in range(3))


class Receiver(ThreadingHTTPServer):
    """Answers the requests to each path with the statuses in `answers`, then with 204. `None` stalls."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.host = f"127.0.0.1:{self.server_port}"
        self.answers, self.seen, self.released = {}, {}, threading.Event()
        self.retry_after = {}

    def expect(self, server, path, *answers):
        self.answers[path], self.seen[path] = list(answers), []
        return submit(server, submission(callback_url=f"http://{self.host}{path}"))


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.seen.setdefault(self.path, []).append((self.headers, body))
        answers = self.server.answers.get(self.path)
        status = answers.pop(0) if answers else 204
        if status is None:
            self.server.released.wait(60)
            return
        self.send_response(status)
        self.send_header("Retry-After", self.server.retry_after.get(self.path, ""))
        self.send_header("Location", "/elsewhere")
        self.end_headers()

    do_GET = do_POST

    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def receiver():
    with Receiver() as receiver:
        threading.Thread(target=receiver.serve_forever, daemon=True).start()
        yield receiver
        receiver.released.set()
        receiver.shutdown()


def whsec(key):
    return "whsec_" + base64.b64encode(key).decode()


def settings_for(receiver, **others):
    secret = f"{whsec(OTHERS_KEY)},{receiver.host}={whsec(KEY)},{receiver.host}={whsec(NEXT_KEY)}"
    return {
        "callback_hosts": receiver.host,
        "callback_secret": secret,
        "callback_timeout_seconds": 3,
    } | others


@pytest.fixture(scope="module")
def caller(tmp_path_factory, receiver):
    settings = settings_for(receiver, callback_retry_seconds="0.1,0.2", root_path="/lab")
    with serve(tmp_path_factory.mktemp("caller"), **settings) as server:
        yield server


def final_callback(server, job_id):
    eventually(lambda: get(server, job_id)["callback"]["status"] != "pending")
    return get(server, job_id)["callback"]


def test_a_callback_is_signed_as_standard_webhooks_says_and_retried(caller, receiver):
    job_id = receiver.expect(caller, "/hook?token=private", 500)
    state = final_callback(caller, job_id)
    assert (state["status"], state["attempts"], state["last_error"]) == ("delivered", 2, None)
    assert state["url"] == f"http://{receiver.host}/hook"
    assert "private" not in caller.log
    first, second = receiver.seen["/hook?token=private"]
    assert (first[0]["webhook-id"], first[1]) == (second[0]["webhook-id"], second[1])
    headers, body = second
    signed = f"{headers['webhook-id']}.{headers['webhook-timestamp']}.".encode() + body
    assert headers["webhook-signature"].split() == [
        "v1," + base64.b64encode(hmac.digest(key, signed, "sha256")).decode() for key in (KEY, NEXT_KEY)
    ]
    event = json.loads(body)
    assert (event["type"], event["data"]["id"]) == ("job.succeeded", job_id)
    assert event["data"]["links"]["self"] == f"/lab/v1/jobs/{job_id}"
    assert event["timestamp"] == get(caller, job_id)["ended_at"]


def test_a_redirect_is_not_followed_and_the_attempts_run_out(caller, receiver):
    state = final_callback(caller, receiver.expect(caller, "/moved", 307, 302, 308))
    assert (state["status"], state["attempts"], state["next_attempt_at"]) == ("failed", 3, None)
    assert state["last_error"] == "The receiver answered 308."
    assert "/elsewhere" not in receiver.seen


@pytest.mark.parametrize(
    ("asked", "hours"),
    [("7200", 2), ("in three hours", 3), ("9" * 400, 24), ("soon", 0), ("-5", 0)],
    ids=range(5),
)
def test_the_next_attempt_waits_as_long_as_the_receiver_asks(caller, receiver, asked, hours):
    path, now = f"/busy/{len(receiver.seen)}", datetime.now(UTC)
    date = format_datetime(now + timedelta(hours=3), usegmt=True)
    receiver.retry_after[path] = date if asked == "in three hours" else asked
    job_id = receiver.expect(caller, path, 429)
    if hours:
        eventually(lambda: get(caller, job_id)["callback"]["attempts"])
        due = datetime.fromisoformat(get(caller, job_id)["callback"]["next_attempt_at"])
        assert (due - now) / timedelta(hours=1) == pytest.approx(hours, abs=0.03)
    else:
        assert final_callback(caller, job_id)["status"] == "delivered"


def test_a_host_is_signed_for_with_its_own_secrets_alone():
    """Nothing is sent here."""
    one, two, rest = map(whsec, (KEY, NEXT_KEY, OTHERS_KEY))
    hosts = ["a.test", "B.test:8443", "c.test"]
    settings = Settings.load(callback_hosts=hosts, callback_secret=f"a.test:81={one} b.test={two}, {rest}")
    rules = CallbackRules(hosts, settings.callback_secrets(), 1, [])
    urls = ("http://a.test:81", "https://b.test:8443", "http://a.test", "http://c.test")
    assert [rules.secrets_for(rules.check(url)) for url in urls] == [[one], [two], [rest], [rest]]
    for secret, cause in (
        (f"a.test={one},b.test={two}", "c.test need a secret"),
        (f"{rest},a.tset={one}", "not in callback_hosts"),
        (f"{rest},a.test=whsec_c2hvcnQ=", "too short"),
    ):
        with pytest.raises(StartupError, match=cause) as refusal:
            Settings.load(callback_hosts=hosts, callback_secret=secret)
        assert one not in str(refusal.value)


def test_410_ends_the_attempts(caller, receiver):
    state = final_callback(caller, receiver.expect(caller, "/gone", 410))
    assert (state["status"], state["attempts"]) == ("failed", 1)


def test_a_receiver_that_stalls_holds_up_no_job_and_no_other_callback(caller, receiver):
    stalled = receiver.expect(caller, "/stall", None, None, None)
    eventually(lambda: receiver.seen["/stall"])
    assert final_callback(caller, receiver.expect(caller, "/quick"))["status"] == "delivered"
    assert get(caller, stalled)["callback"]["status"] == "pending"
    assert "within 3 s" in eventually(lambda: get(caller, stalled)["callback"]["last_error"])


def test_a_host_that_is_not_listed_is_refused_at_submission(caller, receiver):
    body = submission(callback_url=f"http://localhost:{receiver.server_port}/")
    problem(caller.http.post("/v1/jobs", json=body), 422, "callback_not_allowed")


def test_a_delivery_that_a_crash_cut_short_is_made_after_the_restart(tmp_path, receiver):
    settings = settings_for(receiver, workers=0)
    with serve(tmp_path, **settings) as server:
        job_id = receiver.expect(server, "/restart", None)
        server.http.post(f"/v1/jobs/{job_id}/cancel")
        eventually(lambda: receiver.seen["/restart"])
    with serve(tmp_path, **settings) as server:
        assert ended(server, job_id)["status"] == "cancelled"
        assert final_callback(server, job_id)["status"] == "delivered"
    assert json.loads(receiver.seen["/restart"][-1][1])["type"] == "job.cancelled"


@pytest.mark.parametrize(
    ("url", "allowed"),
    [
        ("https://LIMS.test:8443/a?b", True),
        ("https://fixed.test/", True),
        ("http://[::1]:9000/", True),
        ("http://fixed.test/", False),
        ("https://fixed.test:0/", False),
        ("https://lims.test.other.test/", False),
        ("https://lims.test@other.test/", False),
        ("https://other.test\\@lims.test/", False),
        ("https://other.test#@lims.test/", False),
        ("https://lims.test:99999/", False),
        ("ftp://lims.test/", False),
        ("https://lims.test/\r\nHost: x", False),
        ("lims.test", False),
        ("http://[", False),
    ],
)
def test_the_allow_list_reads_a_url_as_the_client_will(url, allowed):
    """Nothing is sent here: `check` only parses."""
    rules = CallbackRules(["lims.test", "fixed.test:443", "[::1]"], {}, 1, [])
    if allowed:
        assert rules.check(url).host in ("lims.test", "fixed.test", "::1")
    else:
        with pytest.raises(InputError):
            rules.check(url)


def test_references_and_checks_are_called_back(caller, receiver):
    reference_id = make_reference(caller, callback_url=f"http://{receiver.host}/reference")
    check_id = check(caller, reference_id, callback_url=f"http://{receiver.host}/check")["id"]
    for kind, job_id, uses in (("reference", reference_id, None), ("check", check_id, reference_id)):
        data = json.loads(eventually(lambda kind=kind: receiver.seen.get(f"/{kind}"))[0][1])["data"]
        assert (data["id"], data["kind"], data["reference_id"]) == (job_id, kind, uses)
