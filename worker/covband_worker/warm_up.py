"""Makes a gateway or a worker ready for its first job."""

import gc

import numpy as np
from threadpoolctl import threadpool_limits

from covband.analysis import analyze


def warm_up() -> None:
    """Load all that an analysis loads, and keep BLAS to one thread: the workers are the parallelism."""
    threadpool_limits(1)
    analyze(np.random.default_rng(0).normal(size=(20, 30)).cumsum(axis=1), draws=200)
    # glibc maps each large block anew until it has freed a larger one, and a job comes in many of them.
    bytes(16 << 20)
    # A full collection would otherwise walk all the libraries, for longer than a small job takes.
    gc.freeze()
    gc.enable()
