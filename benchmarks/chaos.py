"""Jobs through two gateways and four workers, while processes are killed at random. All on loopback.

A quarter of the jobs make references, and check curves against them. Exits with 1 unless every accepted job
ends once, with the result that the library gives in process, and each checked curve is in its trend once.
Each reference is then relabelled and extended, a sample is withdrawn and a check's curves are freed, and all
of that must last too.
"""

import argparse
import random
import sys
import tempfile
import time
from collections import Counter, defaultdict
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from itertools import cycle, islice, pairwise
from pathlib import Path
from unittest.mock import ANY

import httpx
import psutil
from threadpoolctl import threadpool_limits

import covband
from benchmarks.studies import print_header, print_row
from tests.service.harness import EXTERNAL_SERVER, Covband, ExternalStore, eventually, free_port
from tests.service.jobs import curves, metrics

KINDS = (
    "worker",
    "store",
    "gateway",
    "worker machine",
    "everything",
    "worker",
    "store",
    "gateway",
    "worker",
    "worker",
)
_CALLERS = 6
_JOBS_AT_ONCE = 3
_PATIENCE_SECONDS = 180
_WITHDRAWAL = {"sample_id": "1", "reason": "chaos"}


class Cluster:
    """`serve` with two workers, and beside it a second gateway and a second machine's two workers."""

    def __init__(self, folder: Path, **settings: object) -> None:
        self._folder = folder
        self._store = ExternalStore(folder / "redis") if EXTERNAL_SERVER else None
        shared = {"redis_url": self._store.url if self._store else f"unix://{folder}/data/store/socket"}
        self._settings = {
            "serve": settings | {"port": free_port(), "workers": 2} | (shared if self._store else {}),
            "gateway": settings | shared | {"port": free_port()},
            "worker": settings | shared | {"workers": 2},
        }
        self.urls = [f"http://127.0.0.1:{self._settings[name]['port']}" for name in ("serve", "gateway")]
        self.commands: dict[str, Covband] = {}
        self.history: list[Covband] = []
        self.deaths: dict[int, float] = {}

    def revive(self) -> None:
        """Start each command that is not running, as an init system would. Each tends its own children."""
        if self._store and not self._store.is_running():
            self._store.start()
        for name, settings in self._settings.items():
            if name not in self.commands or self.commands[name].process.poll() is not None:
                self.commands[name] = Covband(self._folder, name, **settings)
                self.history.append(self.commands[name])

    def kill(self, kind: str, rng: random.Random) -> None:
        serve, gateway, machine = (self.commands[name] for name in ("serve", "gateway", "worker"))
        if kind == "everything":
            self._note(serve.children("worker") + machine.children("worker"))
            self.close()
        elif kind == "worker machine":
            self._note(machine.children("worker"))
            machine.kill_all()
        elif kind == "gateway" and rng.random() < 0.5:
            gateway.kill_all()
        elif kind == "store" and self._store:
            self._store.kill()
        else:
            victim = rng.choice(eventually(lambda: serve.children(kind) + machine.children(kind)))
            self._note([victim])
            with suppress(psutil.NoSuchProcess):
                victim.kill()

    def close(self) -> None:
        if self._store:
            self._store.kill()
        for command in self.history:
            command.close()

    def _note(self, victims: list[psutil.Process]) -> None:
        self.deaths |= dict.fromkeys((victim.pid for victim in victims), time.time())

    def restart_seconds(self) -> list[float]:
        """For each job whose worker was killed, the time until another worker had started it."""
        starts = defaultdict(list)
        for command in self.history:
            for line in command.events("job_started"):
                starts[line["job_id"]].append((datetime.fromisoformat(line["time"]).timestamp(), line["pid"]))
        return [
            again - self.deaths[pid]
            for attempts in starts.values()
            for (_, pid), (again, _) in pairwise(sorted(attempts))
            if self.deaths.get(pid, again) < again
        ]


def kind_of(number: int) -> str:
    """Every fourth batch of jobs is a reference, and then checks against it."""
    batch, place = divmod(number, _JOBS_AT_ONCE)
    return "analysis" if batch % 4 != 1 else "check" if place else "reference"


def reference_of(number: int) -> int:
    return number - number % _JOBS_AT_ONCE


