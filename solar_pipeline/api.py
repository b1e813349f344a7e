"""The Python API: ingest, backtest, forecast and query from a script or a notebook.

from solar_pipeline.api import open_project

pipeline = open_project("solar.toml")
scores = pipeline.backtest()
tomorrow = pipeline.forecast()
"""

import logging
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from solar_pipeline.cleaning.inputs import Inputs
from solar_pipeline.cleaning.store import load_inputs
from solar_pipeline.config.project import Project, load_project
from solar_pipeline.errors import UserError
from solar_pipeline.lake.data_dir import check_format, exclusive, upgrade
from solar_pipeline.lake.owner import check_owner
from solar_pipeline.monitoring.alerts import send_alerts
from solar_pipeline.orchestration.up_to_date import (
    is_up_to_date,
    note_up_to_date,
    outdate_everything,
)
from solar_pipeline.sources.ingestion import survey
from solar_pipeline.sources.kept.forgetting import forget
from solar_pipeline.tasks.configured import configured_tasks, required_tasks
from solar_pipeline.tasks.task import Task
from solar_pipeline.warehouse import publishing
from solar_pipeline.workers import prepare_helper

if TYPE_CHECKING:
    from solar_pipeline.orchestration.launch import Launcher

__all__ = ["Pipeline", "UserError", "open_project"]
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
                outdate_everything(self.project)
            if is_up_to_date(self.project):
                logger.info("Nothing is new")
                send_alerts(self.project)
                return
            with self._publishing("ingest") as jobs:
                jobs.run("ingest")

    def forget(self, *files: str | Path, earlier: bool = False) -> None:
        """Drop the rows that these files hold, or held last, and publish the tables without them.

        `earlier` drops what they held before that instead.
        """
        check_owner(self.project)
        with exclusive(self.project):
            survey(self.project)
            for line in forget(self.project, [Path(file) for file in files], earlier):
                logger.info("%s", line)
            with self._publishing("forget") as jobs:
                jobs.run("ingest")
                # A source may be without files now, which is no reason to call this a failure.
                while jobs.errors:
                    logger.warning("%s", jobs.errors.pop(0))

    def backtest(self) -> pd.DataFrame:
        """Ingest what is new, backtest every configured task and publish. Returns `scores`."""
        tasks = required_tasks(self.project)
        self._warm_up(tasks)
        with self._publishing("backtest") as jobs:
            self._fit_folds(jobs, tasks)
            jobs.run("score")
        return self.query("from scores")

    def forecast(self, issue_time: str | datetime | None = None) -> pd.DataFrame:
        """Ingest, then issue and publish every task's forecast, now or at a past `issue_time`.

        Returns that issue's rows for the first configured task.
        """
        from solar_pipeline.service.issue_times import NOW, parse_issue_time

        tasks = required_tasks(self.project)
        table = f"{tasks[0].name}_forecasts"
        at = None if issue_time is None else parse_issue_time(self.project, issue_time)
        self._warm_up(tasks, to_fit=False)
        with self._publishing("forecast") as jobs:
            jobs.run("forecast", NOW if at is None else at.isoformat())
        return self.query(
            f"from {table} where issued_at = coalesce(?, (select max(issued_at) from {table}))", at
        )

    def run(self) -> pd.DataFrame:
        """Backtest, retrain, forecast, publish and write the report. Returns `scores`."""
        tasks = configured_tasks(self.project)
        self._warm_up(tasks)
        with self._publishing("run") as jobs:
            self._fit_folds(jobs, tasks)
            jobs.run("deliver")
        return self.query("from scores")

    def report(self) -> Path:
        """Write the report from the warehouse, and return its path."""
        self.query("select 1")  # fails early, and plainly, when there is no warehouse
        with self._jobs("report") as jobs:
            jobs.run("write_report")
        return self.project.data_dir / "report" / "index.html"

    def query(self, sql: str, *parameters: object) -> pd.DataFrame:
        """Run a read-only query on the warehouse. `?` marks stand for the parameters."""
        return publishing.query(self.project, sql, parameters)

    def inputs(self) -> Inputs:
        """The clean series of the last ingestion, with the time each value became known."""
        upgrade(self.project)
        return load_inputs(self.project)

    def _jobs(self, command: str) -> AbstractContextManager["Launcher"]:
        from solar_pipeline.orchestration.launch import launcher

        return launcher(self.project, command)

    @contextmanager
    def _publishing(self, command: str) -> Iterator["Launcher"]:
        """Jobs that ingest and publish, after which `ingest` has nothing to do."""
        check_owner(self.project)
        with exclusive(self.project, is_urgent=command == "forecast"):
            with self._jobs(command) as jobs:
                yield jobs
            note_up_to_date(self.project)

    def _warm_up(self, tasks: list[Task], to_fit: bool = True) -> None:
        steps = [step for task in tasks if task.has_measurements for step in task.warm_ups(to_fit)]
        prepare_helper(self.project, steps)

    @staticmethod
    def _fit_folds(jobs: "Launcher", tasks: list[Task]) -> None:
        jobs.prepare()
        for task in tasks:
            jobs.run(f"backtest_{task.name}")


def open_project(file: str | Path = "solar.toml", data_dir: str | Path | None = None) -> Pipeline:
    """Load a project file. `data_dir` defaults to `data/` beside it."""
    return Pipeline(load_project(file, data_dir))
