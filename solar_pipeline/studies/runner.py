"""Running a study by name, and keeping its results for the warehouse and the report."""

import importlib
import json
from dataclasses import asdict

from solar_pipeline.config.project import Project
from solar_pipeline.errors import UserError
from solar_pipeline.forecasting.sample_cache import current_inputs
from solar_pipeline.lake.atomic import write_bytes, write_json
from solar_pipeline.lake.partitions import read_partitions, table_folder, write_partition
from solar_pipeline.studies import STUDY_NAMES
from solar_pipeline.studies.base import Budget, Curve, StudyResult


def run_study(project: Project, name: str, budget: Budget) -> StudyResult:
    """Run or resume a study. Its tables also go to `studies/<name>/` as CSV."""
    if name not in STUDY_NAMES:
        raise UserError(f"{name!r} is not a study; choose from {', '.join(STUDY_NAMES)}")
    module = importlib.import_module(f"solar_pipeline.studies.{name.replace('-', '_')}")
    folder = project.data_dir / "studies" / name
    (folder / budget).mkdir(parents=True, exist_ok=True)
    result: StudyResult = module.run(current_inputs(project), budget, folder / budget)

    stored = table_folder(project, "studies") / name
    for table, rows in result.tables.items():
        write_partition(project, "studies", rows.assign(budget=budget), f"{name}/{table}")
        write_bytes(folder / budget / f"{table}.csv", rows.to_csv(index=False).encode())
    summary = {
        "tables": list(result.tables),
        "notes": [f"Budget: {budget}.", *result.notes],
        "curves": [asdict(curve) for curve in result.curves],
    }
    write_json(stored / "study.json", summary)
    for path in stored.glob("*.parquet"):
        if path.stem not in result.tables:
            path.unlink()
    return result


def stored_studies(project: Project) -> dict[str, StudyResult]:
    """The latest result of every study that has run."""
    results = {}
    for path in sorted(table_folder(project, "studies").glob("*/study.json")):
        name, summary = path.parent.name, json.loads(path.read_text())
        tables = {t: read_partitions(project, "studies", f"{name}/{t}") for t in summary["tables"]}
        curves = [Curve(**curve) for curve in summary["curves"]]
        results[name] = StudyResult(tables, summary["notes"], curves)
    return results
