"""Jobs for studies and tuning, which are run on demand and feed no asset."""

from typing import Any

import dagster as dg

from solar_pipeline.cleaning.store import load_inputs
from solar_pipeline.config.project import Project
from solar_pipeline.lake.locks import stepping_aside
from solar_pipeline.studies.runner import run_study


class StudyConfig(dg.Config):
    """Which study, on the `quick` or the `paper` budget."""

    name: str
    budget: str = "quick"


class TuningConfig(dg.Config):
    """Which day-ahead model, and how many trials in all."""

    model: str
    trials: int = 20


def experiment_jobs(project: Project) -> list[dg.JobDefinition]:
    """The jobs `study` and `tune`. Both read the clean series as they are."""

    @dg.op
    def study_op(config: StudyConfig) -> Any:
        return run_study(project, config.name, config.budget)

    @dg.op
    def tune_op(config: TuningConfig) -> Any:
        from solar_pipeline.backtest import tuning

        inputs = load_inputs(project)
        with stepping_aside(project):
            return tuning.tune(inputs, config.model, config.trials, project.data_dir / "tuning")

    @dg.job(description="Run or resume one of the papers' experiments.")
    def study() -> None:
        study_op()

    @dg.job(description="Search a day-ahead model's options on validation folds.")
    def tune() -> None:
        tune_op()

    return [study, tune]
