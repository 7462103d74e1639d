"""A token bucket for each owner. It lives in the gateway: in the store, each poll would wait for the disk."""

import math
import time

from covband_service.problems import Refusal


class RateLimit:
    def __init__(self, per_minute: int) -> None:
        self._per_minute = per_minute
        self._buckets: dict[str, tuple[float, float]] = {}

    def spend(self, owner: str) -> None:
        if not self._per_minute:
            return
        now, per_second = time.monotonic(), self._per_minute / 60
        tokens, then = self._buckets.get(owner, (self._per_minute, now))
        tokens = min(self._per_minute, tokens + (now - then) * per_second)
        if tokens < 1:
            raise Refusal(
                429,
                "rate_limited",
                f"More than {self._per_minute} requests a minute. Slow down, or poll with 'Prefer: wait=30'.",
                retry_after=math.ceil((1 - tokens) / per_second),
            )
        self._buckets[owner] = (tokens - 1, now)
