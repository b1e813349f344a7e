"""From ONS's units to sites: which rows belong to a site, and their sum."""

import logging
from collections.abc import Sequence

import numpy as np
import pandas as pd

from solar_pipeline.config.site import Site
from solar_pipeline.solar.grid import DAY
from solar_pipeline.sources.files.tables import Table
from solar_pipeline.sources.files.tables.header import fold
from solar_pipeline.sources.providers.ons_sets import ID, NO_ID, ZONE, OnsSet

logger = logging.getLogger(__name__)
_GROUP_PREFIX = "CJU_"


def match_sites(table: Table, layout: OnsSet, sites: Sequence[Site]) -> tuple[Table, pd.DataFrame]:
    """The rows that any site claims, and the claims: `row`, `site_id`, `member`, `is_stand_in`.

    A name counts only where the site or the row has no id, because a group that grows by a merger
    may keep its name. A stand-in is such a row for a site that does have ids.
    """
    labels = pd.DataFrame(
        {name: table.text(name).fillna("") for name in (ID, *layout.names) if name in table}
    )
    grouped = labels.groupby(list(labels))
    claims = []
    for unit, texts in enumerate(grouped.size().index.to_frame(index=False).to_dict("records")):
        ons_id = "" if texts.get(ID, "") in NO_ID else texts[ID].upper()
        names = [fold(texts[name]) for name in layout.names if name in texts]
        for site in sites:
            if ons_id and site.ons_ids:
                if ons_id in _ids(site):
                    claims.append((unit, site.id, ons_id, False))
            elif site.ons_name and fold(site.ons_name) in names:
                claims.append((unit, site.id, ons_id or names[0], bool(site.ons_ids)))
    found = pd.DataFrame(claims, columns=["unit", "site_id", "member", "is_stand_in"])
    _warn_of_absent_members(table, sites, found)
    units = grouped.ngroup()
    is_claimed = units.isin(found["unit"])
    rows = pd.DataFrame({"unit": units[is_claimed], "row": np.arange(is_claimed.sum())})
    return table.take(is_claimed), rows.merge(found, on="unit").drop(columns="unit")


def sum_members(rows: pd.DataFrame, step: pd.Timedelta) -> pd.DataFrame:
    """One row per site and time; two, where a member has conflicting values.

    By its `device_count`, cleaning tells a sum that lacks a member which earlier files had.
    """
    if rows["is_stand_in"].any():
        has_id = (~rows["is_stand_in"]).groupby([rows["site_id"], rows["valid_at"]])
        rows = rows[~(rows["is_stand_in"] & has_id.transform("any"))]
    rows = rows.drop(columns="is_stand_in").drop_duplicates()
    is_alone = rows.groupby("site_id")["member"].transform("nunique") == 1
    sums = [_site_sum(group, step) for _, group in rows[~is_alone].groupby("site_id")]
    merged = pd.concat([rows[is_alone].drop(columns="member").assign(device_count=1), *sums])
    merged["device_count"] = merged["device_count"].where(merged["power_mw"].notna())
    return merged.sort_values(["site_id", "valid_at"], kind="stable", ignore_index=True)


def _site_sum(rows: pd.DataFrame, step: pd.Timedelta) -> pd.DataFrame:
    # Adding the lowest and then the highest of repeated values keeps a conflict visible.
    ordered = rows.sort_values("power_mw", kind="stable")
    repeats = ordered.duplicated(["member", "valid_at"])
    readings = [ordered[~repeats]]
    if repeats.any():
        highest = ordered.sort_values("power_mw", ascending=False, kind="stable")
        readings.append(highest.drop_duplicates(["member", "valid_at"]))
    expected = _operating_members(rows, step)
    return pd.concat([_add(reading, expected) for reading in readings]).drop_duplicates()


def _add(rows: pd.DataFrame, expected: pd.Series) -> pd.DataFrame:
    by_time = rows.groupby("valid_at")
    total = by_time[["site_id"]].first()
    for column in rows.columns.drop(["site_id", "member", "valid_at"]):
        values = by_time[column]
        if column.endswith("_mw"):
            total[column] = values.sum().where(values.count() >= expected).round(9)
        elif column == "is_curtailed":
            total[column] = values.any().where(values.any() | (values.count() >= expected))
        else:
            total[column] = values.mean() if column == "poa_wm2" else values.first()
    return total.assign(device_count=by_time["power_mw"].count()).reset_index()


def _operating_members(rows: pd.DataFrame, step: pd.Timedelta) -> pd.Series:
    """How many members should report at each time.

    A member operates from the first day it appears to the end of the last month it appears in,
    unless another takes over as it ends, as when ONS changes an id.
    """
    local = rows["valid_at"].dt.tz_convert(ZONE).dt.tz_localize(None)
    spans = local.groupby(rows["member"]).agg(["min", "max"])
    clock = local.groupby(rows["valid_at"]).first()
    count = pd.Series(0, clock.index)
    for first, last in spans.itertuples(index=False):
        successors = spans["min"][spans["min"].between(last + step, last + DAY)]
        predecessors = spans["max"].between(first - DAY, first - step)
        start = first if predecessors.any() else first.normalize()
        end = successors.min() if len(successors) else last.normalize() + pd.offsets.MonthBegin()
        count += clock.between(start, end, inclusive="left")
    return count


def _ids(site: Site) -> set[str]:
    return {ons_id.strip().upper() for ons_id in site.ons_ids}


def _warn_of_absent_members(table: Table, sites: Sequence[Site], claims: pd.DataFrame) -> None:
    for site in sites:
        present = _ids(site) & set(claims["member"][claims["site_id"] == site.id])
        # A site may list its group for one set and the group's plants for another.
        levels = {ons_id.startswith(_GROUP_PREFIX) for ons_id in present}
        if absent := [i for i in _ids(site) - present if i.startswith(_GROUP_PREFIX) in levels]:
            logger.warning(
                "%s has no rows for %s of site %r. If earlier files had them, its power is only "
                "estimated; if no file has them, correct its `ons_ids`",
                *(table.path, ", ".join(sorted(absent)), site.id),
            )
