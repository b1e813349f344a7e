"""`status` for machines: as JSON, and as Prometheus gauges."""

import threading
from collections.abc import Iterator
from contextlib import nullcontext
from datetime import datetime
from time import monotonic

from prometheus_client import CollectorRegistry, Gauge, generate_latest

from solar_pipeline.config.project import Project
from solar_pipeline.monitoring.status import Status, status_from
from solar_pipeline.server.snapshot import Snapshot

_KEPT_FOR_S = 5
_HELP = {
    "healthy": "1 if nothing needs a person.",
    "problems": "How many things need a person.",
    "published_timestamp_seconds": "When the warehouse was published.",
    "last_issue_timestamp_seconds": "The newest published issue time.",
    "issue_overdue": "1 if an issue is not published in time.",
    "fallback_sites": "Sites whose newest forecast is marked, by reason.",
    "drifting_sites": "Sites whose live error has grown.",
    "champion_trained_timestamp_seconds": "The end of the serving version's training data.",
    "source_newest_timestamp_seconds": "A source's newest row or run.",
    "source_late": "1 if a source has stopped delivering.",
}
_Reading = tuple[str, dict[str, str], float | datetime | None]


class Health:
    """The status, read anew after a publish and every few seconds."""

    def __init__(self, project: Project) -> None:
        self._project, self._lock = project, threading.Lock()
        self._kept: tuple[object, Status] | None = None

    def status(self, snapshot: Snapshot | None) -> Status:
        """As `solar-pipeline status` has it."""
        key = (snapshot and snapshot.state, monotonic() // _KEPT_FOR_S)
        with self._lock:
            if self._kept is None or self._kept[0] != key:
                with snapshot.cursor() if snapshot else nullcontext() as db:
                    self._kept = key, status_from(self._project, db)
            return self._kept[1]

    def metrics(self, snapshot: Snapshot | None) -> bytes:
        """In Prometheus's text format."""
        registry, gauges = CollectorRegistry(), {}
        for name, labels, value in _readings(self.status(snapshot), snapshot):
            if value is None:
                continue
            if name not in gauges:
                gauges[name] = Gauge(name, _HELP[name], labels, "solar_pipeline", registry=registry)
            gauge = gauges[name].labels(**labels) if labels else gauges[name]
            gauge.set(value.timestamp() if isinstance(value, datetime) else value)
        return generate_latest(registry)


def _readings(status: Status, snapshot: Snapshot | None) -> Iterator[_Reading]:
    yield "healthy", {}, status.is_healthy
    yield "problems", {}, len(status.problems)
    yield "published_timestamp_seconds", {}, snapshot.published_at if snapshot else None
    for task in status.tasks:
        own = {"task": task.task}
        yield "last_issue_timestamp_seconds", own, task.last_issue_at
        yield "issue_overdue", own, task.overdue_since is not None
        yield "drifting_sites", own, len(task.drifting)
        if task.champion:
            yield "champion_trained_timestamp_seconds", own, task.champion.trained_as_of
        for reason, site_ids in task.fallbacks.items():
            yield "fallback_sites", own | {"reason": reason}, len(site_ids)
    for source in status.sources:
        yield "source_newest_timestamp_seconds", {"source": source.source}, source.newest_at
        yield "source_late", {"source": source.source}, source.is_late
