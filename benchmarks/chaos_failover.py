"""Jobs through ten test hosts, while the primary changes. Run it as root.

Two gateways, two workers, three Redis servers and three sentinels each have a network namespace. There are
three cases of failover:

- lost: the primary is cut off from its replicas for a moment, so that it takes writes which they never get.
  Then its machine is lost, and a worker's is cut off.
- planned: SENTINEL FAILOVER, which leaves the old primary taking writes for some seconds.
- lagging: the replica that the sentinels prefer falls behind, and then the primary is killed.

The jobs, and the faults that make it exit with 1, are those of `chaos.py`. In the first seconds of each
failover, callers also delete and cancel, and none of that may be undone. With `--min-replicas 0` some is.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import Path

import httpx
import redis

from benchmarks.chaos import Callers, Outcome, count_faults, kinds_accepted, report
from benchmarks.chaos_hosts import Host, isolate
from tests.service.faults.sitecustomize import HELD
from tests.service.harness import Covband, eventually
from tests.service.jobs import FAULTS, close_gate, curves, open_gate

CASES = ("lost", "planned", "lagging")
_KEY = "0123456789abcdef"
_AUTHORIZATION = {"Authorization": f"Bearer {_KEY}"}
_CALLERS = 6
_UNREPLICATED_SECONDS = 1.5
_ERASURES_OF_A_KIND = 8
_ERASING_SECONDS = 2.5
_LONGEST_RUN_SECONDS = 1200
_DOWN_AFTER_MILLISECONDS = 2000
_SERVER = """
port 6379
appendonly yes
appendfsync always
save ""
repl-diskless-sync-delay 0
"""
_SENTINEL = f"""
port 26379
sentinel monitor covband {{primary}} 6379 2
sentinel down-after-milliseconds covband {_DOWN_AFTER_MILLISECONDS}
sentinel failover-timeout covband 10000
"""


class Server:
    """A Redis or a sentinel. Both write what they learn into their configuration, and restart with it."""

    def __init__(self, host: Host, folder: Path, config: str, *flags: str) -> None:
        self.host, self._flags, self._config = host, flags, folder / host.name / "redis.conf"
        self._config.parent.mkdir()
        self._config.write_text(
            f"bind {host.address}\nprotected-mode no\nlogfile log\ndir {self._config.parent}\n{config}"
        )
        self.start()

    def start(self) -> None:
        command = [*self.host.prefix, "redis-server", self._config, *self._flags]
        self.process = subprocess.Popen(command, stdout=subprocess.DEVNULL)

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def ask(self, *command: str) -> object:
        """`None` if it does not answer."""
        options = {"protocol": 2, "retry": None, "socket_timeout": 2, "decode_responses": True}
        port = 26379 if self._flags else 6379
        with suppress(redis.RedisError), redis.Redis(self.host.address, port, **options) as client:
            return client.execute_command(*command)
        return None


class Site:
    def __init__(self, folder: Path, min_replicas: int | None) -> None:
        numbers = count(10)

        def hosts(kind: str, how_many: int) -> list[Host]:
            return [Host(f"{kind}{index}", next(numbers)) for index in range(how_many)]

        first, *others = hosts("redis", 3)
        self.servers = [Server(first, folder, _SERVER)]
        self.servers += [Server(host, folder, f"{_SERVER}replicaof {first.address} 6379") for host in others]
        eventually(lambda: self._replicas(self.servers[0]) == 2)
        config = _SENTINEL.format(primary=first.address)
        self.sentinels = [Server(host, folder, config, "--sentinel") for host in hosts("sentinel", 3)]
        eventually(self.is_whole)
        url = f"redis+sentinel://{','.join(each.host.address for each in self.sentinels)}/covband"

        def start(host: Host, command: str, /, **settings: object) -> Covband:
            program = [*host.prefix, sys.executable, "-m", "covband_service"]
            return Covband(folder, command, program=program, redis_url=url, variables=FAULTS, **settings)

        access = {"api_keys": f"lab:{_KEY}", "requests_per_minute": 0}
        if min_replicas is not None:
            access["min_replicas"] = min_replicas
        self.gateways = [start(host, "gateway", host=host.address, **access) for host in hosts("gateway", 2)]
        self.workers = {host: start(host, "worker", workers=2) for host in hosts("worker", 2)}
        self.commands = [command.ready() for command in (*self.gateways, *self.workers.values())]
        for gateway in self.gateways:
            gateway.http.headers.update(_AUTHORIZATION)

    def primary(self) -> Server | None:
        found = self.sentinels[0].ask("SENTINEL", "get-master-addr-by-name", "covband")
        return next((server for server in self.servers if found and server.host.address == found[0]), None)

    def is_whole(self) -> bool:
        """Whether the primary has both replicas, and each sentinel knows them and the other sentinels."""
        known = [
            sentinel.ask("SENTINEL", part, "covband") or []
            for sentinel in self.sentinels
            for part in ("replicas", "sentinels")
        ]
        well = all(len(peers) == 2 and "down" not in str([peer[9] for peer in peers]) for peers in known)
        return well and self._replicas(self.primary()) == 2

    def prefer(self, replica: Server) -> None:
        """Make the sentinels promote this replica next, whatever it holds."""
        for server in self.servers:
            server.ask("CONFIG", "SET", "replica-priority", "1" if server is replica else "100")

        def preferred_by(sentinel: Server) -> list[str]:
            listed = sentinel.ask("SENTINEL", "replicas", "covband") or []
            known = [dict(zip(flat[::2], flat[1::2], strict=True)) for flat in listed]
            return [each["ip"] for each in known if each["slave-priority"] == "1"]

        eventually(lambda: all(preferred_by(each) == [replica.host.address] for each in self.sentinels))

    def fail_over(self, case: str, primary: Server, lagging: Server) -> None:
        if case == "planned":
            eventually(lambda: self.sentinels[0].ask("SENTINEL", "FAILOVER", "covband"))
            return
        behind = [lagging] if case == "lagging" else [each for each in self.servers if each is not primary]
        primary.host.cut_off(*(server.host for server in behind))
        time.sleep(_UNREPLICATED_SECONDS)
        primary.host.cut_off()
        primary.kill()

    def bring_back(self, server: Server) -> None:
        if server.process.poll() is not None:
            server.host.reconnect()
            server.start()

    def all_gateways_answer(self, path: str) -> bool:
        return all(gateway.http.get(path).is_success for gateway in self.gateways)

    def host_running(self, job_id: str) -> Host | None:
        started = (
            host for host, command in self.workers.items() if command.events("job_started", job_id=job_id)
        )
        return next(started, None)

    @staticmethod
    def _replicas(server: Server | None) -> int:
        info = server and server.ask("INFO", "replication")
        return sum(isinstance(value, dict) and value["state"] == "online" for value in (info or {}).values())


class Erasures:
    """Deletes of references, checks and analyses, and a cancel, spread over the start of each failover."""

    def __init__(self, callers: Callers) -> None:
        self._callers, self._numbers = callers, count()
        self.kept = self._make("/v1/references", 40, "references")
        self.succeeded = 1
        self.answered: list[tuple[str, str]] = []

    def prepare(self) -> list[tuple[str, str]]:
        """The method and the path of each request to come."""
        paths = []
        for _ in range(_ERASURES_OF_A_KIND):
            paths.append(self._make("/v1/references", 40, "references"))
            paths += [self._make(f"{self.kept}/checks", 1), self._make("/v1/jobs", 12)]
        self.succeeded += len(paths)
        requests = [("DELETE", path) for path in paths]
        held = self._make("/v1/jobs", 12, wait=False, options={"seed": HELD, "draws": 200})
        requests.insert(len(requests) // 2, ("POST", f"{held}/cancel"))
        return requests

    def send(self, request: tuple[str, str], after_seconds: float) -> None:
        time.sleep(after_seconds)
        # A 404 answers a repeat, and tells its caller as much as a 204.
        status = self._callers.send(*request).status_code
        assert status in (200, 204, 404), status
        self.answered.append(request)

    def faults(self) -> dict[str, int]:
        deleted = [path for method, path in self.answered if method == "DELETE"]
        cancelled = [path.removesuffix("/cancel") for method, path in self.answered if method == "POST"]
        get = partial(self._callers.send, "GET")
        return {
            "deleted references and jobs that came back": sum(
                get(path).status_code != 404 for path in deleted
            ),
            "rows of deleted checks that came back": get(f"{self.kept}/trend").json()["checked"],
            "cancels undone": sum(get(path).json().get("status") != "cancelled" for path in cancelled),
        }

    def _make(self, path: str, rows: int, kept_in: str = "jobs", wait: bool = True, **fields: object) -> str:
        name = f"to erase {next(self._numbers)}"
        body = {"curves": curves(rows, 24).tolist(), "label": name, **fields}
        while True:
            headers = {"Idempotency-Key": name, "Prefer": f"wait={5 * wait}"}
            job = self._callers.send("POST", path, json=body, headers=headers).raise_for_status().json()
            if job["ended_at"] or not wait:
                return f"/v1/{kept_in}/{job['id']}"


def run(folder: Path, *, jobs: int, cases: list[str], min_replicas: int | None) -> Outcome:
    began, site = time.monotonic(), Site(folder, min_replicas)
    gateway, share = site.gateways[0], jobs / (len(cases) + 1)
    until_readable, until_ready, takeovers, open_jobs = [], [], [], []
    with (
        httpx.Client(timeout=30, trust_env=False, headers=_AUTHORIZATION) as http,
        ThreadPoolExecutor(_CALLERS) as pool,
        ThreadPoolExecutor(3 * _ERASURES_OF_A_KIND + 1) as erasers,
    ):
        callers = Callers(http, [each.url for each in site.gateways])
        erasures = Erasures(callers)
        # This job keeps a worker busy to the end. At the first loss of a machine, that worker is cut off.
        close_gate(gateway)
        batches = callers.start(pool, jobs)
        try:
            held = callers.submit(HELD).json()["id"]
            victim = eventually(lambda: site.host_running(held))
            for done, case in enumerate(cases):
                eventually(site.is_whole)
                primary = site.primary()
                lagging = next(server for server in site.servers if server is not primary)
                if case == "lagging":
                    site.prefer(lagging)
                requests = erasures.prepare()
                callers.allowed = round((done + 1) * share)
                eventually(lambda done=done: len(callers.submitted) >= (done + 0.3) * share)
                open_jobs.append(len(callers.submitted) - len(callers.endings))
                pause = _ERASING_SECONDS / len(requests)
                erasing = [erasers.submit(erasures.send, each, n * pause) for n, each in enumerate(requests)]
                site.fail_over(case, primary, lagging)
                if case == "lost":
                    victim.cut_off()
                lost_at = time.monotonic()
                eventually(lambda primary=primary: site.primary() not in (None, primary))
                eventually(lambda: site.all_gateways_answer(erasures.kept))
                until_readable.append(time.monotonic() - lost_at)
                site.bring_back(primary)
                if case == "lost" and not takeovers:
                    eventually(lambda: gateway.http.get(f"/v1/jobs/{held}").json().get("attempts", 0) > 1)
                    takeovers.append(time.monotonic() - lost_at)
                eventually(lambda: site.is_whole() and site.all_gateways_answer("/readyz"))
                until_ready.append(time.monotonic() - lost_at)
                eventually(lambda: len(callers.endings) >= callers.allowed)
                for request in erasing:
                    request.result()
                victim.reconnect()
                if case == "lost":
                    victim = next(host for host in site.workers if host is not victim)
            callers.allowed = jobs
            open_gate(gateway)
            callers.submit_and_follow(range(HELD, HELD + 1))
            for batch in batches:
                batch.result()
            seconds = time.monotonic() - began
            faults = count_faults(callers, gateway, site.commands) | erasures.faults()
        finally:
            callers.given_up = True
    faults["ends counted by the store, less jobs"] -= erasures.succeeded
    faults["processes of covband that ended"] = sum(
        len(command.events("child_ended")) + (command.process.poll() is not None) for command in site.commands
    )
    facts = {
        "min_replicas": "not set" if min_replicas is None else min_replicas,
        "jobs accepted": len(callers.accepted),
        "of them": kinds_accepted(callers),
        "failovers": ", ".join(cases),
        "jobs open at a failover": f"{min(open_jobs)} to {max(open_jobs)}",
        "deletes and cancels in a failover": len(erasures.answered),
        "requests retried after a 503": callers.setbacks.count("503"),
        "jobs started more than once": sum(job["attempts"] > 1 for job in callers.endings.values() if job),
        "from a failover until both gateways answer reads, of which the sentinels wait up to "
        f"{_DOWN_AFTER_MILLISECONDS / 1000:g} s": _listed(until_readable),
        "until the old primary is a replica, and both gateways take jobs": _listed(until_ready),
        "until the job of a worker that is cut off starts again": _listed(takeovers),
        "length of the run": f"{seconds:.0f} s",
    }
    return Outcome(faults, facts)


def _listed(seconds: list[float]) -> str:
    return ", ".join(f"{each:.1f} s" for each in seconds) or "none"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=600)
    parser.add_argument(
        "--cases", nargs="+", choices=CASES, default=list(CASES), help="one for each failover"
    )
    parser.add_argument("--min-replicas", type=int, help="by default, covband's own")
    parser.add_argument("--keep", type=Path, help="a new folder in which to keep the logs")
    args = parser.parse_args()
    if not 30 * len(args.cases) <= args.jobs < HELD:
        parser.error(f"Give 30 or more jobs for each failover, and fewer than {HELD}.")
    isolate(_LONGEST_RUN_SECONDS)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        if args.keep:
            args.keep.mkdir()
        outcome = run(
            (args.keep or Path(folder)).resolve(),
            jobs=args.jobs,
            cases=args.cases,
            min_replicas=args.min_replicas,
        )
    return report("Failover run", outcome)


if __name__ == "__main__":
    sys.exit(main())
