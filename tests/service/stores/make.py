"""Saves a store of the current format, with a job in each state: `python -m tests.service.stores.make`.

A saved store stands for those that users have, so it is never made again once its format is released.
"""

import base64
import json
import shutil
import tempfile
from pathlib import Path

from covband_worker.store.formats import FORMAT
from tests.service.faults.sitecustomize import HELD, RAISES
from tests.service.harness import Covband, eventually
from tests.service.jobs import FAULTS, WAIT, curves, ended, get, running, submission, submit
from tests.service.references import GOOD, X, check, make_reference, new_curves, post_check, trend

SECRET = "0123456789abcdef"
SETTINGS = {"api_keys": f"lims:{SECRET}"}
KEY = {"Authorization": f"Bearer {SECRET}"}
CALLBACKS = {"callback_hosts": "127.0.0.1", "callback_secret": base64.b64encode(bytes(32)).decode()}
_MAKING = SETTINGS | CALLBACKS | {"variables": FAULTS, "result_ttl_seconds": 10**10, "lease_seconds": 2}


def _ended_and_running(server):
    table = "id,batch," + ",".join(f"{400 + 10 * n} nm" for n in range(16))
    table += "".join(f"\ns{n},A," + ",".join(map(str, row.round(3))) for n, row in enumerate(curves(40)))
    include = ["mean", "fpca", "stationary_envelope", "surface_envelope"]
    include += ["correlation", "variogram", "variance", "surface", "curves", "planning"]
    options = {"lag_count": 9, "surface_points": 5, "draws": 200, "include": include, "margin": 2}
    design = {
        "subjects": json.dumps([str(n // 2) for n in range(40)]),
        "groups": json.dumps(["A"] * 20 + ["B"] * 20),
    }
    form = {
        "data": {"options": json.dumps(options), "label": "plate é", **design},
        "files": {"file": ("plate.csv", table.encode())},
    }
    succeeded = server.http.post("/v1/jobs/upload", **form, headers=WAIT).json()["id"]
    failed = ended(server, submit(server, submission(seed=RAISES)))["id"]
    held = submission(curves().round(3), seed=HELD)
    cut_short = running(server, submit(server, held))["id"]
    cancelled = submit(server)
    server.http.post(f"/v1/jobs/{cancelled}/cancel")
    return [(succeeded, None), (failed, None), (cut_short, held), (cancelled, None)]


def _queued(server):
    body = submission(curves(seed=1).round(3), x=list(range(32, 0, -2)), curve_ids=list("abcdefghijkl"))
    body["curves"][3][5] = None
    body["options"] |= {
        "method": "paper",
        "exclude": ["b"],
        "tests": [{"model": "matern", "smoothness": 1.5}],
    }
    with_callback = submission(
        curves(40, seed=2).round(3), callback_url="http://127.0.0.1/hook", x_label="time"
    )
    with_callback |= {"subjects": [str(n // 2) for n in range(40)], "groups": ["A"] * 20 + ["B"] * 20}
    return [
        (submit(server, body, **{"Idempotency-Key": "batch 17"}), body),
        (submit(server, with_callback), with_callback),
    ]


def _reference_with_a_trend(server):
    reference_id = make_reference(
        server, GOOD.round(3), x=X, label="lot é", options={"preprocess": ["center"]}
    )
    path = f"/v1/references/{reference_id}"
    job = check(server, reference_id, new_curves(1, 1).round(3), measured_at="2026-01-05T09:30:00Z")
    return {
        "info": server.http.get(path).json(),
        "check": job,
        "points": trend(server, reference_id)["points"],
    }


def _queued_for(server, reference_id):
    file = server.http.get(f"/v1/references/{reference_id}/file").content
    answers = [
        server.http.post(
            "/v1/references", json={"curves": GOOD.round(3).tolist(), "options": {"level": 0.9}}
        ),
        server.http.post("/v1/references/upload", files={"file": file}),
        post_check(server, reference_id, new_curves(1, 1).round(3), measured_at="2026-01-06T09:30:00Z"),
    ]
    return [answer.json()["id"] for answer in answers]


def main():
    target = Path(__file__).parent / f"format-{FORMAT}"
    target.mkdir()
    with tempfile.TemporaryDirectory() as folder:
        with Covband(folder, "serve", **_MAKING) as server:
            server.http.headers.update(KEY)
            reference = _reference_with_a_trend(server)
            jobs = _ended_and_running(server)
        with Covband(folder, "serve", workers=0, **_MAKING) as server, server.store() as store:
            server.http.headers.update(KEY)
            # The base file gets the jobs so far, and the log after it the queued ones.
            eventually(lambda: not store.keys("rq:worker:*"))
            store.bgrewriteaof()
            eventually(lambda: not store.info()["aof_rewrite_in_progress"])
            seen = [
                {"job": get(server, job_id), "submission": body} for job_id, body in jobs + _queued(server)
            ]
            reference["queued"] = _queued_for(server, reference["info"]["id"])
            server.stop()
        shutil.copytree(Path(folder) / "data/store/appendonlydir", target / "data/store/appendonlydir")
    (target / "reference.json").write_text(json.dumps(reference) + "\n")
    (target / "jobs.json").write_text("[\n" + ",\n".join(map(json.dumps, seen)) + "\n]\n")


if __name__ == "__main__":
    main()
