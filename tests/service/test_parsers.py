"""Parsing happens in child processes, and one caller's files harm no other caller."""

import asyncio
import gzip
import io
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import openpyxl
import psutil
import pytest

from covband_service.intake.pool import Turns
from covband_service.intake.tasks import SMALL_BYTES
from tests.service.harness import eventually, is_running, serve
from tests.service.jobs import JSON, curves, metrics, npy, problem, submission

KEYS = {name: {"Authorization": f"Bearer {name}-0123456789abcdef"} for name in ("ann", "bob")}
SMALL, LARGE = npy(curves()), npy(curves(3000, 200))
PREVIEW = "/v1/files/preview"
assert len(LARGE) > SMALL_BYTES


@pytest.fixture(scope="module")
def _gateway(tmp_path_factory):
    variables = {"PYTHONPATH": str(Path(__file__).parent / "parser_faults")}
    keys = ",".join(f"{name}:{name}-0123456789abcdef" for name in KEYS)
    settings = {"api_keys": keys, "workers": 0, "parsers": 1, "parser_memory_bytes": "1GiB"}
    settings["max_intake_bytes"] = 10 * len(LARGE)
    with serve(tmp_path_factory.mktemp("parsers"), variables=variables, **settings) as server:
        server.http.headers.update(KEYS["ann"])
        yield server


@pytest.fixture
def server(_gateway):
    (_gateway.folder / "started").write_text("")
    return _gateway


def launcher_of(server):
    (launcher,) = filter(is_running, server.child("gateway").children())
    return launcher


def preview(server, name, content=LARGE, key="ann"):
    return server.http.post(PREVIEW, files={"file": (name, content)}, headers=KEYS[key])


def started(server, count):
    """The names and the processes of the first `count` held files that reached the slow lane."""

    def lines():
        return (server.folder / "started").read_text().splitlines()

    eventually(lambda: len(lines()) >= count)
    return [(name, int(pid)) for name, pid in map(str.split, lines())]


def release(server, name):
    (server.folder / name).touch()


def held_bytes(server):
    return metrics(server)["covband_intake_bytes",]


def send_and_stay(server, name, content=LARGE):
    request = server.http.build_request("POST", PREVIEW, files={"file": (name, content)})
    head = "".join(f"{name}: {value}\r\n" for name, value in request.headers.items())
    connection = socket.create_connection(("127.0.0.1", server.http.base_url.port))
    connection.sendall(f"POST {PREVIEW} HTTP/1.1\r\n{head}\r\n".encode() + request.read())
    return connection


def test_small_submissions_pass_large_ones_and_keys_take_turns(server):
    order = ["held-ann-1", "held-ann-2", "held-ann-3", "held-ann-4", "held-bob"]
    with ThreadPoolExecutor(5) as pool:
        answers = []
        for count, name in enumerate(order, 1):
            answers.append(pool.submit(preview, server, name, key=name[5:8]))
            eventually(lambda count=count: held_bytes(server) > count * len(LARGE))
        assert server.http.post("/v1/jobs", json=submission()).status_code == 202
        assert preview(server, "small.npy", SMALL).json()["curves"] == 12
        for count in range(1, 6):
            running = started(server, count)
            assert len(running) == count
            release(server, running[-1][0])
        assert [answer.result().json()["curves"] for answer in answers] == [3000] * 5
    assert [name for name, _ in running] == [*order[:2], "held-bob", *order[2:4]]
    assert held_bytes(server) == 0


def test_one_key_cannot_fill_the_room_for_bodies(server):
    with ExitStack() as stack:
        for _ in range(4):
            stack.enter_context(send_and_stay(server, "held-hoard"))
        eventually(lambda: held_bytes(server) > 4 * len(LARGE))
        problem(preview(server, "fifth.npy"), 503, "gateway_busy")
        assert preview(server, "small.npy", SMALL).status_code == 200
        with ThreadPoolExecutor(1) as pool:
            other = pool.submit(preview, server, "other.npy", key="bob")
            eventually(lambda: other.done() or held_bytes(server) > 5 * len(LARGE))
            stack.close()
            assert other.result().status_code == 200
    eventually(lambda: held_bytes(server) == 0)


