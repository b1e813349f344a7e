"""Forecasts as CSV or Parquet files."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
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


def labelled_bids(is_newest: bool) -> str:
    """`labelled` for `bids`, which has groups too: each bidder's newest issue, or every issue."""
    bids = """(
        select
            bids.*,
            coalesce(is_simulated, (select bool_or(is_simulated) from sites)) as is_simulated
        from bids left join sites using (site_id) where is_group or sites.site_id is not null
    )"""
    newest = f"""(
        from {bids} where issued_at > (select max(issued_at) from {bids}) - interval 1 day
        qualify issued_at = max(issued_at) over (partition by site_id)
    )"""
    return newest if is_newest else bids


def quantile_levels(columns: Iterable[str]) -> dict[str, float]:
    """The level of each of these columns that is a mart's quantile."""
    found = {name: match[1] for name in columns if (match := _QUANTILE.fullmatch(name))}
    return {name: round(float(text.replace("_", ".")) / 100, 6) for name, text in found.items()}


def with_quantiles_in_order(columns: Iterable[str]) -> list[str]:
    """The columns, with the quantiles rising. The tables have them in the order they were added."""
    names = list(columns)
    levels = quantile_levels(names)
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


def read_forecasts(
    project: Project, task: str, every_issue: bool = False, issued_at: pd.Timestamp | None = None
) -> pd.DataFrame:
    """Each site's newest published issue, all of them, or one. Simulated sites are marked."""
    table = f"{task}_forecasts"
    issues = labelled(table if every_issue or issued_at else newest_issues(table))
    rows = _published(project, issues, f"{task} forecast", issued_at)
    return rows[with_quantiles_in_order(rows.columns)]


def read_bids(
    project: Project, every_issue: bool = False, issued_at: pd.Timestamp | None = None
) -> pd.DataFrame:
    """Likewise, the bids of each plant and group."""
    if project.market is None:
        raise UserError(f"{project.file} has no [market], so there are no bids. Add one")
    return _published(project, labelled_bids(not (every_issue or issued_at)), "bid", issued_at)


def _published(
    project: Project, relation: str, what: str, issued_at: pd.Timestamp | None
) -> pd.DataFrame:
    chosen = "where issued_at = coalesce(?, issued_at) order by issued_at, site_id, valid_at"
    if len(rows := query(project, f"from {relation} {chosen}", [issued_at])):
        return rows
    times = query(project, f"select distinct issued_at from {relation}")["issued_at"]
    if times.empty or issued_at is None:
        raise UserError(f"There is no {what} yet. Run `solar-pipeline forecast` first")
    nearest = times[(times - issued_at).abs().nsmallest(3).index].sort_values()
    asked, *others = (time.tz_convert(project.zone).isoformat() for time in (issued_at, *nearest))
    raise UserError(f"No {what} was issued at {asked}; choose one such as {', '.join(others)}")


def check_suffix(path: Path) -> None:
    """Raise `UserError` unless the name says which format to write."""
    if path.suffix.lower() not in (".csv", ".parquet"):
        raise UserError(f"{path}: unknown format; end the name in .csv or .parquet")


def export_forecasts(
    project: Project,
    task: str,
    path: Path,
    local_time: bool = False,
    every_issue: bool = False,
    issued_at: pd.Timestamp | None = None,
) -> int:
    """Write forecasts in the format of `path`'s suffix. Returns the number of rows."""
    check_suffix(path)
    rows = read_forecasts(project, task, every_issue, issued_at)
    write_forecasts(project, rows, path, local_time)
    return len(rows)


def write_forecasts(
    project: Project, rows: pd.DataFrame, path: Path, local_time: bool = False
) -> None:
    """Put the file in place whole, as Parquet if that is its suffix and else as CSV.

    Local times are ISO 8601 text with their offset, as one column cannot hold several zones.
    """
    rows, suffix = rows[with_quantiles_in_order(rows.columns)], path.suffix.lower()
    if local_time or suffix == ".csv":
        zones = {group.id: project.site(group.sites[0]).timezone for group in project.groups}
        zones |= {site.id: site.timezone for site in project.sites}
        zone = rows["site_id"].map(zones if local_time else {}).fillna("UTC")
        for column in rows.select_dtypes("datetimetz").columns:
            rows[column] = _as_text(rows[column], zone)
    if suffix == ".parquet":
        write_bytes(path, rows.to_parquet(index=False))  # in the encodings that every reader knows
    else:
        write_bytes(path, csv_text(rows).encode())


def _as_text(times: pd.Series, zones: pd.Series) -> np.ndarray:
    """Each distinct time is formatted once: scenarios repeat a few of them millions of times."""
    texts = np.empty(len(times), object)
    for zone, at in times.groupby(zones.to_numpy()).indices.items():
        codes, distinct = pd.factorize(times.iloc[at].dt.tz_convert(zone), use_na_sentinel=False)
        texts[at] = np.array([time.isoformat() for time in distinct], object)[codes]
    return texts
