"""What `status` prints."""

from datetime import datetime

import pandas as pd

from solar_pipeline.cli.printing import LONG_TABLE, table
from solar_pipeline.monitoring.status import Status, TaskStatus


def print_status(found: Status) -> None:
    """The sources, the tasks, and last what needs a person."""
    print(f"{found.project} at {_minute(found.at)}; times are UTC.\n")
    sources = [
        {
            "source": source.source,
            "newest": _minute(source.newest_at),
            "delivered": _minute(source.delivered_at) + (", late" if source.is_late else ""),
            "last revision": _minute(source.revised_at),
        }
        for source in found.sources
    ]
    table(pd.DataFrame(sources))
    for task in found.tasks:
        print(f"\n{task.task}")
        for label, text in _task_lines(task).items():
            print(f"  {label:11}{text}")
    for site_id, day in found.retired.items():
        print(f"\n{site_id} is retired since {day}.")
    print("\nAll is well." if found.is_healthy else "\nNeeds a person:")
    problems = list(found.problems.values())
    for message in problems[:LONG_TABLE]:
        print(f"  {message}")
    if len(problems) > LONG_TABLE:
        print(f"  ... and {len(problems) - LONG_TABLE} more, which --json lists")


def _task_lines(task: TaskStatus) -> dict[str, str]:
    champion = "none"
    if version := task.champion:
        champion = f"{version.version}, {version.age_days} days old"
        champion += ", held by a rollback" if version.is_held else ""
    fallbacks = [f"{reason}: {len(sites)} site(s)" for reason, sites in task.fallbacks.items()]
    return {
        "champion": champion,
        "last issue": _minute(task.last_issue_at) + (", a replay" if task.is_replay else ""),
        "next issue": _minute(task.next_issue_at),
        "fallbacks": "; ".join(fallbacks) or "none",
        "drift": f"{len(task.drifting)} site(s)" if task.drifting else "none",
    }


def _minute(time: datetime | None) -> str:
    return f"{time:%Y-%m-%d %H:%M}" if time else "none"
