"""Jobs without Dagster, and single stages of them, each after the tables that it needs."""

from types import SimpleNamespace

from solar_pipeline.errors import UserError
from solar_pipeline.forecasting import sample_store
from solar_pipeline.lake.data_dir import exclusive
from solar_pipeline.lake.fingerprints import file_state
from solar_pipeline.lake.owner import claim
from solar_pipeline.lake.table import Graph
from solar_pipeline.lake.updating import update
from solar_pipeline.service import issuing, retraining
from solar_pipeline.sources.ingestion import collect, ledgers
from solar_pipeline.sources.parsing import ALL_TIME
from solar_pipeline.sources.raw_tables import merge_raw_tables, raw_tables
from solar_pipeline.tables.backtests import samples
from solar_pipeline.tables.clean import clean_stage
from solar_pipeline.tables.graph import project_graph
from solar_pipeline.tables.jobs import JOBS, Run
from solar_pipeline.tables.live import lacks_champion
from solar_pipeline.tables.request import Request


def run_job(project, job, **request):
    """One of `JOBS`. The run that it returns has the tables that were selected, and failures."""
    with exclusive(project):
        claim(project)
        run = Run(project, Request(**request))
        JOBS[job](run)
    return run


def ingest(project, window=ALL_TIME, **options):
    """Sources to raw tables. Tells errors, the files held and parsed, and the months written."""

    def files():
        return {
            (source_id, file.key): file
            for source_id, ledger in ledgers(project).items()
            for file in ledger.own_files
            if file.digest and file.contents
        }

    def months():
        return {path: file_state(path) for path in project.data_dir.glob("lake/raw_*/*/*")}

    had, stored = {key: (f.contents, f.settings) for key, f in files().items()}, months()
    by_source = collect(project, window, **options)
    failures = [UserError(cause) for cause in merge_raw_tables(project).values()]
    return SimpleNamespace(
        errors=[*(error for own in by_source.values() for error in own), *failures],
        errors_by_source=by_source,
        files=[file.name for file in files().values()],
        parsed=[f.name for key, f in files().items() if had.get(key) != (f.contents, f.settings)],
        changed={
            (path.parts[-3].removeprefix("raw_"), path.parent.name)
            for path, _ in months().items() - stored.items()
        },
    )


def build(project, *names):
    """Brings these tables, and all those of these stages, up to date."""
    graph = project_graph(project)
    assert update(graph, {*names, *graph.in_stages(*names)}) == {}


def with_samples(task, tested=None):
    """Brings the task's samples up to date with the clean series that the test has stored."""
    for whole in (None, tested) if tested and task.is_sampled else (None,):
        table = samples(task, whole)
        graph = Graph(task.project, [*clean_stage(task.project), *raw_tables(task.project), table])
        assert update(graph, [table.name]) == {}
    return task


def past_samples(task, basis=None, whole=None, since=None):
    return sample_store.past_samples(with_samples(task, whole), basis, whole, since)


def known_samples(task, as_of, whole):
    return sample_store.known_samples(with_samples(task), as_of, whole)


def retrain(task, as_of):
    return retraining.retrain(with_samples(task), as_of)


def challenge(task, as_of):
    return retraining.challenge(with_samples(task), as_of)


def issue(task, issued_at, site_ids=None):
    """As the job does, it first trains a task that has no champion."""
    if lacks_champion(task, issued_at):
        retrain(task, issued_at)
    return issuing.issue(task, issued_at, site_ids)