def test_parsing_stops_when_the_caller_has_gone(server):
    with ExitStack() as first:
        first.enter_context(send_and_stay(server, "held-left"))
        ((_, pid),) = started(server, 1)
        with send_and_stay(server, "held-never"):
            eventually(lambda: held_bytes(server) > 2 * len(LARGE))
        eventually(lambda: held_bytes(server) < 2 * len(LARGE))
    eventually(lambda: not psutil.pid_exists(pid) and held_bytes(server) == 0)
    assert preview(server, "next.npy").status_code == 200
    assert started(server, 1) == [("held-left", pid)]


@pytest.mark.parametrize("packing", ["file", "body"])
def test_a_small_body_that_unpacks_to_a_large_one_waits_among_the_large(server, packing):
    flat = npy(0 * curves(3000, 200))
    request = server.http.build_request(
        "POST", PREVIEW, files={"file": ("flat", gzip.compress(flat) if packing == "file" else flat)}
    )
    content, headers = request.read(), {"Content-Type": request.headers["content-type"]}
    if packing == "body":
        content, headers["Content-Encoding"] = gzip.compress(content), "gzip"
    assert len(content) < 100_000
    with ThreadPoolExecutor(1) as pool, send_and_stay(server, f"held-{packing}"):
        started(server, 1)
        before = held_bytes(server)
        packed = pool.submit(server.http.post, PREVIEW, content=content, headers=headers)
        eventually(lambda: held_bytes(server) == before + len(content))
        assert preview(server, "small.npy", SMALL).status_code == 200
        assert held_bytes(server) == before + len(content)
        release(server, f"held-{packing}")
        assert packed.result().json()["curves"] == 3000


def test_a_small_body_that_is_slow_to_parse_gives_way(server):
    with ThreadPoolExecutor(1) as pool:
        slow = pool.submit(preview, server, "held-slow", SMALL)
        started(server, 1)
        assert preview(server, "small.npy", SMALL).status_code == 200
        release(server, "held-slow")
        assert slow.result().status_code == 200


@pytest.mark.parametrize("name", ["greedy", "aborts"])
def test_a_parser_that_runs_out_of_memory_costs_only_its_own_request(server, name):
    gateway = server.child("gateway")
    assert "parser_memory_bytes" in problem(preview(server, name, SMALL), 422, "too_much_memory")["detail"]
    assert preview(server, "small.npy", SMALL).status_code == 200
    assert server.child("gateway") == gateway


@pytest.mark.parametrize(
    ("name", "status", "code"),
    [
        ("SIGSEGV", 422, "unreadable_file"),
        ("SIGABRT", 413, "too_many_values"),
        ("SIGKILL", 503, "gateway_busy"),
    ],
)
def test_a_library_that_ends_its_parser_gets_the_readers_own_refusal(server, name, status, code):
    problem(preview(server, name, SMALL), status, code)
    assert preview(server, "small.npy", SMALL).status_code == 200


def test_a_library_that_gives_up_under_the_quick_lanes_cap_gets_a_second_try(server):
    assert preview(server, "panics in the quick lane", SMALL).status_code == 200


def test_a_workbook_is_read_in_the_parser_itself_and_a_bad_one_is_refused_as_in_the_library(server):
    def workbook(*far_cells):
        book, content = openpyxl.Workbook(), io.BytesIO()
        book.active.append([f"{400 + column} nm" for column in range(curves().shape[1])])
        for row in curves().tolist():
            book.active.append(row)
        for place in far_cells:
            book.active[place] = 1
        book.save(content)
        return content.getvalue()

    assert preview(server, "good.xlsx", workbook()).json()["format"] == "xlsx"
    assert [parser.children() for parser in launcher_of(server).children()] == [[]]
    stray = preview(server, "stray.xlsx", workbook("XFD1048576"))
    assert "stray" in problem(stray, 413, "too_many_values")["detail"]
    problem(preview(server, "cut.xlsx", workbook()[:-200]), 422, "unreadable_file")


