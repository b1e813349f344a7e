"""The OpenAPI description with the published tables' columns, and a page that shows it."""

from importlib.resources import files
from typing import Any

import jinja2
from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi

from solar_pipeline.schema.columns import description_of
from solar_pipeline.server import selections
from solar_pipeline.server.snapshot import Snapshot
from solar_pipeline.warehouse.export import with_quantiles_in_order

Json = dict[str, Any]

# A project's quantiles and tasks decide the columns, so each kind of row is read off its query.
_ROWS = {
    "DayAheadForecast": selections.of_sites("day_ahead_forecasts", None, None, "valid_at"),
    "IntradayForecast": selections.of_sites("intraday_forecasts", None, None, "valid_at"),
    "NowcastForecast": selections.of_sites("nowcast_forecasts", None, None, "valid_at"),
    "GroupForecast": selections.of_group(None, None, None),
    "FleetForecast": selections.of_fleet(None),
    "DailyEnergy": selections.of_sites("daily_energy_forecasts", None, None, "local_day"),
    "Bid": selections.bids(None, None),
    "MarketScore": selections.market_scores(),
    "Issue": selections.issues("day_ahead", None),
    "Score": selections.scores(None, None, is_live=False),
    "LiveScore": selections.scores(None, None, is_live=True),
    "Site": selections.sites(),
}
_TYPES = {
    **dict.fromkeys(("tinyint", "smallint", "integer", "bigint"), "integer"),
    **dict.fromkeys(("float", "double", "decimal", "hugeint"), "number"),
    "boolean": "boolean",
}
_FORMATS = {"timestamp with time zone": "date-time", "date": "date"}


def page_of(key: str, *rows: str) -> dict[int | str, Json]:
    """The `responses` of a path that has rows of one of these kinds under `key`."""
    kinds: list[Json] = [{"$ref": f"#/components/schemas/{name}"} for name in rows]
    properties = {
        key: {"type": "array", "items": kinds[0] if len(kinds) == 1 else {"anyOf": kinds}},
        "next": {"type": "string", "description": "The path of the next page, if there is one."},
    }
    content = {
        "application/json": {
            "schema": {"type": "object", "required": [key], "properties": properties}
        },
        "text/csv": {"schema": {"type": "string"}},
    }
    return {
        200: {"description": "A page of rows.", "content": content},
        404: {"description": "No such site, group, task or issue."},
        503: {"description": "The table is not published yet."},
    }


def openapi(app: FastAPI, snapshot: Snapshot | None) -> Json:
    """Until a table is published, its rows are described only as objects."""
    described = get_openapi(title=app.title, version=app.version, routes=app.routes)
    for name, selection in _ROWS.items():
        is_published = snapshot is not None and {selection.table, "sites"} <= snapshot.tables
        columns = _columns(snapshot, selection) if snapshot and is_published else {}
        described["components"]["schemas"][name] = {"type": "object", "properties": columns}
    return described


def documentation_page(described: Json) -> str:
    """HTML that loads nothing from elsewhere, with a form to try each path."""
    text = (files(__package__) / "documentation.html").read_text(encoding="utf-8")
    return jinja2.Template(text, autoescape=True).render(described, row_names=list(_ROWS))


def _columns(snapshot: Snapshot, selection: selections.Selection) -> Json:
    with snapshot.cursor() as db:
        rows = db.sql(selection.sql)
        types = {name: kind.id for name, kind in zip(rows.columns, rows.types, strict=True)}
    columns = {}
    for name in with_quantiles_in_order(types):
        column = {
            "type": [_TYPES.get(types[name], "string"), "null"],
            "format": _FORMATS.get(types[name]),
            "description": description_of(selection.table, name),
        }
        columns[name] = {key: value for key, value in column.items() if value}
    return columns
