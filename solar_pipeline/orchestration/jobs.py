"""The jobs that commands, schedules and the UI launch, as Dagster runs them."""

from collections.abc import Generator, Iterator
from typing import Any

import dagster as dg

from solar_pipeline.cleaning.store import load_inputs
from solar_pipeline.config.project import Project
from solar_pipeline.errors import TablesFailedError
from solar_pipeline.lake.locks import lock_released
from solar_pipeline.orchestration.events import FAILURES_JOB, materializations, show_as_failed
from solar_pipeline.orchestration.instance import COMMAND_TAG, JOB_TAG, PROJECT_TAG
from solar_pipeline.orchestration.metadata import check_fields
from solar_pipeline.orchestration.names import Names
from solar_pipeline.orchestration.run_history import prune_runs
from solar_pipeline.orchestration.supervision import project_tag, supervised, writing
from solar_pipeline.service.issue_times import MISSED, NOW
from solar_pipeline.studies.runner import run_study
from solar_pipeline.tables.jobs import JOBS, Run
from solar_pipeline.tables.request import Request
from solar_pipeline.workers import prepare_helper

# The name of each job's one step, under which it is configured.
STEP = "update_tables"
_DEFAULTS: dict[str, dict[str, Any]] = {
    "backtest": {"needs_backtest": True},
    "forecast": {"issue_time": NOW, "recent_only": True, "is_urgent": True},
    "nightly": {"issue_time": MISSED, "training": "nightly"},
}


class JobConfig(dg.Config):
    """`issue_time`: latest, now, due, missed, or a time in ISO 8601. No `tasks` means all.

    The others are those of `Request`. What is left out is as the job has it.
    """

    issue_time: str | None = None
    tasks: list[str] | None = None
    recent_only: bool | None = None
    is_before_issue: bool | None = None


class StudyConfig(dg.Config):
    """Which study, on the `quick` or the `paper` budget."""

    name: str
    budget: str = "quick"


class TuningConfig(dg.Config):
    """Which day-ahead model, and how many trials in all."""

    model: str
    trials: int = 20


def job_config(**config: object) -> dict[str, Any]:
    """The run configuration of any of these jobs."""
    return {"ops": {STEP: {"config": config}}}


def project_job(project: Project, name: str, names: Names) -> dg.JobDefinition:
    """One of `JOBS`, or `study` or `tune`."""
    step = _EXPERIMENTS.get(name, _update_tables)(project, name, names)
    priority = {"dagster/priority": "10"} if name == "forecast" else {}

    @dg.job(
        name=names.of(name),
        description=JOBS[name].__doc__ if name in JOBS else step.description,
        run_tags={PROJECT_TAG: project_tag(project), JOB_TAG: names.of(name), **priority},
        executor_def=dg.in_process_executor,
        resource_defs={"io_manager": dg.mem_io_manager},
    )
    def job() -> None:
        step.alias(STEP)()

    return job


def project_jobs(project: Project, names: Names) -> list[dg.JobDefinition]:
    """All of them."""
    return [project_job(project, name, names) for name in (*JOBS, *_EXPERIMENTS)]


def _update_tables(project: Project, name: str, names: Names) -> dg.OpDefinition:
    @dg.op(name=names.of(f"{name}_tables"), out=dg.Out(list))
    def update_tables(context: dg.OpExecutionContext, config: JobConfig) -> Iterator[Any]:
        """Returns what the checks found that makes a command fail."""
        request = Request(**_DEFAULTS.get(name, {}) | config.model_dump(exclude_none=True))
        with supervised(project, context, name):
            run, stopped_by = Run(project, request), None
            if COMMAND_TAG not in context.run.tags and name in ("forecast", "nightly"):
                issuing = [t for t in run.tasks if not request.tasks or t.name in request.tasks]
                prepare_helper(project, [s for task in issuing for s in task.warm_ups(False)])
            try:
                JOBS[name](run)
            except Exception as error:
                stopped_by = error
            errors = yield from _tell(context, run, names, with_plots=not request.is_urgent)
            if stopped_by:
                raise stopped_by
            prune_runs(project, context.instance, names.of(name))
        if run.failures:
            raise TablesFailedError("\n".join(dict.fromkeys([*errors, *run.failures.values()])))
        yield dg.Output(errors)

    return update_tables


def _tell(
    context: dg.OpExecutionContext, run: Run, names: Names, with_plots: bool
) -> Generator[Any, None, list[str]]:
    """Yield the run's events, and return the findings of the checks that are errors."""
    checks, built = run.checks(), set()
    for event in materializations(context.instance, run.graph, names, with_plots):
        built.add(event.asset_key)
        yield event
    for table, check, problems in checks:
        # dbt's tests can change only with their table.
        if table.step != "dbt" or problems or names.asset(table.name) in built:
            fields = check_fields(check, problems)
            yield dg.AssetCheckEvaluation(asset_key=names.asset(table.name), **fields)
    if run.failures:
        prune_runs(run.project, context.instance, names.of(FAILURES_JOB))
        show_as_failed(context.instance, run.graph, run.failures, names)
    return [text for _, check, found in checks if check.is_error for text in found.values()]


def _study(project: Project, name: str, names: Names) -> dg.OpDefinition:
    @dg.op(name=names.of("run_study"))
    def study(config: StudyConfig) -> Any:
        """Run or resume one of the papers' experiments, on the clean series as they are."""
        with writing(project):
            return run_study(project, config.name, config.budget)

    return study


def _tune(project: Project, name: str, names: Names) -> dg.OpDefinition:
    @dg.op(name=names.of("search_options"))
    def tune(config: TuningConfig) -> Any:
        """Search a day-ahead model's options on validation folds of the clean series."""
        from solar_pipeline.backtest import tuning

        with writing(project):
            inputs = load_inputs(project)
            with lock_released(project):
                return tuning.tune(inputs, config.model, config.trials, project.data_dir / "tuning")

    return tune


_EXPERIMENTS = {"study": _study, "tune": _tune}
