"""A project's Dagster definitions."""

from collections.abc import Iterator
from typing import Any

import dagster as dg

from solar_pipeline.config.project import Project
from solar_pipeline.lake.data_dir import open_data_dir, upgrade
from solar_pipeline.lake.owner import claim
from solar_pipeline.library_logs import silenced
from solar_pipeline.orchestration.backtest_assets import backtest_assets
from solar_pipeline.orchestration.dbt_assets import dbt_build
from solar_pipeline.orchestration.delivery_assets import delivery_assets
from solar_pipeline.orchestration.experiments import experiment_jobs
from solar_pipeline.orchestration.jobs import project_jobs
from solar_pipeline.orchestration.live_assets import live_assets
from solar_pipeline.orchestration.preparation_assets import preparation_assets
from solar_pipeline.orchestration.publishing_assets import publishing_assets
from solar_pipeline.orchestration.schedules import schedules
from solar_pipeline.orchestration.sensors import sensors
from solar_pipeline.orchestration.source_assets import source_assets
from solar_pipeline.orchestration.supervision import supervised
from solar_pipeline.sources.ingestion import survey
from solar_pipeline.tasks.configured import configured_tasks
from solar_pipeline.warehouse.dbt_workspace import prepare_workspace
from solar_pipeline.workers import prepare_helper


def build_definitions(project: Project) -> dg.Definitions:
    """Every asset, check, job, schedule and sensor of the project."""
    open_data_dir(project)
    claim(project)
    upgrade(project)
    survey(project)  # months and folds follow the data

    # Every run initialises its I/O manager once, which makes it the place to hold the lock.
    @dg.io_manager  # type: ignore[arg-type]  # its hints leave out generators
    def locked_data_dir(context: dg.InitResourceContext) -> Iterator[dg.IOManager]:
        assert context.instance is not None
        assert context.run is not None
        with supervised(project, context.instance, context.run):
            _warm_up(project, context.run)
            yield dg.InMemoryIOManager()

    with silenced():
        prepare_workspace(project)
        marts = dbt_build(project, "mart", "Building the marts")
        assets = [
            *source_assets(project),
            dbt_build(project, "prepare", "Merging and resampling"),
            *preparation_assets(project),
            *backtest_assets(project),
            *live_assets(project),
            marts,
            *publishing_assets(project, marts.keys),
        ]
        names = [key.to_user_string() for asset in assets for key in asset.keys]
        optional = delivery_assets(project, names)
        return dg.Definitions(
            assets=[*assets, *optional],
            jobs=[*project_jobs(project, optional), *experiment_jobs(project)],
            schedules=schedules(project),
            sensors=sensors(project),
            resources={"io_manager": locked_data_dir},
            # One process a run: the libraries take longer to import than most steps take to run.
            executor=dg.in_process_executor,
        )


def _warm_up(project: Project, run: dg.DagsterRun) -> None:
    """A run that will forecast has the models' libraries imported while it ingests."""
    if run.job_name in ("forecast", "nightly"):
        issuing: Any = run.run_config.get("ops", {})
        named = issuing.get("issuing", {}).get("config", {}).get("tasks")
        tasks = [task for task in configured_tasks(project) if not named or task.name in named]
        prepare_helper(project, [step for task in tasks for step in task.warm_ups(to_fit=False)])
