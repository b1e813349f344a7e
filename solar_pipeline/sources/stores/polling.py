"""Bringing the stores' local copies up to date, in `raw/stores/`."""

import functools

from solar_pipeline.config.grid_source import GridSource
from solar_pipeline.config.project import Project
from solar_pipeline.config.source import Source
from solar_pipeline.config.sql_source import SqlSource
from solar_pipeline.config.stores import is_url
from solar_pipeline.errors import UserError
from solar_pipeline.lake.fingerprints import digest_of
from solar_pipeline.lake.partitions import table_folder
from solar_pipeline.sources.kept.identity import follow_paths
from solar_pipeline.stores.calls import Call, call_all


def poll_stores(project: Project, is_urgent: bool = False) -> dict[str, UserError]:
    """Copy what is new in them. Returns the error of each source that has one, by its id.

    With `is_urgent`, a store gets only `store_wait`, and a query looks only at the last days.
    """
    return _poll_all(project, is_urgent, is_thorough=not is_urgent)


def glance_at_stores(project: Project) -> dict[str, UserError]:
    """`poll_stores`, to learn whether a run is needed. What takes long is left to that run."""
    return _poll_all(project, is_limited=True, is_thorough=True)


def _poll_all(project: Project, is_limited: bool, is_thorough: bool) -> dict[str, UserError]:
    sources = [source for source in project.sources if is_url(source.path)]
    if any(isinstance(source, GridSource) for source in sources):
        follow_paths(project)  # their points go straight into what is kept
    # The first forecast of all has to wait for the history.
    may_go_on = not (is_thorough or any(table_folder(project, "forecasts").glob("*/")))
    calls = {}
    for source in sources:
        work = functools.partial(_poll, source, project, is_thorough)
        calls[_call_name(source)] = Call(project, work, is_limited, may_go_on)
    errors = call_all(project, calls)
    return {s.id: errors[_call_name(s)] for s in sources if _call_name(s) in errors}


def _call_name(source: Source) -> str:
    """Sources that read the same rows or objects share one call. A grid leaves no copy to share."""
    if isinstance(source, GridSource):
        return source.id
    return digest_of(source.path, source.site if "{site}" in (source.path or "") else None)


def _poll(source: Source, project: Project, is_thorough: bool, call: Call) -> None:
    if isinstance(source, SqlSource):
        from solar_pipeline.sources.stores.queries import copy_rows

        copy_rows(source, project, call, is_thorough)
    elif isinstance(source, GridSource):
        from solar_pipeline.sources.grids.sampling import sample_grids

        sample_grids(source, project, call.progress)
    else:
        from solar_pipeline.sources.stores.objects import copy_objects

        copy_objects(source, project, call)
