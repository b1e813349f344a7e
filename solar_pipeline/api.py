"""The Python API: ingest, backtest, forecast and query from a script or a notebook.

from solar_pipeline.api import open_project

pipeline = open_project("solar.toml")
scores = pipeline.backtest()
tomorrow = pipeline.forecast()
"""

import logging
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from solar_pipeline.cleaning.inputs import Inputs
from solar_pipeline.cleaning.store import load_inputs
from solar_pipeline.config.project import Project, load_project
from solar_pipeline.errors import TablesFailedError, UserError
from solar_pipeline.lake.data_dir import check_format, exclusive, upgrade
from solar_pipeline.lake.owner import check_owner
from solar_pipeline.lake.records import drop_records, read_record
from solar_pipeline.library.forecaster import FleetForecaster
from solar_pipeline.monitoring.alerts import send_alerts
from solar_pipeline.report.notebook import plot_backtest, plot_forecast
from solar_pipeline.service.issue_times import NOW, parse_issue_time
from solar_pipeline.sources.ingestion import survey
from solar_pipeline.sources.kept.forgetting import forget
from solar_pipeline.tables.jobs import has_nothing_new
from solar_pipeline.tasks.configured import configured_tasks, required_tasks
from solar_pipeline.tasks.task import Task
from solar_pipeline.warehouse.explanation import Explanation, explain
from solar_pipeline.warehouse.reading import query
from solar_pipeline.warehouse.scenarios import read_scenarios
from solar_pipeline.workers import prepare_helper, release_workers

if TYPE_CHECKING:
    from solar_pipeline.orchestration.project_definitions import dg

__all__ = [
    "FleetForecaster",
    "Pipeline",
    "UserError",
    "build_definitions",
    "open_project",
    "plot_backtest",
    "plot_forecast",
]
logger = logging.getLogger(__name__)


class Pipeline:
    """A project and its data directory. Methods raise `UserError` for what the user can fix."""

    def __init__(self, project: Project) -> None:
        check_format(project)
        self.project = project

    def ingest(self, rebuild: bool = False) -> None:
        """Bring the sources into clean, published tables. With nothing new, it returns at once.

        `rebuild` derives every table again from the kept rows, the weekly analyses included.
        """
        check_owner(self.project)
        with exclusive(self.project):
            if rebuild:
                drop_records(self.project)
            if has_nothing_new(self.project):
                logger.info("Nothing is new")
                send_alerts(self.project)
            else:
                self._launch("ingest")

    def forget(self, *files: str | Path, earlier: bool = False) -> None:
        """Drop the rows that these files hold, or held last, and publish the tables without them.

        `earlier` drops what they held before that instead.
        """
        check_owner(self.project)
        with exclusive(self.project):
            survey(self.project)
            for line in forget(self.project, [Path(file) for file in files], earlier):
                logger.info("%s", line)
            try:
                self._launch("ingest", "forget")
            except TablesFailedError as error:
                # A source may be without files now, which is no reason to call this a failure.
                logger.warning("%s", error)

    def backtest(self) -> pd.DataFrame:
        """Ingest what is new, backtest every configured task and publish. Returns `scores`."""
        self._warm_up(required_tasks(self.project))
        self._launch("backtest")
        return self.query("from scores")

    def forecast(self, issue_time: str | datetime | None = None) -> pd.DataFrame:
        """Ingest, then issue and publish every task's forecast, now or at a past `issue_time`.

        Returns that issue's rows for the first configured task. The models stay loaded.
        """
        tasks = required_tasks(self.project)
        table = f"{tasks[0].name}_forecasts"
        at = None if issue_time is None else parse_issue_time(self.project, issue_time)
        self._warm_up(tasks, to_fit=False)
        self._launch("forecast", issue_time=NOW if at is None else at.isoformat())
        return self.query(
            f"from {table} where issued_at = coalesce(?, (select max(issued_at) from {table}))", at
        )

    def scenarios(self, count: int, seed: int = 0) -> pd.DataFrame:
        """Equally likely paths through the newest day-ahead issue, over all its plants and hours.

        The columns are `scenario`, `site_id`, `valid_at` and `power_mw`.
        """
        return read_scenarios(self.project, count, seed)

    def run(self) -> pd.DataFrame:
        """Backtest, retrain, forecast, publish and write the report. Returns `scores`."""
        self._warm_up(configured_tasks(self.project))
        self._launch("run")
        return self.query("from scores")

    def report(self) -> Path:
        """Write the report from the warehouse, and return its path."""
        self.query("select 1")  # fails early, and plainly, when there is no warehouse
        is_built = read_record(self.project, "scores").recipe  # else its tables are of unknown age
        self._launch("write_report" if is_built else "publish", "report")
        return self.project.data_dir / "report" / "index.html"

    def explain(
        self,
        site: str,
        day: str | date | None = None,
        issue_time: str | datetime | None = None,
        revision: int | None = None,
        task: str | None = None,
    ) -> Explanation:
        """Why a day's forecast for a site, a group or `all` is what it is, and what it knew.

        By default it is the newest issue's first day. `issue_time` picks the last one up to then.
        """
        upgrade(self.project)
        return explain(self.project, site, day, issue_time, revision, task)

    def query(self, sql: str, *parameters: object) -> pd.DataFrame:
        """Run a read-only query on the warehouse. `?` marks stand for the parameters."""
        return query(self.project, sql, parameters)

    def inputs(self) -> Inputs:
        """The clean series of the last ingestion, with the time each value became known."""
        upgrade(self.project)
        return load_inputs(self.project)

    def _launch(self, job: str, command: str | None = None, /, **config: object) -> Any:
        from solar_pipeline.orchestration.launch import launch

        try:
            return launch(self.project, job, command, **config)
        finally:
            if job != "forecast":
                release_workers()

    def _warm_up(self, tasks: list[Task], to_fit: bool = True) -> None:
        steps = [step for task in tasks if task.has_measurements for step in task.warm_ups(to_fit)]
        prepare_helper(self.project, steps)


def open_project(file: str | Path = "solar.toml", data_dir: str | Path | None = None) -> Pipeline:
    """Load a project file. `data_dir` defaults to `data/` beside it."""
    return Pipeline(load_project(file, data_dir))


def build_definitions(
    file: str | Path = "solar.toml", prefix: str | None = None, data_dir: str | Path | None = None
) -> "dg.Definitions":
    """The project's assets, checks, jobs, schedules and sensors, to merge with your own.

    With a `prefix`, an asset's key is `[prefix, table]`, and every other name starts with it.
    """
    from solar_pipeline.orchestration.project_definitions import project_definitions

    return project_definitions(load_project(file, data_dir), prefix)