def submission(number: int) -> dict:
    """Each job has its own data. Some are large enough to be stored in pieces."""
    if kind_of(number) != "analysis":
        points = 3500 if reference_of(number) % 60 == 3 else 50
        count = 40 if kind_of(number) == "reference" else 1 + number % 7
        body = {"curves": curves(count, points, seed=number).tolist(), "label": str(number)}
        is_old = number % _JOBS_AT_ONCE == 2
        return body | ({"measured_at": "2020-01-01T00:00:00Z"} if is_old else {})
    shape = (40, 3500) if number % 25 == 0 else (20 + number % 60, 30 + 20 * (number % 5))
    options = {"seed": number, "method": "paper" if number % 4 == 3 else "calibrated"}
    return {"curves": curves(*shape, seed=number).tolist(), "label": str(number), "options": options}


@dataclass
class Callers:
    """Lab systems that retry with an Idempotency-Key, and expect an answer to whatever was accepted."""

    http: httpx.Client
    urls: list[str]
    allowed: int = 0
    given_up: bool = False
    submitted: list[int] = field(default_factory=list)
    accepted: dict[int, str] = field(default_factory=dict)
    endings: dict[int, dict | None] = field(default_factory=dict)
    versions: dict[int, str] = field(default_factory=dict)
    """For each reference whose record was tended, the id of its next version."""
    setbacks: list[str] = field(default_factory=list)

    def work(self, numbers: range) -> None:
        eventually(lambda: numbers[0] < self.allowed or self.given_up, _PATIENCE_SECONDS)
        self.submit_and_follow(numbers)

    def start(self, pool: ThreadPoolExecutor, jobs: int) -> list[Future]:
        """Each batch of jobs waits until `allowed` has passed its first number."""
        groups = (range(at, min(at + _JOBS_AT_ONCE, jobs)) for at in range(0, jobs, _JOBS_AT_ONCE))
        return [pool.submit(self.work, numbers) for numbers in groups]

    def submit_and_follow(self, numbers: range) -> None:
        for number in numbers:
            response = self.submit(number)
            # A check whose reference was lost is no job. That loss is counted at the end.
            if response.status_code != 404:
                assert response.status_code == 202, response.text
                self.accepted[number] = response.headers["location"]
            self.submitted.append(number)
        for number in numbers:
            self.endings[number] = self.ending(number)
        if (
            kind_of(numbers[-1]) == "check"
            and len(numbers) == _JOBS_AT_ONCE
            and all(map(self.endings.get, numbers))
        ):
            # If a step is refused, what it rests on was lost. That is counted at the end.
            self.versions[numbers[0]] = "lost"
            with suppress(httpx.HTTPStatusError, KeyError):
                self.tend_record(numbers[0])

    def tend_record(self, number: int) -> None:
        path, check = self.reference_path(number), self.endings[number + 1]
        self.send("POST", f"{check['links']['self']}/withdraw", json=_WITHDRAWAL).raise_for_status()
        archive = self.send("GET", f"{path}/archive.zip", params={"to": "2021-01-01"}).raise_for_status()
        receipt = archive.content[-80:].decode()
        self.send("DELETE", f"{path}/curves", params={"receipt": receipt}).raise_for_status()
        self.send("PATCH", path, json={"label": f"renamed {number}"}).raise_for_status()
        body = {
            "extends": path.rpartition("/")[2],
            "samples": {check["id"]: ["1"]},
            "label": f"next {number}",
        }
        made = self.send("POST", "/v1/references", json=body, headers={"Idempotency-Key": f"next {number}"})
        while not (
            job := self.send(
                "GET", made.raise_for_status().headers["location"], headers={"Prefer": "wait=5"}
            ).json()
        )["ended_at"]:
            pass
        self.versions[number] = job["id"]

    def as_tended(self, number: int) -> dict | None:
        """The job's ending, with what has since been done to it."""
        job, place = self.endings[number], number % _JOBS_AT_ONCE
        if reference_of(number) not in self.versions or not place:
            return job
        if place == 1:
            return job | {"withdrawn": [_WITHDRAWAL | {"time": ANY}]}
        return job | {"check": job["check"] | {"picture": ANY}}

    def submit(self, number: int) -> httpx.Response:
        path = {"analysis": "/v1/jobs", "reference": "/v1/references"}.get(kind_of(number))
        details = {"json": submission(number), "headers": {"Idempotency-Key": f"job {number}"}}
        if path:
            return self.send("POST", path, **details)
        path = f"{self.reference_path(number)}/checks"
        deadline = time.monotonic() + _PATIENCE_SECONDS
        # 409 until the reference is made, which after a failover can be for a second time.
        while (
            response := self.send("POST", path, **details)
        ).status_code == 409 and time.monotonic() < deadline:
            self.ending(reference_of(number))
        return response

    def reference_path(self, number: int) -> str:
        return self.accepted[reference_of(number)].replace("/jobs/", "/references/")

    def ending(self, number: int) -> dict | None:
        """`None` if the job is unknown, or does not end."""
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while number in self.accepted and time.monotonic() < deadline:
            response = self.send("GET", self.accepted[number], headers={"Prefer": "wait=5"})
            if response.status_code == 404:
                break
            if response.raise_for_status().json()["ended_at"]:
                return response.json()
        return None

    def labels(self) -> Counter[str]:
        labels = Counter()
        for kind in ("analysis", "reference", "check"):
            query = {"limit": 200, "kind": kind}
            while query.get("cursor", True):
                page = self.send("GET", "/v1/jobs", params=query).json()
                labels.update(job["label"] for job in page["jobs"])
                query["cursor"] = page["next_cursor"]
        return labels

    def send(self, method: str, path: str, **details) -> httpx.Response:
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while time.monotonic() < deadline and not self.given_up:
            try:
                response = self.http.request(method, random.choice(self.urls) + path, **details)
            except httpx.TransportError:
                self.setbacks.append("connection")
            else:
                if response.status_code != 503:
                    return response
                assert "retry-after" in response.headers
                self.setbacks.append("503")
            time.sleep(0.2)
        raise TimeoutError("no gateway answers")


