"""Running a study by name, and keeping its results for the warehouse and the report."""

import importlib
from typing import get_args

from solar_pipeline.cleaning.store import load_inputs
from solar_pipeline.config.project import Project
from solar_pipeline.errors import UserError
from solar_pipeline.lake.atomic import write_bytes
from solar_pipeline.lake.locks import lock_released
from solar_pipeline.studies import STUDY_NAMES
from solar_pipeline.studies.base import Budget
from solar_pipeline.warehouse.export import csv_text
from solar_pipeline.warehouse.study_results import StudyResult, store_study


def run_study(project: Project, name: str, budget: str) -> StudyResult:
    """Run or resume a study. Its tables also go to `studies/<name>/` as CSV."""
    if name not in STUDY_NAMES:
        raise UserError(f"{name!r} is not a study; choose from {', '.join(STUDY_NAMES)}")
    if budget not in get_args(Budget):
        raise UserError(f"{budget!r} is not a budget; choose from {', '.join(get_args(Budget))}")
    module = importlib.import_module(f"solar_pipeline.studies.{name.replace('-', '_')}")
    folder = project.data_dir / "studies" / name
    (folder / budget).mkdir(parents=True, exist_ok=True)
    inputs = load_inputs(project)
    with lock_released(project):
        result: StudyResult = module.run(inputs, budget, folder / budget)

    store_study(project, name, budget, result)
    for table, rows in result.tables.items():
        write_bytes(folder / budget / f"{table}.csv", csv_text(rows).encode())
    return result
