"""The speed of a check and of a trend through HTTP, the queue and a worker.

The two times of each ratio are interleaved.
"""

import argparse
import json
import os
import tempfile
from collections.abc import Callable
from functools import partial
from itertools import cycle
from pathlib import Path

import numpy as np

from benchmarks.service_speed import as_json, fresh, ms, round_trip, timed
from benchmarks.studies import print_header, print_row
from tests.service.harness import Covband, serve
from tests.service.jobs import JSON, WAIT, npy
from tests.service.references import succeeded

_GOOD, _POINTS = 100, 700
_CURVES_A_FILLING_CHECK = 1000


class Line:
    """A reference on a server, and good curves to check against it. `fresh` has other waves at each call."""

    def __init__(self, server: Covband, curves: np.ndarray, good: int = _GOOD) -> None:
        self._http, self._curves, self._rng = server.http, curves[good:], np.random.default_rng(0)
        x = json.dumps(list(range(curves.shape[1])))
        form = {"files": {"file": npy(curves[:good])}, "data": {"x": x}}
        made = self._http.post("/v1/references/upload", **form, headers=WAIT)
        self._path = f"/v1/references/{succeeded(made)['id']}"

    def _drawn(self, count: int) -> np.ndarray:
        return self._curves[self._rng.integers(len(self._curves), size=count)]

    def fill(self, curves: int) -> None:
        for done in range(0, curves, _CURVES_A_FILLING_CHECK):
            count = min(_CURVES_A_FILLING_CHECK, curves - done)
            ids = [f"drum {number:06}" for number in range(done, done + count)]
            self.upload(npy(self._drawn(count)), curve_ids=json.dumps(ids))

    def upload(self, file: tuple[str, bytes], **fields: str) -> None:
        fields |= {"label": "incoming lactose", "metadata": '{"lot": 104733, "instrument": "NIR 2"}'}
        path = f"{self._path}/checks/upload"
        succeeded(self._http.post(path, files={"file": file}, data=fields, headers=WAIT))

    def upload_an_export(self, number: int) -> None:
        """With all the digits of each value, which is the most that a curve can take."""
        rows = "".join(f"{x},{value}\n" for x, value in enumerate(self._drawn(1)[0].tolist()))
        self.upload((f"Lactose_monohydrate_Lot104733_drum{number}.csv", f"x,Absorbance\n{rows}".encode()))

    def search(self) -> float:
        """For the oldest sample, so that every row is read."""
        seconds, answer = timed(self._http.get, f"{self._path}/trend?limit=100&search=drum 000000")
        assert len(answer.json()["points"]) == 1
        return seconds

    def check(self, *, gap: bool = False) -> float:
        (curve,) = self._drawn(1).tolist()
        if gap:
            curve[self._rng.integers(len(curve))] = None
        post = partial(self._http.post, content=json.dumps({"curves": [curve]}), headers=JSON | WAIT)
        seconds, answer = timed(post, f"{self._path}/checks")
        succeeded(answer)
        return seconds

    def trend(self) -> float:
        seconds, answer = timed(self._http.get, f"{self._path}/trend?limit=100&from=2000-01-01")
        assert len(answer.json()["points"]) == 100
        return seconds


def compare(name: str, measured: Callable[[], float], baseline: Callable[[], float], runs: int) -> None:
    times = [(measured(), baseline()) for _ in range(runs + 1)]
    seconds, base = np.median(times[1:], axis=0)
    print_row(name, ms(seconds), ms(base), f"{seconds / base:.2f}")


def lasting_bytes(server: Covband) -> int:
    """All of the store's data, once the whole results of its checks have expired."""
    with server.store() as store:
        store.unlink("none", *store.keys("covband:result:*"))
        return sum(store.memory_usage(key, samples=0) or 0 for key in store.keys("*"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--checked", type=int, default=100_000, help="the curves in the long trend")
    parser.add_argument("--runs", type=int, default=61)
    args = parser.parse_args()
    print(f"{os.cpu_count()} cores, load {os.getloadavg()[0]:.1f} at the start.")
    curves = fresh(_GOOD + 5000, _POINTS)
    # Two servers, so that the short trend's store holds nothing of the long one.
    with (
        tempfile.TemporaryDirectory() as folder,
        serve(Path(folder) / "new") as new_server,
        serve(Path(folder) / "old") as old_server,
    ):
        new, old = Line(new_server, curves), Line(old_server, curves)
        new.fill(100)
        old.fill(args.checked)
        print_header(
            "Checks and trends through HTTP (medians)", "what, over what", "time", "other time", "ratio"
        )
        long = f"after {args.checked:,} samples, over after 100"
        compare(f"a page of 100 rows of the trend {long}", old.trend, new.trend, args.runs)
        compare(
            f"a search of {args.checked:,} samples, over a page of them", old.search, old.trend, args.runs
        )
        compare(f"a check {long}", old.check, new.check, args.runs)
        compare(
            f"a check of one curve of {_POINTS} points against {_GOOD}, over a default job of 40 x {_POINTS}",
            new.check,
            lambda: round_trip(new_server.http, as_json(fresh(40, _POINTS))),
            args.runs,
        )
        large = Line(old_server, fresh(10_100, _POINTS), 10_000)
        compare(f"a check against 10,000 curves, over against {_GOOD}", large.check, new.check, args.runs)
        wide = cycle([Line(old_server, fresh(1100, 2000), 1000) for _ in range(2)])
        compare(
            "a check with a gap, in turn against two of 1,000 x 2,000, over the same",
            lambda: next(wide).check(gap=True),
            new.check,
            args.runs,
        )
        before = lasting_bytes(new_server)
        for number in range(args.runs):
            new.upload_an_export(number)
        grown = (lasting_bytes(new_server) - before) / args.runs
        print(
            f"\nA check of one file of {_POINTS} points, with a label and metadata, takes {grown:,.0f} bytes."
        )


if __name__ == "__main__":
    main()
