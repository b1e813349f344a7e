"""What the data is like: quality, imputation, events, clusters and curtailment."""

from solar_pipeline.report import figures
from solar_pipeline.report.blocks import Chart, Section, Table
from solar_pipeline.report.reading import SITE_LABEL, Reader
from solar_pipeline.schema.flags import QUALITY_FLAGS


def quality(read: Reader) -> Section:
    """Flags by plant, and how well gaps are filled."""
    counts = ", ".join(
        f"count(*) filter (quality_flag = '{flag}') as {flag}" for flag in QUALITY_FLAGS
    )
    hours = read(
        f"""select site_id as "Plant", min(valid_at)::date as "From", max(valid_at)::date as "To",
            count(*) as "Hours", {counts}, count(*) filter (is_imputed) as imputed,
            count(*) filter (is_curtailed) as curtailed
        from generation_hourly group by all order by all"""
    )
    plots = {}
    if read.has("imputation_scores"):
        rows = read(
            f"""select {SITE_LABEL} as site, method, gap_hours as "Gap, hours",
                nmae_pct as "nMAE, %"
            from imputation_scores order by site_id <> 'all', site, method, gap_hours"""
        )
        plots = figures.for_each(
            rows, "site", lambda r: figures.lines(r, "Gap, hours", "nMAE, %", "method", "bar")
        )
    note = f"Known hours were hidden and filled again. In use: {read.project.imputation.method}."
    chart = Chart("Imputation error", plots, note, is_wide=True)
    return Section("Data quality", [Table("Hours by flag", hours), chart])


def events(read: Reader) -> Section:
    """Changes of level, caps, outages and snow, newest first."""
    if not read.has("plant_events"):
        return Section("Plant events", [])
    rows = read(
        """select site_id as "Plant", kind as "Kind", started_on as "From",
            last_seen_on as "Last seen", round(100 * output_share)::int as "Output, % of before",
            limit_mw as "Held at, MW", is_followed as "Followed", is_ongoing as "Ongoing"
        from plant_events order by is_ongoing desc, last_seen_on desc, site_id"""
    )
    note = "Found in power against irradiance. Forecasts follow those that last."
    return Section("Plant events", [Table("Events", rows, note)])


def curtailment(read: Reader) -> Section:
    """Energy lost to limits."""
    monthly = read(
        """select coalesce(site_id, 'All sites') as site, strftime(local_day, '%Y-%m') as "Month",
            reason, sum(curtailed_mwh) as "MWh"
        from curtailed_energy group by "Month", reason, rollup (site_id)
        order by site_id nulls first, "Month", reason"""
    )
    totals = read(
        """select site_id as "Plant", reason as "Reason", sum(curtailed_hours) as "Hours",
            sum(curtailed_mwh) as "MWh", bool_or(is_estimated) as "Estimated"
        from curtailed_energy group by all order by "MWh" desc"""
    )
    plots = figures.for_each(
        monthly, "site", lambda r: figures.lines(r, "Month", "MWh", "reason", "bar")
    )
    return Section(
        "Curtailment",
        [Chart("Curtailed energy", plots), Table("By plant and reason", totals, is_wide=False)],
    )
