"""Forecasts as CSV or Parquet files."""

from pathlib import Path

import pandas as pd

from solar_pipeline.config.project import Project
from solar_pipeline.errors import UserError
from solar_pipeline.lake.atomic import write_bytes, write_parquet
from solar_pipeline.warehouse.publishing import query

FORMULA_START = r"^([=+\-@\t\r])"


def newest_issues(table: str) -> str:
    """SQL for each site's newest issue. Sites in other time zones are issued at other instants."""
    return f"""(
        from {table}
        where issued_at > (select max(issued_at) from {table}) - interval 1 day
        qualify issued_at = max(issued_at) over (partition by site_id)
    )"""


def labelled(relation: str) -> str:
    """SQL for a relation's rows, marked if their site is simulated."""
    return f"(select own.*, is_simulated from {relation} as own left join sites using (site_id))"


def read_forecasts(project: Project, task: str, every_issue: bool = False) -> pd.DataFrame:
    """Each site's newest published issue, or all of them, marked if the site is simulated."""
    table = f"{task}_forecasts"
    issues = labelled(table if every_issue else newest_issues(table))
    return query(project, f"from {issues} order by issued_at, site_id, valid_at")


def export_forecasts(
    project: Project, task: str, path: Path, local_time: bool = False, every_issue: bool = False
) -> int:
    """Write forecasts in the format of `path`'s suffix. Returns the number of rows.

    Local times are ISO 8601 text with their offset, as one column cannot hold several zones.
    """
    suffix = path.suffix.lower()
    if suffix not in (".csv", ".parquet"):
        raise UserError(f"{path}: unknown format; end the name in .csv or .parquet")
    rows = read_forecasts(project, task, every_issue)
    if rows.empty:
        raise UserError(f"There is no {task} forecast yet. Run `solar-pipeline forecast` first")
    write_forecasts(project, rows, path, local_time)
    return len(rows)


def write_forecasts(
    project: Project, rows: pd.DataFrame, path: Path, local_time: bool = False
) -> None:
    """Put the file in place whole, as Parquet if that is its suffix and else as CSV."""
    rows, suffix = rows.copy(), path.suffix.lower()
    if local_time or suffix == ".csv":
        zones = {site.id: site.timezone for site in project.sites if local_time}
        for column in rows.select_dtypes("datetimetz").columns:
            rows[column] = [
                time.tz_convert(zones.get(site_id, "UTC")).isoformat()
                for site_id, time in zip(rows["site_id"], rows[column], strict=True)
            ]
    if suffix == ".parquet":
        write_parquet(path, rows)
    else:
        # A spreadsheet would run a name such as =A1 as a formula; the quote keeps it text.
        rows["site_id"] = rows["site_id"].str.replace(FORMULA_START, r"'\1", regex=True)
        write_bytes(path, rows.to_csv(index=False).encode())
