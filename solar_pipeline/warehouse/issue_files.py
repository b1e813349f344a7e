"""Each issue as a CSV file in `operations.issue_folder` for another system."""

from pathlib import Path

import duckdb
import pandas as pd

from solar_pipeline.config.project import Project
from solar_pipeline.lake.atomic import read_note, write_json
from solar_pipeline.tasks.configured import configured_tasks
from solar_pipeline.warehouse.export import labelled, newest_issues, write_forecasts
from solar_pipeline.warehouse.newest_issues import add_issues, first_day_with_news


def issue_files_record(project: Project) -> Path:
    """Notes, by task, up to when the issues have been written."""
    return project.data_dir / "status" / "issue_files.json"


def write_issue_files(project: Project, folder: Path) -> list[Path]:
    """Write the issues that were made or revised since the last call; at first, the newest.

    A file that was collected and removed is not written again. Nor is a replay written once there
    is a later issue, as whatever collects the files would take it for the current forecast.
    """
    record = issue_files_record(project)
    until, written = read_note(record, {}), []
    with duckdb.connect() as db:
        db.execute("set timezone = 'UTC'")
        for task in configured_tasks(project):
            table, since = f"{task.name}_forecasts", until.get(task.name)
            first_day = first_day_with_news(project, task.name, since and pd.Timestamp(since))
            if first_day is None:
                continue
            add_issues(project, db, table, first_day)
            new = newest = newest_issues(table)
            if since:
                current = f"(from {table} where not is_replay union all from {newest})"
                new = f"{current} where created_at > ?::timestamptz"
            rows = db.execute(
                f"from {labelled(table)} where issued_at in (select issued_at from {new}) "
                "order by issued_at, site_id, valid_at",
                [since] if since else [],
            ).df()
            for issued_at, issue in rows.groupby("issued_at"):
                written.append(folder / task.name / f"{pd.Timestamp(issued_at):%Y%m%dT%H%M%SZ}.csv")
                write_forecasts(project, issue, written[-1])
            if len(rows):
                made_at = db.sql(f"select max(created_at)::text from {table}").fetchall()
                until[task.name] = made_at[0][0]
                write_json(record, until)
    return written
