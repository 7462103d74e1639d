"""The speed of the service through HTTP, the queue and a worker, with default options and fresh data."""

import argparse
import gzip
import json
import os
import platform
import re
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import datetime
from itertools import count
from pathlib import Path
from statistics import median

import httpx
import msgspec
import numpy as np
import psutil

from benchmarks.studies import print_header, print_row
from tests.service.harness import PATIENCE, Covband, serve
from tests.service.jobs import JSON, WAIT, npy

_RNG = np.random.default_rng(0)
_POLL_SECONDS = 0.02
_CALLERS = 4
_PIECE_BYTES = 1 << 20


def fresh(curves: int, points: int) -> np.ndarray:
    """A stationary process of random waves, with noise. It needs no matrix of points by points."""
    angles = np.outer(np.abs(_RNG.standard_t(5, 40)) * 5, np.linspace(0, 1, points))
    waves = np.vstack([np.cos(angles), np.sin(angles)]) / np.sqrt(20)
    return _RNG.normal(size=(curves, len(waves))) @ waves + _RNG.normal(0, 0.1, (curves, points))


def as_json(values: np.ndarray) -> bytes:
    """What `json.dumps` gives, with all digits, but sooner."""
    return b'{"curves": [%b]}' % b", ".join(
        msgspec.json.encode(row.tolist()).replace(b",", b", ") for row in values
    )


def timed(action, *arguments):
    began = time.perf_counter()
    value = action(*arguments)
    return time.perf_counter() - began, value


def in_pieces(http: httpx.Client, path: str, body: bytes, headers: dict[str, str], **more) -> httpx.Request:
    """httpx copies all that is left of a piece after each write to the socket."""
    pieces = (body[at : at + _PIECE_BYTES] for at in range(0, len(body), _PIECE_BYTES))
    headers = headers | {"Content-Length": str(len(body))}
    return http.build_request("POST", path, content=pieces, headers=headers, **more)


def round_trip(http: httpx.Client, body: bytes) -> float:
    """Seconds from the first byte of a JSON or .npy submission to the last byte of its result."""
    if body.startswith(b"{"):
        request = in_pieces(http, "/v1/jobs", body, JSON | WAIT)
    else:
        request = in_pieces(http, "/v1/jobs/upload", *_form("curves.npy", body))
        request.headers.update(WAIT)
    seconds, response = timed(http.send, request)
    assert response.json().get("status") == "succeeded", response.text[:500]
    return seconds


def ms(seconds: float) -> str:
    return f"{1000 * seconds:,.{1 if seconds < 0.1 else 0}f} ms"


