"""Puts the sections together as one HTML file that needs no network."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import jinja2
import pandas as pd
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from solar_pipeline import clock
from solar_pipeline.config.project import Project
from solar_pipeline.lake.atomic import write_bytes
from solar_pipeline.monitoring.journal import Problems
from solar_pipeline.monitoring.status import status_from
from solar_pipeline.report import data_sections, figures
from solar_pipeline.report.backtest_sections import backtest
from solar_pipeline.report.blocks import Block, Chart, Section, Table
from solar_pipeline.report.cluster_section import clusters
from solar_pipeline.report.forecast_sections import newest_forecast
from solar_pipeline.report.market_sections import market, market_scores
from solar_pipeline.report.morning_forecast import energy_forecast
from solar_pipeline.report.morning_review import review
from solar_pipeline.report.operations_section import operations
from solar_pipeline.report.reading import TITLES, Reader
from solar_pipeline.solar.grid import DAY, from_local
from solar_pipeline.tasks.configured import configured_tasks
from solar_pipeline.tasks.task import Task
from solar_pipeline.warehouse.reading import open_warehouse
from solar_pipeline.warehouse.study_results import stored_studies

_SHOWN_PROBLEMS = 8
_CODE = re.compile(r"(?<!\S)`([^`]+)`")


def write_report(project: Project) -> Path:
    """Draw `report/index.html` from the published warehouse."""
    with open_warehouse(project) as db:
        read, tasks = Reader(project, db), configured_tasks(project)
        problems = _each_kind_first(status_from(project, db).problems)
        morning = _morning(read, tasks[0]) if tasks else {}
        details = [section for section in _details(read, tasks) if any(section.blocks)]
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("solar_pipeline.report", "assets"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    templates.filters["with_code"] = _with_code
    [day_ends] = from_local(pd.DatetimeIndex([read.today]) + DAY, project.zone)
    page = templates.get_template("page.html").render(
        name=project.name,
        is_simulated=any(site.is_simulated for site in project.sites),
        written_at=f"{clock.now().tz_convert(project.zone):%Y-%m-%d %H:%M} ({project.zone})",
        day_ends=day_ends.isoformat(),
        problems=problems,
        shown_problems=_SHOWN_PROBLEMS,
        morning={
            link: section for link, section in morning.items() if section.blocks or section.notes
        },
        details=details,
        plotly=get_plotlyjs(),
    )
    path = project.data_dir / "report" / "index.html"
    write_bytes(path, page.encode())
    return path


def _morning(read: Reader, task: Task) -> dict[str, Section]:
    """What stands open, by its word in the menu. It is about the project's first task."""
    forecast = energy_forecast if task.is_daily else newest_forecast
    sections = {"Forecast": forecast(read, task)}
    if task.target_role == "generation":
        sections["Measured"] = review(read, task)
    if read.project.market:
        sections["Market"] = market(read)
    return sections


def _details(read: Reader, tasks: Sequence[Task]) -> Iterator[Section]:
    """What is folded away, in order. A section without blocks is left out."""
    for task in tasks:
        if task.is_daily or task is not tasks[0]:
            yield newest_forecast(read, task)
    yield market_scores(read)
    yield operations(read)
    yield data_sections.events(read)
    for task in tasks:
        yield backtest(read, task)
    yield data_sections.quality(read)
    yield clusters(read, tasks[0] if tasks else None)
    yield data_sections.curtailment(read)
    for task in tasks:
        blocks: list[Block] = [
            Table(a.name.replace("_", " ").capitalize(), read(f"from {a.name}"), a.description)
            for a in task.analyses
            if read.has(a.name)
        ]
        yield Section(f"{TITLES[task.name]} inputs", blocks)
    yield from _studies(read.project)


def _each_kind_first(problems: Problems) -> list[str]:
    """So that fifty silent plants do not push an unreadable file out of view."""
    texts = pd.Series(problems, dtype=object)
    rank = texts.groupby(lambda key: key.partition(":")[0]).cumcount()
    return list(texts[rank.sort_values(kind="stable").index])


def _with_code(text: str) -> Markup:
    """The text, escaped, with what messages put in backticks set as code."""
    return Markup(_CODE.sub(r"<code>\1</code>", str(Markup.escape(text))))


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
