"""Prometheus metrics: this gateway's requests, and the jobs of the whole store."""

from collections.abc import Callable, Iterator
from itertools import accumulate

from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from covband_worker.store.jobs import StoreCounts

_BUCKETS = range(1, 12)
# Up to the longest poll, which is answered just after 60 s, and a slow upload.
_REQUEST_BUCKETS = (*Histogram.DEFAULT_BUCKETS[:-1], 15, 30, 45, 60, 75, 120)


class Metrics(Collector):
    def __init__(self, intake_bytes: Callable[[], int]) -> None:
        self._intake_bytes = intake_bytes
        self._store_counts: StoreCounts | None = None
        self._risks: dict[str, bool] = {}
        self._registry = CollectorRegistry()
        self._registry.register(self)
        self._requests = Counter(
            "covband_http_requests",
            "Requests answered.",
            ["method", "route", "status"],
            registry=self._registry,
        )
        self._seconds = Histogram(
            "covband_http_request_seconds",
            "Time to answer.",
            ["method", "route"],
            buckets=_REQUEST_BUCKETS,
            registry=self._registry,
        )

    def count_request(self, method: str, route: str, status: int, seconds: float) -> None:
        self._requests.labels(method, route, status).inc()
        self._seconds.labels(method, route).observe(seconds)

    def render(self, store: StoreCounts | None, risks: dict[str, bool]) -> bytes:
        """`store` is `None` while the store is down."""
        self._store_counts, self._risks = store, risks
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        store = self._store_counts
        yield GaugeMetricFamily(
            "covband_intake_bytes", "Request bodies in this gateway.", self._intake_bytes()
        )
        yield GaugeMetricFamily("covband_store_up", "Whether the store answers.", int(store is not None))
        if store is None:
            return
        for name, text, value in (
            ("workers", "Live workers.", store.workers),
            ("workers_suspended", "Whether rq suspend is in force.", store.suspended),
            ("jobs_queued", "Jobs that wait for a worker.", store.queued),
            ("jobs_running", "Jobs that a worker holds.", store.running),
            ("queue_age_seconds", "Age of the oldest queued job.", store.queue_age / 1000),
            ("input_bytes", "Input held for queued and running jobs.", store.totals.get("input_bytes", 0)),
            ("reserved_bytes", "Room reserved for their results.", store.totals.get("reserved_bytes", 0)),
            ("references", "Stored references.", store.totals.get("references", 0)),
            ("reference_bytes", "The size of their files.", store.totals.get("reference_bytes", 0)),
            ("trend_rows", "Samples in their trends.", store.totals.get("trend_rows", 0)),
            ("store_memory_bytes", "Memory that the store uses.", store.memory_bytes),
            ("callbacks_pending", "Callbacks still to be delivered.", store.callbacks_pending),
        ):
            yield GaugeMetricFamily(f"covband_{name}", text, value)
        room = GaugeMetricFamily(
            "covband_store_room_bytes", "What is left for new jobs.", labels=["resource"]
        )
        for resource, left in (("memory", store.memory_room), ("disk", store.disk_room)):
            if left is not None:
                room.add_metric([resource], max(left, 0))
        yield room
        at_risk = GaugeMetricFamily(
            "covband_store_at_risk", "Whether the set-up can lose an accepted job.", labels=["cause"]
        )
        for cause, found in self._risks.items():
            at_risk.add_metric([cause], found)
        yield at_risk
        yield _counter("jobs_ended", "Jobs by how they ended.", store, "", "succeeded", "failed", "cancelled")
        yield _counter(
            "callbacks", "Callbacks by how they ended.", store, "callbacks_", "delivered", "failed"
        )
        yield _histogram("wait", "From submission to the first start.", store)
        yield _histogram("run", "From the last start to the end.", store)


def _counter(name: str, text: str, store: StoreCounts, prefix: str, *statuses: str) -> Metric:
    counter = CounterMetricFamily(f"covband_{name}", text, labels=["status"])
    for status in statuses:
        counter.add_metric([status], store.totals.get(prefix + status, 0))
    return counter


def _histogram(name: str, text: str, store: StoreCounts) -> Metric:
    counts = {
        key.partition(":")[2]: count for key, count in store.totals.items() if key.startswith(f"{name}:")
    }
    seconds = counts.pop("sum", 0) / 1000
    running = accumulate(counts.get(str(bucket), 0) for bucket in _BUCKETS)
    buckets = [(str(4**bucket / 1000), count) for bucket, count in zip(_BUCKETS, running, strict=True)]
    buckets.append(("+Inf", sum(counts.values())))
    return HistogramMetricFamily(f"covband_job_{name}_seconds", text, buckets, seconds)