@dataclass
class Outcome:
    faults: dict[str, int]
    facts: dict[str, object]


def run(folder: Path, *, jobs: int, kills: int, seed: int, **settings: object) -> Outcome:
    rng, cluster, began = random.Random(seed), Cluster(folder, **settings), time.monotonic()
    kinds = rng.sample(list(islice(cycle(KINDS), kills)), kills)
    share, open_jobs = jobs / (kills + 1), []

    def keep_up_until(condition) -> None:
        def step() -> bool:
            cluster.revive()
            for batch in batches:
                if batch.done():
                    batch.result()
            return condition()

        eventually(step, 2 * _PATIENCE_SECONDS)

    with httpx.Client(timeout=30, trust_env=False) as http, ThreadPoolExecutor(_CALLERS) as pool:
        callers = Callers(http, cluster.urls)
        batches = callers.start(pool, jobs)
        try:
            # Jobs are let out a share at a time, so that each kill falls in the midst of work.
            for done, kind in enumerate(kinds):
                callers.allowed = round((done + 1.5) * share)
                mark = (done + rng.uniform(0.3, 1)) * share
                keep_up_until(lambda mark=mark: len(callers.submitted) >= mark)
                open_jobs.append(len(callers.submitted) - len(callers.endings))
                cluster.kill(kind, rng)
            callers.allowed = jobs
            keep_up_until(lambda: all(batch.done() for batch in batches))
            seconds = time.monotonic() - began
            faults = count_faults(callers, cluster.commands["serve"].ready(), cluster.history)
        finally:
            callers.given_up = True
            cluster.close()
    restarts = cluster.restart_seconds()
    facts = {
        "store": EXTERNAL_SERVER or "embedded",
        "jobs accepted": len(callers.accepted),
        "of them": kinds_accepted(callers),
        "references relabelled and extended, with a withdrawal and freed curves": len(callers.versions),
        "kills": ", ".join(f"{kind} {count}" for kind, count in Counter(kinds).most_common()),
        "jobs open at a kill": f"{min(open_jobs)} to {max(open_jobs)}",
        "requests retried after a lost connection": callers.setbacks.count("connection"),
        "requests retried after a 503": callers.setbacks.count("503"),
        "jobs started more than once": sum(job["attempts"] > 1 for job in callers.endings.values() if job),
        "longest time from a worker's death to its job's new start": f"{max(restarts, default=0):.1f} s",
        "length of the run": f"{seconds:.0f} s",
    }
    return Outcome(faults, facts)


def kinds_accepted(callers: Callers) -> str:
    return ", ".join(
        f"{kind} {count}" for kind, count in Counter(map(kind_of, callers.accepted)).most_common()
    )


