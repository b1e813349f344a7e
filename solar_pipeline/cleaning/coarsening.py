"""Plants' clean series at a longer step, with the flags of the parts."""

from collections.abc import Sequence

import pandas as pd

from solar_pipeline.cleaning.plant_grid import KEYS, on_full_grid
from solar_pipeline.cleaning.resampling import resample
from solar_pipeline.cleaning.times import not_before
from solar_pipeline.config.site import Site
from solar_pipeline.schema import flags
from solar_pipeline.solar.grid import MINUTE, floor_to
from solar_pipeline.solar.position import sun_over_sites


def coarsen(sites: Sequence[Site], fine: pd.DataFrame, step: pd.Timedelta) -> pd.DataFrame:
    """Rows of `clean_generation` at `step`, which is a multiple of their own."""
    own = int(fine["step_minutes"].iloc[0]) * MINUTE
    if step == own:
        return fine
    # An estimated part holds its interval's place on the grid. The value is taken out below.
    fine = fine.assign(is_estimated=fine["quality_flag"] == flags.ESTIMATED)
    reported = fine.assign(measured_mw=fine["measured_mw"].mask(fine["is_estimated"], 0.0))
    reported = reported.dropna(subset="measured_mw").assign(step_s=own.seconds)
    rows = resample(sites, reported, step, ["measured_mw"], by=["site_id"])
    if rows["measured_mw"].isna().all():
        return fine.iloc[:0]
    rows = on_full_grid(rows.dropna(subset="measured_mw"), step)
    sun = sun_over_sites(sites, rows["site_id"], rows["valid_at"], step)

    # Each part is labelled with the row that it belongs to.
    starts = fine[["site_id"]].assign(valid_at=floor_to(fine["valid_at"], step, sites[0].timezone))
    start = pd.MultiIndex.from_frame(rows[KEYS]).get_indexer(pd.MultiIndex.from_frame(starts))
    fine = fine.set_axis(pd.Index(start, name="start"))[start >= 0]
    latest = (
        "settled_at",
        "curtailment_known_at",
        "capacity_mw",
        "is_curtailed",
        "is_estimated",
        "reported_step_s",
    )
    totals = {**dict.fromkeys(latest, "max"), "scheduled_mw": "mean", "duplicate_rows": "sum"}
    rows = rows.join(fine.groupby("start").agg(totals))
    rows = rows.join(_first_flag(fine, rows, sun["is_night"]))
    is_estimated = rows["is_estimated"] & rows["measured_mw"].notna()
    rows.loc[is_estimated, ["measured_mw", "quality_flag"]] = float("nan"), flags.ESTIMATED
    rows["flagged_at"] = rows["flagged_at"].mask(is_estimated, rows["available_at"])
    rows["settled_at"] = not_before(rows["settled_at"], rows["available_at"])
    rows = rows.join(_stand_ins(fine, rows))
    return rows.assign(step_minutes=step // MINUTE, is_daylight=sun["is_daylight"])


def _first_flag(fine: pd.DataFrame, rows: pd.DataFrame, is_night: pd.Series) -> pd.DataFrame:
    """The flag that was known first, so that it never changes. A short gap is no flag."""
    flag = fine["quality_flag"]
    # A glimmer before sunrise does not spoil the interval that holds the sunrise.
    is_dawn = (flag == flags.NIGHT_POWER) & ~is_night.reindex(fine.index, fill_value=True)
    flagged = fine[~flag.isin([flags.OK, flags.MISSING]) & ~is_dawn]
    first = flagged.sort_values("flagged_at", kind="stable").groupby("start")
    first = first[["quality_flag", "flagged_at"]].first().reindex(rows.index)
    is_measured = rows["measured_mw"].notna()
    return pd.DataFrame(
        {
            "quality_flag": first["quality_flag"]
            .fillna(flags.OK)
            .where(is_measured, flags.MISSING),
            "flagged_at": not_before(first["flagged_at"], rows["available_at"]).where(is_measured),
        }
    )


def _stand_ins(fine: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """Each kind of estimate, from the parts' usable readings and their own estimates."""
    usable = fine["measured_mw"].mask(fine["quality_flag"].isin(flags.UNUSABLE_FLAGS))
    parts = pd.DataFrame(
        {
            "imputed_mw": usable.fillna(fine["imputed_mw"]),
            "filled_mw": fine["filled_mw"].fillna(usable).fillna(fine["imputed_mw"]),
            "uncurtailed_mw": fine["uncurtailed_mw"].fillna(usable),
        }
    )
    means = parts.groupby("start").mean(skipna=False).reindex(rows.index)
    is_unusable = rows["quality_flag"].isin(flags.UNUSABLE_FLAGS)
    imputed = means["imputed_mw"].where(is_unusable)
    imputed_at = fine["imputed_at"].groupby("start").max().reindex(rows.index)
    # Our own estimates wait for their day, and a source's only for the rest of their interval.
    earliest = rows["settled_at"].mask(rows["is_estimated"], rows["available_at"])
    return pd.DataFrame(
        {
            "imputed_mw": imputed,
            "imputed_at": not_before(imputed_at, earliest).where(imputed.notna()),
            "filled_mw": means["filled_mw"].where(
                is_unusable & (rows["quality_flag"] != flags.NIGHT_POWER)
            ),
            "uncurtailed_mw": means["uncurtailed_mw"].where(rows["is_curtailed"]),
        }
    )
