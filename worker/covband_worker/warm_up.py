"""Makes a process ready for its first job."""

import numpy as np
from threadpoolctl import threadpool_limits

from covband.analysis import analyze


def warm_up() -> None:
    """Load all that an analysis loads, and keep BLAS to one thread: the workers are the parallelism."""
    threadpool_limits(1)
    analyze(np.random.default_rng(0).normal(size=(20, 30)).cumsum(axis=1), draws=200)
