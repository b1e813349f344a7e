"""Forecasts as CSV or Parquet files."""

import re
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from solar_pipeline.config.project import Project
from solar_pipeline.errors import UserError
from solar_pipeline.lake.atomic import write_bytes
from solar_pipeline.warehouse.reading import query

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_QUANTILE = re.compile(r"p(\d+(?:_\d+)?)_(mw|mwh|wm2)")


def newest_issues(table: str) -> str:
    """SQL for each site's newest issue. Sites in other time zones are issued at other instants."""
    return f"""(
        from {table} semi join sites using (site_id)
        where issued_at > (select max(issued_at) from {table} semi join sites using (site_id))
            - interval 1 day
        qualify issued_at = max(issued_at) over (partition by site_id)
    )"""


def labelled(relation: str) -> str:
    """SQL for a relation's rows of the project's present sites, marked if those are simulated.

    The tables keep the issues of a site that was renamed or removed, which would count twice.
    """
    return f"(select own.*, is_simulated from {relation} as own join sites using (site_id))"


def with_quantiles_in_order(columns: Iterable[str]) -> list[str]:
    """The columns, with the quantiles rising. The tables have them in the order they were added."""
    names = list(columns)
    levels = {n: float(m[1].replace("_", ".")) for n in names if (m := _QUANTILE.fullmatch(n))}
    rising = iter(sorted(levels, key=levels.__getitem__))
    return [next(rising) if name in levels else name for name in names]


def as_spreadsheet_text(value: object) -> object:
    """A spreadsheet would run a name such as =A1 as a formula; a quote before it keeps it text."""
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value


def csv_text(rows: pd.DataFrame) -> str:
    """CSV in which no cell or heading is a formula."""
    rows = rows.apply(
        lambda cells: cells.map(as_spreadsheet_text) if cells.dtype.kind == "O" else cells
    )
    return rows.rename(columns=as_spreadsheet_text).to_csv(index=False)


def read_forecasts(project: Project, task: str, every_issue: bool = False) -> pd.DataFrame:
    """Each site's newest published issue, or all of them, marked if the site is simulated."""
    table = f"{task}_forecasts"
    issues = labelled(table if every_issue else newest_issues(table))
    rows = query(project, f"from {issues} order by issued_at, site_id, valid_at")
    return rows[with_quantiles_in_order(rows.columns)]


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
    rows, suffix = rows[with_quantiles_in_order(rows.columns)], path.suffix.lower()
    if local_time or suffix == ".csv":
        zones = {site.id: site.timezone for site in project.sites if local_time}
        for column in rows.select_dtypes("datetimetz").columns:
            rows[column] = [
                time.tz_convert(zones.get(site_id, "UTC")).isoformat()
                for site_id, time in zip(rows["site_id"], rows[column], strict=True)
            ]
    if suffix == ".parquet":
        write_bytes(path, rows.to_parquet(index=False))  # in the encodings that every reader knows
    else:
        write_bytes(path, csv_text(rows).encode())
