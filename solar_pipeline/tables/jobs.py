"""The jobs that commands and schedules run. Each is a choice of tables, in an order.

A forecast goes out as soon as it can. What only describes it comes after.
"""

import logging
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import replace

import pandas as pd

from solar_pipeline.cleaning.extents import newest_measurements, plant_steps
from solar_pipeline.config.project import Project
from solar_pipeline.errors import UserError
from solar_pipeline.forecasting.sample_store import samples_table
from solar_pipeline.lake.locks import is_work_under_way
from solar_pipeline.lake.table import Check, Table
from solar_pipeline.lake.updating import lost_files, stale, update
from solar_pipeline.monitoring.journal import Problems, note, noted, noted_under
from solar_pipeline.monitoring.runs import killed_runs
from solar_pipeline.outputs.delivery import is_behind
from solar_pipeline.service.findings import FINDINGS, stored_findings
from solar_pipeline.service.issuing import ISSUE_TABLES
from solar_pipeline.sources.ingestion import ledgers, survey
from solar_pipeline.sources.stores.polling import glance_at_stores
from solar_pipeline.tables import analyses
from solar_pipeline.tables.graph import project_graph
from solar_pipeline.tables.live import lacks_champion, model_of
from solar_pipeline.tables.marts import OWN_MODELS, REPORT
from solar_pipeline.tables.outputs import DELIVERED_ISSUES, DELIVERED_MARTS, clear_removed_outputs
from solar_pipeline.tables.raw import implausible
from solar_pipeline.tables.request import Request
from solar_pipeline.tasks.configured import configured_tasks
from solar_pipeline.warehouse.dbt_workspace import import_dbt
from solar_pipeline.workers import is_helper_preparing

logger = logging.getLogger(__name__)
_ANALYSES_LAG = pd.Timedelta(days=7)
_FINDINGS_LAG = pd.Timedelta(days=3)  # no check concludes anything from fewer days


class Run:
    """One job's way through the graph, and what went wrong on it."""

    def __init__(self, project: Project, request: Request) -> None:
        self.project, self.request, self.tasks = project, request, configured_tasks(project)
        self.graph = project_graph(project, request)
        self.selected: set[str] = set()
        self.failures: dict[str, str] = {}

    def update(
        self, names: Collection[str], force: bool = False, may_lag: pd.Timedelta | None = None
    ) -> None:
        """Bring those of these tables that the project has up to date."""
        names = set(names) & self.graph.tables.keys()
        self.selected |= names
        failures = update(self.graph, names, force=force, may_lag=may_lag)
        self.failures |= failures
        note(self.project, "table", failures, unexamined=self.graph.tables.keys() - names)

    def ask(self, **changes: object) -> None:
        """Go on with another request, and with the folds that the data now has."""
        self.request = replace(self.request, **changes)  # type: ignore[arg-type]
        self.graph = project_graph(self.project, self.request)

    def checks(self) -> list[tuple[Table, Check, Problems]]:
        """What the checks of the selected tables find."""
        tables = (table for name, table in self.graph.tables.items() if name in self.selected)
        found = [(table, check, check.ask()) for table in tables for check in table.checks]
        by_topic: dict[str, Problems] = {}
        for _, check, problems in found:
            if check.topic:
                by_topic.setdefault(check.topic, {}).update(problems)
        for topic, problems in by_topic.items():
            note(self.project, topic, problems)
        return found


def prepare(run: Run) -> None:
    """Sources to clean series, without publishing."""
    _clean(run)
    _examine(run)


def ingest(run: Run) -> None:
    """Sources to published tables."""
    prepare(run)
    run.update([analysis.name for analysis in analyses.FLEET_ANALYSES], may_lag=_ANALYSES_LAG)
    run.update(["plant_conditions"])
    _publish(run, with_report=False)


def backtest(run: Run) -> None:
    """Ingest, backtest every task, and publish."""
    _backtest(run)
    _analyse(run)
    _publish(run, with_report=False)


def forecast(run: Run) -> None:
    """Ingest, then forecast with the champions."""
    _clean(run)
    if is_helper_preparing():
        import_dbt()  # the marts need it, and the issue has to wait anyway
    _issue(run)
    _examine(run, may_lag=None if implausible(run.project) else _FINDINGS_LAG)
    _publish(run, may_repair=not is_work_under_way(run.project))


def nightly(run: Run) -> None:
    """Ingest, retrain, and catch up on missed forecasts."""
    prepare(run)
    _retrain_and_issue(run)


def everything(run: Run) -> None:
    """Backtest, retrain, forecast, publish and report."""
    _backtest(run)
    _retrain_and_issue(run)


def publish(run: Run) -> None:
    """Bring the warehouse and the report up to date with the lake."""
    _publish(run)


def write_report(run: Run) -> None:
    """Draw the report from the warehouse."""
    run.update([REPORT])


