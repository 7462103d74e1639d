"""Jobs through ten test hosts, while the primary's machine is lost and workers are cut off. Run it as root.

Two gateways, two workers, three Redis servers and three sentinels each have a network namespace. Before each
loss the primary is cut off from its replicas for a moment, so that it takes writes which they never get.
Exits with 1 unless every accepted job ends once, with the result that `covband.analyze` gives in process.
With `--min-replicas 0` it loses jobs.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import count
from pathlib import Path

import httpx
import redis

from benchmarks.chaos import Callers, Outcome, count_faults, report
from benchmarks.chaos_hosts import Host, isolate
from tests.service.faults.sitecustomize import HELD
from tests.service.harness import Covband, eventually
from tests.service.jobs import FAULTS, close_gate, open_gate

_KEY = "0123456789abcdef"
_CALLERS = 7
_UNREPLICATED_SECONDS = 1.5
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
    def __init__(self, folder: Path, min_replicas: int) -> None:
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

        access = {"api_keys": f"lab:{_KEY}", "requests_per_minute": 0, "min_replicas": min_replicas}
        self.gateways = [start(host, "gateway", host=host.address, **access) for host in hosts("gateway", 2)]
        self.workers = {host: start(host, "worker", workers=2) for host in hosts("worker", 2)}
        self.commands = [command.ready() for command in (*self.gateways, *self.workers.values())]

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

    def host_running(self, job_id: str) -> Host | None:
        started = (
            host for host, command in self.workers.items() if command.events("job_started", job_id=job_id)
        )
        return next(started, None)

    @staticmethod
    def _replicas(server: Server | None) -> int:
        info = server and server.ask("INFO", "replication")
        return sum(isinstance(value, dict) and value["state"] == "online" for value in (info or {}).values())


def run(folder: Path, *, jobs: int, failovers: int, min_replicas: int) -> Outcome:
    began, site = time.monotonic(), Site(folder, min_replicas)
    gateway, key = site.gateways[0], {"Authorization": f"Bearer {_KEY}"}
    gateway.http.headers.update(key)
    share, outages, takeovers, open_jobs = jobs / (failovers + 1), [], [], []
    with httpx.Client(timeout=30, trust_env=False, headers=key) as http, ThreadPoolExecutor(_CALLERS) as pool:
        callers = Callers(http, [each.url for each in site.gateways])
        # This job keeps a worker busy through the first failover, and that worker is then cut off.
        close_gate(gateway)
        batches = [pool.submit(callers.submit_and_follow, range(HELD, HELD + 1)), *callers.start(pool, jobs)]
        try:
            held = eventually(lambda: callers.accepted.get(HELD)).rpartition("/")[2]
            victim = eventually(lambda: site.host_running(held))
            for done in range(failovers):
                eventually(site.is_whole)
                callers.allowed = round((done + 1) * share)
                eventually(lambda done=done: len(callers.accepted) >= (done + 0.3) * share)
                primary = site.primary()
                primary.host.cut_off(*(server.host for server in site.servers if server is not primary))
                time.sleep(_UNREPLICATED_SECONDS)
                open_jobs.append(len(callers.accepted) - len(callers.endings))
                primary.host.cut_off()
                primary.kill()
                victim.cut_off()
                lost_at = time.monotonic()
                eventually(
                    lambda: all(each.http.get("/readyz", headers=key).is_success for each in site.gateways)
                )
                outages.append(time.monotonic() - lost_at)
                if not done:
                    eventually(lambda: gateway.http.get(f"/v1/jobs/{held}").json().get("attempts", 0) > 1)
                    takeovers.append(time.monotonic() - lost_at)
                    open_gate(gateway)
                eventually(lambda: len(callers.endings) >= callers.allowed)
                victim.reconnect()
                primary.host.reconnect()
                primary.start()
                victim = next(host for host in site.workers if host is not victim)
            callers.allowed = jobs
            for batch in batches:
                batch.result()
            seconds = time.monotonic() - began
            # Only a 202 waits for a replica. A job whose end was lost with the primary runs again.
            first_seen, callers.endings = (
                callers.endings,
                {number: callers.ending(number) for number in callers.endings},
            )
            faults = count_faults(callers, gateway, site.commands)
        finally:
            callers.given_up = True
    del faults["jobs that changed after their end"]
    faults["results that changed after they were seen"] = sum(
        job["result"] != (callers.endings[number] or {}).get("result")
        for number, job in first_seen.items()
        if job
    )
    faults["processes of covband that ended"] = sum(
        len(command.events("child_ended")) + (command.process.poll() is not None) for command in site.commands
    )
    facts = {
        "min_replicas": min_replicas,
        "jobs accepted": len(callers.accepted),
        "primaries lost, each with a worker's host cut off": failovers,
        "jobs open at a loss": f"{min(open_jobs)} to {max(open_jobs)}",
        "requests retried after a 503": callers.setbacks.count("503"),
        "jobs started more than once": sum(job["attempts"] > 1 for job in callers.endings.values() if job),
        "jobs that ran again after their end was seen": sum(
            bool(job) and job != first_seen[number] for number, job in callers.endings.items()
        ),
        "from a loss until both gateways are ready, of which the sentinels wait "
        f"{_DOWN_AFTER_MILLISECONDS / 1000:g} s": f"{min(outages):.1f} to {max(outages):.1f} s",
        "from a loss until the job of a worker that is cut off starts again": f"{takeovers[0]:.1f} s",
        "length of the run": f"{seconds:.0f} s",
    }
    return Outcome(faults, facts)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=600)
    parser.add_argument("--failovers", type=int, default=3)
    parser.add_argument("--min-replicas", type=int, default=1)
    parser.add_argument("--keep", type=Path, help="a new folder in which to keep the logs")
    args = parser.parse_args()
    if not 0 < 30 * args.failovers <= args.jobs < HELD:
        parser.error(f"Give 30 or more jobs for each failover, and fewer than {HELD}.")
    isolate(_LONGEST_RUN_SECONDS)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        if args.keep:
            args.keep.mkdir()
        outcome = run(
            (args.keep or Path(folder)).resolve(),
            jobs=args.jobs,
            failovers=args.failovers,
            min_replicas=args.min_replicas,
        )
    return report("Failover run", outcome)


if __name__ == "__main__":
    sys.exit(main())
