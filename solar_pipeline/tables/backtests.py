"""The samples, and the backtest stage: each task's folds, and the results of all."""

import functools
from collections.abc import Sequence

from solar_pipeline.backtest.stored import (
    backtest_obstacle,
    folds_table,
    missing_models,
    store_folds,
    store_results,
    task_folds,
    tested_days,
)
from solar_pipeline.cleaning.inputs import SERIES
from solar_pipeline.config.project import Project
from solar_pipeline.forecasting.fits import FIT_VERSION, MODEL_LIBRARIES
from solar_pipeline.forecasting.sample_store import samples_table, store_samples
from solar_pipeline.lake.storage import in_lake
from solar_pipeline.lake.table import Check, Table, alone
from solar_pipeline.tables.request import Request
from solar_pipeline.tables.settings import SERIES_LIBRARIES, site_settings, source_settings
from solar_pipeline.tasks.task import RECIPE, Days, Task

_RESULTS = {
    "backtests": "Every fold's forecasts, blended and calibrated on earlier folds alone.",
    "fleet_backtests": "The fleet's total, calibrated on earlier totals.",
    "group_backtests": "Each group's total, calibrated likewise.",
    "energy_backtests": "Each day's energy, calibrated on earlier days.",
    "comparisons": "Significance tests between the models.",
    "member_backtests": "The members' forecasts, on which the first live issues are calibrated.",
}


def series_of(task: Task[Project]) -> tuple[str, ...]:
    """The tables that the task's rows are made from."""
    if task.target_role != "generation":
        return ("clean_station", "clean_weather_forecast")
    return (*(f"clean_{name}" for name in SERIES), "raw_availability")


def samples(task: Task[Project], whole: Days | None = None) -> Table:
    """The task's sampled rows; with `whole`, all its rows of those days."""
    project, name = task.project, samples_table(task, is_for_test=whole is not None)
    text = "One row for each past issue and interval: what it knew, and what was measured after."
    return Table(
        name,
        "backtests" if whole else "samples",
        f"The backtest's days of {samples_table(task)}, unsampled." if whole else text,
        alone(lambda change: store_samples(task, change, whole)),
        in_lake(project, name, "month"),
        inputs=series_of(task),
        settings=(
            site_settings(project),
            source_settings(project, *task.input_roles),
            task.settings.model_dump_json(exclude={*RECIPE, "features"}),
            (task.weather_bases(), project.forecast_days, project.operations.stale_after, whole),
        ),
        version=2,
        libraries=SERIES_LIBRARIES,
        look_back_months=4,
    )


def backtest_stage(project: Project, tasks: Sequence[Task], request: Request) -> list[Table]:
    """The results are one step, as blending and calibrating is nearly all their work."""
    tables, read = list[Table](), list[str]()
    for task in tasks:
        own = [samples(task, tested_days(task))] if task.is_sampled else []
        rows = (samples_table(task), *(table.name for table in own))
        tables += [*own, _folds(task, rows, request)]
        read += rows
    complete = Check(
        "every_model_gave_forecasts",
        "Every listed model has forecasts in the backtest.",
        lambda: {
            f"{task.name} {model}": f"{task.name}: {model} gave no backtest forecast; "
            "the run's log says why"
            for task in tasks
            for model in missing_models(task)
        },
        topic="backtest",
    )
    inputs, build = (*map(folds_table, tasks), *read), functools.partial(store_results, project)
    sources = [source.assumption for source in project.sources]
    return tables + [
        Table(
            name,
            "backtests",
            text,
            build,
            in_lake(project, name),
            inputs=inputs,
            settings=([(t.settings, t.members()) for t in tasks], project.groups, sources),
            step="backtest_results",
            checks=(complete,) if name == "backtests" else (),
            current_inputs=inputs,
        )
        for name, text in _RESULTS.items()
    ]


def _folds(task: Task[Project], rows: tuple[str, ...], request: Request) -> Table:
    def too_short() -> dict[str, str]:
        cause = backtest_obstacle(task)
        return {task.name: cause} if cause else {}

    is_required = request.needs_backtest or task.settings.backtest.is_dated
    text = "The measurements begin early enough, and reach into the test period."
    return Table(
        folds_table(task),
        "backtests",
        "Raw forecasts of models fitted on what was known at each fold's first issue.",
        alone(functools.partial(store_folds, task)),
        in_lake(task.project, folds_table(task), "fold"),
        inputs=(*rows, "sky_frames"),
        settings=(
            task.settings,
            task_folds(task),
            task.listed_models(),
            task.model_settings(),
            *task.own_code((*task.listed_models(), *task.members())),
        ),
        version=FIT_VERSION,
        libraries=MODEL_LIBRARIES,
        checks=(Check("history_allows_a_backtest", text, too_short, is_required),),
        current_inputs=rows,
    )