def result_of(job: dict | None) -> dict | None:
    return job and (job["result"] or job["reference"] or job["check"])


def count_faults(callers: Callers, gateway: Covband, commands: list[Covband]) -> dict[str, int]:
    ended = {number: job for number, job in callers.endings.items() if job}
    counted = metrics(gateway)
    return {
        "jobs lost": len(callers.accepted) - len(ended),
        "jobs that did not succeed": sum(job["status"] != "succeeded" for job in ended.values()),
        "jobs made twice by a retry": sum(count - 1 for count in callers.labels().values()),
        "jobs that changed after their end": sum(
            callers.ending(number) != callers.as_tended(number) for number in ended
        ),
        "ends counted by the store, less jobs": int(counted["covband_jobs_ended_total", "succeeded"])
        - len(ended)
        - len(callers.versions),
        "results that differ from the in-process one": sum(
            result_of(job) != _in_process(number, job) for number, job in ended.items()
        ),
        **_faults_of_references(callers, ended),
        "bytes of input left in the store": int(counted["covband_input_bytes",]),
        "crashes in the logs": sum(len(command.events(level="error")) for command in commands),
    }


def _faults_of_references(callers: Callers, ended: dict[int, dict]) -> dict[str, int]:
    wrong_files, expected, found = 0, Counter(), Counter()
    for number in callers.accepted:
        if kind_of(number) == "reference":
            path = callers.reference_path(number)
            wrong_files += callers.send("GET", f"{path}/file").content != _reference(number).to_bytes()
            # The next version's trend holds this one's.
            path = f"/v1/references/{callers.versions[number]}" if number in callers.versions else path
            query = [{}, {"withdrawn": True}]
            points = [
                each
                for q in query
                for each in callers.send("GET", f"{path}/trend", params=q).json().get("points", [])
            ]
            found.update((point["check_id"], point["curve_id"], point["distance"]) for point in points)
    for job in ended.values():
        if job["check"]:
            expected.update((job["id"], curve["id"], curve["distance"]) for curve in job["check"]["curves"])
    return {
        "references lost, or whose file differs from the in-process one": wrong_files,
        "withdrawals, freed curves, labels or new versions lost": sum(
            _undone(callers, each) for each in callers.versions
        ),
        "rows missing from a trend": (expected - found).total(),
        "rows too many in a trend": (found - expected).total(),
    }


def _undone(callers: Callers, number: int) -> int:
    path = callers.reference_path(number)
    version = callers.send("GET", f"/v1/references/{callers.versions[number]}").json()
    lasted = [
        len(callers.send("GET", f"{path}/trend", params={"withdrawn": True}).json().get("points", ())) == 1,
        (result_of(callers.ending(number + 2)) or {}).get("picture", {}).get("curves") == [],
        callers.send("GET", path).json().get("label") == f"renamed {number}",
        version.get("extends") == path.rpartition("/")[2],
    ]
    return lasted.count(False)


def _reference(number: int) -> covband.Reference:
    body = submission(number)
    # With a worker's single BLAS thread, a result is the same to the last digit.
    with threadpool_limits(1):
        return covband.Reference.fit(body["curves"], label=body["label"])


def _in_process(number: int, job: dict) -> dict:
    body = submission(number)
    with threadpool_limits(1):
        if job["kind"] == "analysis":
            return covband.analyze(body["curves"], **body["options"]).model_dump(mode="json")
        made = reference_of(number)
        if number == made:
            return _reference(made).info.model_dump(mode="json") | {"id": job["id"]}
        check = _reference(made).check(body["curves"]).model_dump(mode="json")
        check["samples"] = [each | {"measured_at": body.get("measured_at")} for each in check["samples"]]
        return check | {"reference": check["reference"] | {"id": job["reference_id"]}}


def report(title: str, outcome: Outcome) -> int:
    """Print the outcome, and return the exit status."""
    print_header(title, "measure", "value")
    for measure, value in (outcome.facts | outcome.faults).items():
        print_row(measure, value)
    return int(any(outcome.faults.values()))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=1000)
    parser.add_argument("--kills", type=int, default=30)
    parser.add_argument("--seed", type=int, default=0, help="for the order and the victims of the kills")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        outcome = run(Path(folder), jobs=args.jobs, kills=args.kills, seed=args.seed)
    return report("Chaos run", outcome)


if __name__ == "__main__":
    sys.exit(main())