def test_a_crash_in_a_reader_is_logged_at_the_reader(server):
    answer = preview(server, "crashes", SMALL)
    problem(answer, 500, "internal_error")
    (event,) = server.events("request_crashed", request_id=answer.headers["x-request-id"])
    assert (event["error"], event["at"].startswith("covband.readers.")) == ("TypeError", True)


def test_killed_parsers_and_a_killed_launcher_are_replaced(server):
    assert preview(server, "small.npy", SMALL).status_code == 200
    launcher = launcher_of(server)
    victims = [*launcher.children(), launcher]
    for process in victims:
        process.kill()
    eventually(lambda: not any(map(is_running, victims)))
    for content in (SMALL, LARGE):
        assert preview(server, "after.npy", content).status_code == 200


@pytest.mark.parametrize("victims", ["parser", "parser and launcher"])
def test_a_parser_that_is_killed_from_outside_is_no_fault_of_the_body(server, victims):
    name = f"held-{len(victims)}"
    with ThreadPoolExecutor(1) as pool:
        answer = pool.submit(preview, server, name)
        ((_, pid),) = started(server, 1)
        if "launcher" in victims:
            launcher_of(server).kill()
        psutil.Process(pid).kill()
        assert "killed from outside" in problem(answer.result(), 503, "gateway_busy")["detail"]
    assert answer.result().headers["retry-after"] == "2"
    assert server.events("parser_killed")[-1].get("status") == (None if "launcher" in victims else -9)
    release(server, name)
    assert preview(server, name).status_code == 200


def test_a_parser_that_never_starts_is_no_fault_of_the_body(server):
    launcher = launcher_of(server)
    launcher.suspend()
    with ThreadPoolExecutor(1) as pool:
        answer = pool.submit(preview, server, "unlucky.npy")
        eventually(lambda: held_bytes(server) > len(LARGE))
        launcher.kill()
        problem(answer.result(), 503, "gateway_busy")
    assert preview(server, "unlucky.npy").status_code == 200


def test_no_parser_outlives_its_gateway(server):
    with send_and_stay(server, "held-orphan"):
        started(server, 1)
        gateway = server.child("gateway")
        family = gateway.children(recursive=True)
        assert len(family) >= 2
        gateway.kill()
        eventually(lambda: not any(map(is_running, family)))
    assert server.http.post("/v1/jobs", content=b"{}", headers=JSON).status_code == 422


def test_a_parse_that_takes_too_long_is_refused(tmp_path):
    variables = {"PYTHONPATH": str(Path(__file__).parent / "parser_faults")}
    with serve(tmp_path, variables=variables, workers=0, parse_timeout_seconds=0.2) as impatient:
        assert "parse_timeout_seconds" in problem(preview(impatient, "held"), 422, "too_much_work")["detail"]


@pytest.mark.parametrize("cancelled", ["while it waits", "as its turn comes"])
def test_a_cancelled_request_loses_no_turn(cancelled):
    async def scenario():
        turns = Turns(1)

        async def use():
            async with turns.take("bob"):
                pass

        async with turns.take("ann"):
            waiting = asyncio.create_task(use())
            await asyncio.sleep(0)
            if cancelled == "while it waits":
                waiting.cancel()
        waiting.cancel()
        async with asyncio.timeout(5), turns.take("ann"):
            second = asyncio.create_task(use())
            await asyncio.sleep(0.01)
            assert (waiting.cancelled(), second.done()) == (True, False)
        await second

    asyncio.run(scenario())
