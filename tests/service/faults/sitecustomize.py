"""Loaded into real workers through PYTHONPATH. A job with one of these seeds misbehaves in a known way.

A forked worker has imported everything by now, so replace a name in the module that uses it.
"""

import os
import signal
import sys
import time
from pathlib import Path

HELD, KILLS_ITS_WORKER, NEVER_YIELDS, RAISES = 9001, 9002, 9003, 9004
# A check whose first curve has this id is held too.
HELD_CURVE = "held"
GATE = "gate"
# While a file of this name exists, a worker crashes: at its start, or when it waits for a job.
CRASH_AT_START, CRASH_AT_WORK = "crash-at-start", "crash-at-work"

if sys.orig_argv[-2:] == ["covband_service.processes.roles", "worker"]:
    from covband_worker import job_kinds

    real_run = job_kinds.run

    def run(plan, progress=None):
        seed = plan.channels[0].options.seed
        while seed == HELD and not Path(GATE).exists():
            progress(0.25, "held")
            time.sleep(0.02)
        if seed == KILLS_ITS_WORKER:
            os.kill(os.getpid(), signal.SIGKILL)
        if seed == NEVER_YIELDS:
            time.sleep(600)
        if seed == RAISES:
            raise RuntimeError(f"a fault that quotes data: {plan.channels[0].batch.values[0, 0]}")
        return real_run(plan, progress)

    job_kinds.run = run

    real_check = job_kinds.run_check

    def run_check(plan, progress, metadata):
        while plan.curve_ids[0] == HELD_CURVE and not Path(GATE).exists():
            progress(0.25, "held")
            time.sleep(0.02)
        return real_check(plan, progress, metadata)

    job_kinds.run_check = run_check

    if Path(CRASH_AT_START).exists():
        job_kinds.threadpool_limits = lambda _: time.sleep(float(Path(CRASH_AT_START).read_text())) + 1
    if Path(CRASH_AT_WORK).exists():
        from covband_worker.store.work import WorkStore

        WorkStore.is_suspended = None
