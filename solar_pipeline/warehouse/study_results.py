"""The studies' results, kept in the lake for the warehouse and the report."""

import json
from dataclasses import asdict, dataclass, field

import pandas as pd

from solar_pipeline.config.project import Project
from solar_pipeline.lake.atomic import write_json
from solar_pipeline.lake.partitions import read_partitions, table_folder, write_partition


@dataclass(frozen=True)
class Curve:
    """A line plot of one of the study's tables, with one line per value of `by`."""

    table: str
    x: str
    y: str
    by: str
    log_y: bool = False


@dataclass(frozen=True)
class StudyResult:
    """Tables by snake_case name, the notes a reader needs beside them, and what to plot."""

    tables: dict[str, pd.DataFrame]
    notes: list[str] = field(default_factory=list)
    curves: list[Curve] = field(default_factory=list)


def store_study(project: Project, name: str, budget: str, result: StudyResult) -> None:
    """Replace a study's stored result."""
    stored = table_folder(project, "studies") / name
    for table, rows in result.tables.items():
        write_partition(project, "studies", rows.assign(budget=budget), f"{name}/{table}")
    summary = {
        "tables": list(result.tables),
        "notes": [f"Budget: {budget}.", *result.notes],
        "curves": [asdict(curve) for curve in result.curves],
    }
    write_json(stored / "study.json", summary)
    for path in stored.glob("*.parquet"):
        if path.stem not in result.tables:
            path.unlink()


def stored_studies(project: Project) -> dict[str, StudyResult]:
    """The latest result of every study that has run."""
    results = {}
    for path in sorted(table_folder(project, "studies").glob("*/study.json")):
        name, summary = path.parent.name, json.loads(path.read_text())
        tables = {t: read_partitions(project, "studies", f"{name}/{t}") for t in summary["tables"]}
        curves = [Curve(**curve) for curve in summary["curves"]]
        results[name] = StudyResult(tables, summary["notes"], curves)
    return results
