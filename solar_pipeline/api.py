"""The Python API: ingest, backtest, forecast and query from a script or a notebook.

from solar_pipeline.api import open_project

pipeline = open_project("solar.toml")
scores = pipeline.backtest()
tomorrow = pipeline.forecast()
"""

from contextlib import AbstractContextManager
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from solar_pipeline.cleaning.inputs import Inputs
from solar_pipeline.cleaning.store import load_inputs
from solar_pipeline.config.project import Project, load_project
from solar_pipeline.errors import UserError
from solar_pipeline.lake.data_dir import check_format, upgrade
from solar_pipeline.tasks.configured import configured_tasks, required_tasks
from solar_pipeline.tasks.task import Task
from solar_pipeline.warehouse import publishing

if TYPE_CHECKING:
    from solar_pipeline.orchestration.launch import Launcher

__all__ = ["Pipeline", "UserError", "open_project"]


class Pipeline:
    """A project and its data directory. Methods raise `UserError` for what the user can fix."""

    def __init__(self, project: Project) -> None:
        check_format(project)
        self.project = project

    def ingest(self) -> None:
        """Bring the sources into clean, published tables."""
        with self._jobs("ingest") as jobs:
            jobs.run("ingest")

    def backtest(self) -> pd.DataFrame:
        """Ingest what is new, backtest every configured task and publish. Returns `scores`."""
        tasks = required_tasks(self.project)
        with self._jobs("backtest") as jobs:
            self._fit_folds(jobs, tasks)
            jobs.run("score")
        return self.query("from scores")

    def forecast(self, issue_time: str | datetime | None = None) -> pd.DataFrame:
        """Ingest, then issue and publish every task's forecast, now or at a past `issue_time`.

        Returns that issue's rows for the first configured task.
        """
        from solar_pipeline.service.issue_times import NOW, parse_issue_time

        table = f"{required_tasks(self.project)[0].name}_forecasts"
        at = None if issue_time is None else parse_issue_time(self.project, issue_time)
        with self._jobs("forecast") as jobs:
            jobs.run("forecast", NOW if at is None else at.isoformat())
        return self.query(
            f"from {table} where issued_at = coalesce(?, (select max(issued_at) from {table}))", at
        )

    def run(self) -> pd.DataFrame:
        """Backtest, retrain, forecast, publish and write the report. Returns `scores`."""
        with self._jobs("run") as jobs:
            self._fit_folds(jobs, configured_tasks(self.project))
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

    @staticmethod
    def _fit_folds(jobs: "Launcher", tasks: list[Task]) -> None:
        jobs.prepare()
        for task in tasks:
            jobs.run(f"backtest_{task.name}")


def open_project(file: str | Path = "solar.toml", data_dir: str | Path | None = None) -> Pipeline:
    """Load a project file. `data_dir` defaults to `data/` beside it."""
    return Pipeline(load_project(file, data_dir))
