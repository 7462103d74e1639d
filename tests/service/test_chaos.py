"""The chaos benchmark in short, with one kill of each kind."""

import tempfile
from pathlib import Path

from benchmarks import chaos


def test_no_job_is_lost_or_changed_by_kills():
    # pytest's own folders may be too deep for the store's socket.
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        outcome = chaos.run(Path(folder), jobs=60, kills=len(set(chaos.KINDS)), seed=0, lease_seconds=3)
    assert outcome.faults == dict.fromkeys(outcome.faults, 0)
    assert outcome.facts["jobs accepted"] == 60
    assert outcome.facts["requests retried after a lost connection"] > 0
