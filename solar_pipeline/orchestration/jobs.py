"""The jobs that commands, schedules and the UI launch."""

from typing import Any

import dagster as dg

from solar_pipeline.config.project import Project
from solar_pipeline.orchestration.backtest_assets import RESULTS
from solar_pipeline.orchestration.live_assets import TOTALS
from solar_pipeline.orchestration.preparation_assets import FLEET_ANALYSES
from solar_pipeline.orchestration.source_assets import month_keys
from solar_pipeline.service.issue_times import MISSED, NOW
from solar_pipeline.sources.ingestion import months_to_ingest
from solar_pipeline.tasks.configured import configured_tasks

_groups, _assets = dg.AssetSelection.groups, dg.AssetSelection.assets

CLEAN = _groups("sources", "staging", "intermediate", "preparation")
ANALYSES = _groups("analyses")
BACKTEST_RESULTS = _assets(*RESULTS)
TRAINING = _assets("model_versions", "importances")
ISSUING = _assets("forecasts", *TOTALS)
PUBLISHING = _assets("outcomes", "warehouse") | _groups("marts")
REPORT = _assets("report")
# A forecast cannot change these, so its run need not spend events on them.
_OF_BACKTESTS = _groups("marts") & dg.AssetSelection.from_string(
    'key:"*_backtest" or key:"score*" or key:"shared_scores" or key:"model_comparisons" '
    'or key:"power_forecast_scores"'
)


def partition_range(keys: list[str]) -> dict[str, str]:
    """The tags that make one run cover these partitions."""
    return {
        "dagster/asset_partition_range_start": keys[0],
        "dagster/asset_partition_range_end": keys[-1],
    }


def new_months(project: Project, recent_only: bool = False) -> dict[str, str]:
    """The tags for a run over `months_to_ingest`."""
    return partition_range(month_keys(months_to_ingest(project, recent_only)))


def issue_config(issue_time: str, tasks: list[str] | None = None) -> dict[str, Any]:
    """Run configuration for a job that issues forecasts."""
    return {"ops": {"issuing": {"config": {"issue_time": issue_time, "tasks": tasks}}}}


def project_jobs(project: Project, after_publishing: list[dg.AssetsDefinition]) -> list[Any]:
    """A run has one kind of partition, so months and each task's folds need jobs of their own."""
    job = dg.define_asset_job
    fleet_analyses = _assets(*(analysis.name for analysis in FLEET_ANALYSES))
    publishing = PUBLISHING | _assets(*after_publishing)
    scoring = ANALYSES | BACKTEST_RESULTS | publishing
    return [
        job("prepare", CLEAN, description="Sources to clean series, without publishing."),
        job(
            "ingest",
            CLEAN | fleet_analyses | _assets("plant_conditions") | publishing,
            description="Sources to published tables.",
        ),
        *(
            job(f"backtest_{task.name}", _assets(f"{task.name}_folds"), description="Fit folds.")
            for task in configured_tasks(project)
        ),
        job("score", scoring, description="Combine the fitted folds, score and publish."),
        job(
            "deliver",
            scoring | TRAINING | ISSUING | REPORT,
            description="Score, retrain, forecast, publish and report.",
        ),
        job(
            "forecast",
            CLEAN | ISSUING | (publishing - _OF_BACKTESTS - _assets("plant_events")) | REPORT,
            config=issue_config(NOW),
            run_tags={"dagster/priority": "10"},
            description="Ingest, then forecast with the champions.",
        ),
        job(
            "nightly",
            CLEAN | ANALYSES | TRAINING | ISSUING | publishing | REPORT,
            config=issue_config(MISSED),
            description="Ingest, retrain, and catch up on missed forecasts.",
        ),
        job("publish", publishing | REPORT, description="Rebuild the warehouse and the report."),
        job("write_report", REPORT, description="Draw the report from the warehouse."),
    ]
