"""How the issued forecasts have fared: live scores, drift and the registry."""

from solar_pipeline.report import figures
from solar_pipeline.report.blocks import Chart, Section, Table
from solar_pipeline.report.reading import Reader


def operations(read: Reader) -> Section:
    """Its summary counts the sites that drift."""
    daily = read(
        """select task, strftime(local_day, '%Y-%m-%d') as "Day", model,
            weighted_avg(nmae_pct, n) as "nMAE, %"
        from live_scores where local_day > (select max(local_day) from live_scores) - 90
        group by all order by all"""
    )
    ratio = read.project.operations.drift_ratio
    drift = read(
        """select site_id as "Site",
            case
                when is_drifting then 'yes'
                when expected_nmae_pct is null then 'not judged: nothing to compare with'
                when days < 5 then 'not judged: ' || days || ' of the 5 days needed'
                when recent_nmae_pct > $1 * expected_nmae_pct then 'no: the median day is as usual'
                else 'no'
            end as "Drifting",
            recent_nmae_pct as "nMAE, %", expected_nmae_pct as "Expected, %",
            task as "Task", days as "Days"
        from forecast_drift order by is_drifting desc, task, site_id""",
        ratio,
    )
    versions = read(
        """select task as "Task", is_champion as "Champion", version as "Version", model as "Model",
            decision as "Decision", trained_as_of as "Trained as of",
            holdout_error as "Held-out error", champion_error as "Earlier champion's",
            if(task = 'nowcast', 'W/m²', '% of capacity') as "Unit"
        from model_registry order by trained_as_of desc limit 60"""
    )
    plots = figures.for_each(daily, "task", lambda r: figures.lines(r, "Day", "nMAE, %", "model"))
    rule = (
        f"A site drifts when both the mean and the median error of its last five to seven scored "
        f"days are over {ratio:g} times the expected one."
    )
    drifting = drift.loc[drift["Drifting"] == "yes", "Site"].nunique()
    return Section(
        "Operations",
        [
            Chart("Issued forecasts against what was measured since", plots),
            Table("Drift", drift, rule, is_wide=False),
            Table("Model versions", versions),
        ],
        summary=f"Drift at {drifting} site{'s' * (drifting > 1)}" if drifting else "",
    )
