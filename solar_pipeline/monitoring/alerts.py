"""Alerts: one when a problem begins, and one when it is over."""

import logging

from filelock import FileLock

from solar_pipeline.config.project import Project
from solar_pipeline.lake.atomic import read_note, write_json
from solar_pipeline.monitoring.events import NEW_LEVEL
from solar_pipeline.monitoring.journal import Problems, status_folder
from solar_pipeline.monitoring.webhook import notify, webhook_url

logger = logging.getLogger(__name__)
_LISTED = 10


def send_alerts(project: Project) -> None:
    """Post what has changed since the last post that arrived. This never fails a run."""
    if not webhook_url(project):
        return
    from solar_pipeline.monitoring.status import read_status

    record = status_folder(project) / "alerted.json"
    try:
        with FileLock(record.with_suffix(".lock")):
            before, now = read_note(record, {}), read_status(project).problems
            if before.keys() != now.keys() and notify(project, _changes(before, now)):
                write_json(record, now)
    except Exception as error:
        logger.warning("The alerts could not be brought up to date: %r", error)
        notify(project, f"The alerts could not be brought up to date: {error}")


def _changes(before: Problems, now: Problems) -> str:
    lines, over = [], {key: text for key, text in before.items() if key not in now}
    for label, messages in (
        ("Problem", [text for key, text in now.items() if key not in before]),
        ("Recovered", [text for key, text in over.items() if not key.startswith(NEW_LEVEL)]),
        ("No longer new", [text for key, text in over.items() if key.startswith(NEW_LEVEL)]),
    ):
        lines += [f"{label}: {text}" for text in messages[:_LISTED]]
        if len(messages) > _LISTED:
            lines.append(f"{label}: {len(messages) - _LISTED} more")
    return "\n".join(lines)