def latency(folder: Path) -> None:
    columns = ("curves x points", "body", "`json.loads`", "HTTP", "ratio")
    print_header("Submit to result (medians)", *columns, "as `.npy`", "first on a new grid")
    with serve(folder, workers=1) as server:
        first = round_trip(server.http, as_json(fresh(40, 699)))
        for curves, points, runs in [(40, 700, 61), (1000, 2000, 7)]:
            grids = range(points + 1, points + 2 + runs // 3)
            new = [round_trip(server.http, as_json(fresh(curves, other))) for other in grids]
            round_trip(server.http, npy(fresh(curves, points)))
            times = []
            for _ in range(runs):
                body, binary = as_json(fresh(curves, points)), npy(fresh(curves, points))
                parsing = timed(json.loads, body)[0]
                times.append((parsing, round_trip(server.http, body), round_trip(server.http, binary)))
            parsing, text, binary = np.median(times, axis=0)
            shape, size = f"{curves:,} x {points:,}", f"{len(body) / 1e6:.1f} MB"
            print_row(
                shape,
                size,
                ms(parsing),
                ms(text),
                f"{text / parsing:.2f}",
                ms(binary),
                ms(median(new)),
            )
    print(f"\nThe very first job after a start, 40 x 699, took {ms(first)}.")


def _form(name: str, content: bytes) -> tuple[bytes, dict[str, str]]:
    request = httpx.Request("POST", "http://localhost", files={"file": (name, content)})
    return request.read(), {"Content-Type": request.headers["Content-Type"]}


def uploading(folder: Path) -> None:
    print_header("JSON until its 202 (medians)", "curves x points", "body", "posted", "uploaded", "ratio")
    with serve(folder, workers=0) as server:

        def accept(path: str, body: bytes, headers: dict[str, str]) -> float:
            seconds, answer = timed(server.http.send, in_pieces(server.http, path, body, headers))
            server.http.delete(answer.raise_for_status().headers["location"])
            return seconds

        for curves, points, runs in [(40, 700, 61), (1000, 2000, 9)]:
            body = as_json(fresh(curves, points))
            ways = [("/v1/jobs", body, JSON), ("/v1/jobs/upload", *_form("curves.json", body))]
            posted, uploaded = np.median([[accept(*way) for way in ways] for _ in range(runs)], axis=0)
            shape, size = f"{curves:,} x {points:,}", f"{len(body) / 1e6:.1f} MB"
            print_row(shape, size, ms(posted), ms(uploaded), f"{uploaded / posted:.2f}")


def memory(folder: Path) -> None:
    print_header(
        "A worker's peak memory at 10 million values",
        "curves x points",
        "idle",
        "peak",
        "rise over the matrix",
    )
    for curves, points in [(5000, 2000), (500, 20_000), (100_000, 100), (1_000_000, 10)]:
        with serve(folder / str(curves), workers=1) as server:
            worker, values = server.child("worker"), fresh(curves, points)
            idle = worker.memory_info().rss
            round_trip(server.http, npy(values))
            # The kernel's own high-water mark, which no sampling can miss.
            peak = 1024 * int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{worker.pid}/status").read_text())[1])
            rise = f"{(peak - idle) / values.nbytes:.2f}"
            print_row(f"{curves:,} x {points:,}", f"{idle / 1e6:.0f} MB", f"{peak / 1e6:.0f} MB", rise)


def _working_rate(server: Covband, jobs: int) -> float:
    """Jobs a second on a full queue. The workers are held while it is filled, so they alone are measured."""
    workers = server.children("worker")
    for worker in workers:
        worker.suspend()
    for _ in range(jobs):
        server.http.post("/v1/jobs/upload", files={"file": npy(fresh(400, 200))}).raise_for_status()
    listed = f"/v1/jobs?limit={jobs}"
    newest = server.http.get(listed).json()["jobs"][: len(workers)]
    began = time.time()
    for worker in workers:
        worker.resume()
    for job in newest:
        server.http.get(job["links"]["self"], headers=WAIT)
    ended = server.http.get(listed).json()["jobs"]
    assert {job["status"] for job in ended} == {"succeeded"}
    return jobs / (max(datetime.fromisoformat(job["ended_at"]) for job in ended).timestamp() - began)


def scaling(folder: Path) -> None:
    print_header(
        "Two workers over one, on a full queue of 400 x 200 jobs",
        "one worker",
        "two workers",
        "ratio",
    )
    with serve(folder / "1", workers=1) as one, serve(folder / "2", workers=2) as two:
        _, *rounds = [(_working_rate(one, 30), _working_rate(two, 60)) for _ in range(4)]
    slow, fast = np.median(rounds, axis=0)
    print_row(f"{slow:.1f} jobs/s", f"{fast:.1f} jobs/s", f"{fast / slow:.2f}")


def _family_memory(gateway: psutil.Process) -> int:
    """Of the gateway and its parsers, with each shared page counted once."""
    total = 0
    for process in (gateway, *gateway.children(recursive=True)):
        with suppress(psutil.Error):
            total += process.memory_full_info().pss
    return total


def polling(folder: Path) -> None:
    columns = ("load", "it lasts", "poll p50", "poll p99", "slowest small 202", "peak memory")
    print_header("Other callers while large bodies are taken in", *columns)
    text = as_json(fresh(2500, 2000))
    packed = gzip.compress((b"1,2,3,4,5,6,7,8,9,0," * 50 + b"1\n") * 19_000)
    loads = {
        f"{len(text) / 1e6:.0f} MB of JSON, posted": ("/v1/jobs", text, JSON, 1, PATIENCE),
        "the same, uploaded": ("/v1/jobs/upload", *_form("curves.json", text), 1, PATIENCE),
        f"8 previews of a {len(packed) / 1e3:.0f} kB gzip, left after 1 s": (
            "/v1/files/preview",
            *_form("curves.csv.gz", packed),
            8,
            1,
        ),
    }
    for number, (name, load) in enumerate(loads.items()):
        with serve(folder / str(number), workers=0) as server:
            print_row(name, *_meanwhile(server, *load))


def _meanwhile(
    server: Covband, path: str, body: bytes, headers: dict, copies: int, timeout: float
) -> list[str]:
    gateway, small = server.child("gateway"), as_json(fresh(12, 16))
    job = server.http.post("/v1/jobs", content=small).headers["location"]
    lengths, polls, submissions, memories = [], [], [], []

    def load() -> None:
        with suppress(httpx.TimeoutException):
            answer = server.http.send(in_pieces(server.http, path, body, headers, timeout=timeout))
            # On a quick machine the gzip is read in time, and its table has no x.
            assert answer.is_success or answer.json()["code"] == "ambiguous_file", answer.text

    def wait(due: float, *request: str, **content: bytes) -> float:
        server.http.request(*request, **content).raise_for_status()
        return time.perf_counter() - due

    with ThreadPoolExecutor(48) as pool:
        for _ in range(4):
            began, sending = time.perf_counter(), [pool.submit(load) for _ in range(copies)]
            # Polls go out on a schedule, as from many callers, so a stall counts for each that it delays.
            for step, due in enumerate(count(began, _POLL_SECONDS)):
                time.sleep(max(0, due - time.perf_counter()))
                if all(each.done() and not each.result() for each in sending):
                    break
                polls.append(pool.submit(wait, due, "GET", job))
                if step % 5 == 0:
                    submissions.append(pool.submit(wait, due, "POST", "/v1/jobs", content=small))
                    memories.append(pool.submit(_family_memory, gateway))
            lengths.append(time.perf_counter() - began)
    waits = np.percentile([each.result() for each in polls], [50, 99])
    slowest, peak = (max(each.result() for each in futures) for futures in (submissions, memories))
    return [*map(ms, (median(lengths), *waits, slowest)), f"{peak / 1e6:,.0f} MB"]


def _spent(server: Covband) -> np.ndarray:
    """CPU seconds of the gateway, the workers and the store; bytes sent to the store, and held by it."""
    with server.store() as store:
        info = store.info()
    families = (
        [server.child("gateway"), *server.child("gateway").children(recursive=True)],
        server.children("worker"),
    )
    # The last two times are those of parsers that have ended.
    gateway, workers = (sum(sum(each.cpu_times()[:4]) for each in family) for family in families)
    in_store = sum(info[f"used_cpu_{kind}{whose}"] for kind in ("user", "sys") for whose in ("", "_children"))
    return np.array([gateway, workers, in_store, info["total_net_input_bytes"], info["used_memory"]])


def _sync_seconds(folder: Path) -> float:
    with (folder / "probe").open("wb", buffering=0) as file:
        return median(
            timed(lambda: (file.write(bytes(4096)), os.fsync(file.fileno())))[0] for _ in range(200)
        )


def sustained(folder: Path) -> None:
    print_header(
        f"Sustained load: {_CALLERS} callers, one gateway, two workers", "job", "jobs", "jobs/s", "p50", "p99"
    )
    costs = {}
    with serve(folder, workers=2) as server, ThreadPoolExecutor(_CALLERS) as pool:
        for curves, points, encode, jobs in [
            (39, 20, as_json, 400),
            (40, 700, as_json, 400),
            (40, 700, npy, 400),
            (1000, 2000, npy, 40),
        ]:
            name = f"{curves:,} x {points:,}, {'JSON' if encode is as_json else '`.npy`'}"
            bodies = [encode(fresh(curves, points)) for _ in range(jobs)]
            before = _spent(server)
            seconds, waits = timed(list, pool.map(lambda body: round_trip(server.http, body), bodies))
            costs[name] = (_spent(server) - before) / jobs
            print_row(name, jobs, f"{jobs / seconds:.1f}", *map(ms, np.percentile(waits, [50, 99])))
    columns = ("job", "gateway CPU", "worker CPU", "store CPU", "sent to the store", "kept in the store")
    print_header(
        "What one job costs under that load",
        *columns,
        "jobs/s that fill the store's core",
        "workers that this takes",
    )
    for name, (gateway, worker, store, sent, kept) in costs.items():
        sizes = (f"{size / 1e3:,.0f} kB" for size in (sent, kept))
        print_row(
            name, ms(gateway), ms(worker), ms(store), *sizes, f"{1 / store:,.0f}", f"{worker / store:.0f}"
        )
    print(f"\nA write and fsync of 4 kB on the store's disk takes {1000 * _sync_seconds(folder):.2f} ms.")


def main() -> None:
    parts = {part.__name__: part for part in (latency, uploading, memory, scaling, polling, sustained)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts), help="the parts to run")
    parser.add_argument("--folder", help="where the store writes; by default the temporary folder")
    args = parser.parse_args()
    print(
        f"{os.cpu_count()} cores ({platform.machine()}), {psutil.virtual_memory().total / 2**30:.0f} GiB, "
        f"Python {platform.python_version()}, load {os.getloadavg()[0]:.1f} at the start. "
        "The caller runs on the same machine."
    )
    for name in args.only:
        with tempfile.TemporaryDirectory(dir=args.folder) as folder:
            parts[name](Path(folder))


if __name__ == "__main__":
    main()