JOBS: dict[str, Callable[[Run], None]] = {
    **{job.__name__: job for job in (prepare, ingest, backtest, forecast, nightly)},
    "run": everything,
    "publish": publish,
    "write_report": write_report,
}


def has_nothing_new(project: Project) -> bool:
    """Whether `ingest` would change nothing. Of a provider or camera, only a run can tell."""
    if not all(source.path and source.roles for source in project.sources):
        return False
    topics = ("run", "table", "source", "provider", DELIVERED_ISSUES, DELIVERED_MARTS)
    is_unfinished = any(key.partition(":")[0] in topics for key in noted(project))
    if is_unfinished or killed_runs(project) or is_behind(project):
        return False
    if glance_at_stores(project) or survey(project):
        return False
    graph = project_graph(project)
    current = [*graph.in_stages("raw", "clean", "marts"), "plant_conditions", *_DESCRIBING]
    lagging = [analysis.name for analysis in analyses.FLEET_ANALYSES]
    if stale(graph, current) or stale(graph, lagging, _ANALYSES_LAG):
        return False
    is_damaged = any(lost_files(graph, table) for table in graph.tables.values())
    return not (is_damaged or _is_all_implausible(project) or noted_under(project, OWN_MODELS))


_DESCRIBING = ("model_versions", "importances", "outcomes", "settled_bids")


def _clean(run: Run) -> None:
    project = run.project
    run.update([name for name in run.graph.in_stages("raw") if name != FINDINGS])
    errors = noted_under(project, "source") | noted_under(project, "provider")
    has_rows = any(ledger.months() for ledger in ledgers(project).values())
    if errors and not has_rows and not newest_measurements(project):
        raise UserError("\n".join(errors.values()))
    run.ask()
    run.update(run.graph.in_stages("clean"))
    steps = plant_steps(project)
    for text in (text for task in run.tasks for text in task.notes(steps)):
        logger.warning("%s", text)


def _examine(run: Run, may_lag: pd.Timedelta | None = None) -> None:
    run.update([FINDINGS], may_lag=may_lag)
    is_everywhere = _is_all_implausible(run.project)
    for finding in stored_findings(run.project):
        if finding.severity != "error" or not is_everywhere:
            logger.warning("%s: %s", finding.site_id, finding.message)
    if is_everywhere:
        run.failures[FINDINGS] = "\n".join(implausible(run.project).values())


def _is_all_implausible(project: Project) -> bool:
    return implausible(project).keys() >= {site.id for site in project.sites}


def _backtest(run: Run) -> None:
    prepare(run)
    if _is_all_implausible(run.project):
        raise UserError(run.failures.pop(FINDINGS))
    run.update(run.graph.in_stages("samples", "backtests"))


def _cluster(run: Run) -> None:
    run.update(run.graph.in_stages("clusters"), may_lag=_ANALYSES_LAG)


def _analyse(run: Run) -> None:
    _cluster(run)
    slow = [name for name, table in run.graph.tables.items() if table.step == analyses.STEP]
    run.update(slow, may_lag=_ANALYSES_LAG)
    run.update(["plant_conditions"])


def _retrain_and_issue(run: Run) -> None:
    _cluster(run)
    run.update([*run.graph.in_stages("samples"), *map(model_of, run.tasks)])
    _issue(run)
    _analyse(run)
    _publish(run)


def _issue(run: Run) -> None:
    """A task that had no champion at an issue's time is trained first, on the data of that time."""
    run.ask(training="if_missing")
    for task in run.tasks:
        with suppress(UserError):  # issuing meets it again, and reports it
            if any(lacks_champion(task, owed.issued_at) for owed in run.request.issues_of(task)):
                run.update([samples_table(task), model_of(task)])
    run.update([*ISSUE_TABLES, DELIVERED_ISSUES])


def _publish(run: Run, with_report: bool = True, may_repair: bool = True) -> None:
    clear_removed_outputs(run.project)
    run.update({DELIVERED_ISSUES} - run.selected)  # a job that issues nothing still catches up
    if may_repair:
        _repair(run)
    graph = run.graph
    own = [name for name, table in graph.tables.items() if table.step == OWN_MODELS]
    run.update({*_DESCRIBING, *graph.in_stages("marts")} - {REPORT, *own})
    run.update([REPORT] if with_report else [])
    run.update(own, force=True)  # their SQL may read any table, or the clock
    run.update([DELIVERED_MARTS])


def _repair(run: Run) -> None:
    """Derive again what has lost a file, though the job has no other business with it."""
    graph, names, lost = run.graph, set(), {}
    for table in reversed(graph.tables.values()):
        if table.stage == "marts":
            continue
        messages = lost_files(graph, table)
        if table.is_derived and (messages or table.name in names):
            names |= {table.name, *table.current_inputs}
        elif messages:
            lost[table.name] = "\n".join(messages)
    run.update(names)
    note(run.project, "lost", lost)
    run.failures |= lost
