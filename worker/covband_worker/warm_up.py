"""Makes a gateway or a worker ready for its first job."""

import gc

import numpy as np
from threadpoolctl import threadpool_limits

from covband.analysis import analyze
from covband.reference.public import Reference


def warm_up() -> None:
    """Load all that a job loads, and keep BLAS to one thread: the workers are the parallelism."""
    threadpool_limits(1)
    curves = np.random.default_rng(0).normal(size=(20, 30)).cumsum(axis=1)
    analyze(curves, draws=200)
    Reference.from_bytes(Reference.fit(curves).to_bytes()).check(2 * curves[:1])
    # glibc maps each large block anew until it has freed a larger one, and a job comes in many of them.
    bytes(16 << 20)
    # A full collection would otherwise walk all the libraries, for longer than a small job takes.
    gc.freeze()
    gc.enable()
