"""Puts the sections together as one HTML file that needs no network."""

from collections.abc import Iterator
from pathlib import Path

import jinja2
from plotly.offline import get_plotlyjs

from solar_pipeline import clock
from solar_pipeline.config.project import Project
from solar_pipeline.lake.atomic import write_bytes
from solar_pipeline.monitoring.status import status_from
from solar_pipeline.report import backtest_sections, data_sections, figures, forecast_sections
from solar_pipeline.report.blocks import Block, Chart, Section, Table
from solar_pipeline.report.reading import Reader
from solar_pipeline.report.verdicts import verdicts
from solar_pipeline.tasks.configured import configured_tasks
from solar_pipeline.warehouse.reading import open_warehouse
from solar_pipeline.warehouse.study_results import stored_studies


def write_report(project: Project) -> Path:
    """Draw `report/index.html` from the published warehouse."""
    with open_warehouse(project) as db:
        problems = list(status_from(project, db).problems.values())
        sections = [s for s in _sections(Reader(project, db)) if any(s.blocks)]
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("solar_pipeline.report", "assets"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    page = templates.get_template("page.html").render(
        name=project.name,
        is_simulated=any(site.is_simulated for site in project.sites),
        written_at=f"{clock.now():%Y-%m-%d %H:%M} UTC",
        problems=problems,
        sections=sections,
        plotly=get_plotlyjs(),
    )
    path = project.data_dir / "report" / "index.html"
    write_bytes(path, page.encode())
    return path


def _sections(read: Reader) -> Iterator[Section]:
    by_task = [
        [
            forecast_sections.newest_forecast(read, task, verdicts(read, task)),
            backtest_sections.backtest(read, task),
            Section(
                f"{task.name.title()} inputs",
                [
                    Table(
                        a.name.replace("_", " ").capitalize(), read(f"from {a.name}"), a.description
                    )
                    for a in task.analyses
                    if read.has(a.name)
                ],
            ),
        ]
        for task in configured_tasks(read.project)
    ]
    yield from by_task[0] if by_task else ()
    yield data_sections.events(read)
    yield data_sections.quality(read)
    yield data_sections.clusters(read)
    yield data_sections.curtailment(read)
    for sections in by_task[1:]:
        yield from sections
    yield forecast_sections.operations(read)
    yield from _studies(read.project)


def _studies(project: Project) -> Iterator[Section]:
    for name, study in stored_studies(project).items():
        blocks: list[Block] = [
            Chart(
                curve.table.replace("_", " ").capitalize(),
                {
                    "": figures.lines(
                        study.tables[curve.table], curve.x, curve.y, curve.by, log_y=curve.log_y
                    )
                },
                is_wide=True,
            )
            for curve in study.curves
        ]
        blocks += [
            Table(table.replace("_", " ").capitalize(), rows.drop(columns="budget"))
            for table, rows in study.tables.items()
        ]
        yield Section(f"Study {name}", blocks, study.notes)
