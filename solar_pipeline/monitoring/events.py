"""Changes of plants that are under way, and that the forecasts follow."""

from typing import Any

from duckdb import DuckDBPyConnection

from solar_pipeline import clock
from solar_pipeline.config.project import Project
from solar_pipeline.monitoring.journal import Problems
from solar_pipeline.warehouse.reading import has_table

NEW_LEVEL = "level:"  # such a problem ends when the level has become the usual one


def event_problems(project: Project, db: DuckDBPyConnection) -> Problems:
    """One for each ongoing row of `plant_events`, from the published warehouse."""
    if not has_table(db, "plant_events"):
        return {}
    serving = {site.id for site in project.sites if not site.is_retired_at(clock.now())}
    events = db.sql("from plant_events where is_ongoing and is_followed").df()
    return {
        _key(event): f"{event.site_id}: {_describe(event)} since {event.started_on:%Y-%m-%d}"
        for event in events.itertuples()
        if event.site_id in serving
    }


def _key(event: Any) -> str:
    if event.kind == "level":
        return f"{NEW_LEVEL}{event.site_id}:{'up' if event.output_share > 1 else 'down'}"
    return f"{event.kind}:{event.site_id}"


def _describe(event: Any) -> str:
    if event.kind == "level":
        return f"output has been {100 * event.output_share:.0f} % of its earlier level"
    if event.kind == "cap":
        return f"output has been held at {event.limit_mw:.3g} MW, without a notice,"
    return "hardly any output" + (", probably under snow," if event.kind == "snow" else "")
