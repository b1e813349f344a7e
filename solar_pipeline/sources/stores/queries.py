"""Running a `sql` source's query for the rows that may be new."""

import math
import re
from datetime import UTC, datetime

import pandas as pd
import pyarrow as pa
import sqlalchemy as sa

from solar_pipeline import clock
from solar_pipeline.config.project import Project
from solar_pipeline.config.sql_source import SqlSource
from solar_pipeline.errors import UserError
from solar_pipeline.lake.atomic import read_note, write_json
from solar_pipeline.solar.grid import DAY, EPOCH
from solar_pipeline.sources.stores.months import MonthlyCopy
from solar_pipeline.stores.calls import Call
from solar_pipeline.stores.databases import connected

# Meters are corrected after a month's end, and a logger that was offline sends its weeks late.
_DAILY_LOOK_BACK = 62 * DAY
_QUICK_LOOK_BACK = 2 * DAY
_ROWS_AT_ONCE = 20_000
# Quoted text and comments come first, as a :since within them is no parameter.
_SINCE = re.compile(r"""'[^']*'|"[^"]*"|--[^\n]*|/\*.*?\*/|(?P<since>(?<!:):since\b)|:""", re.S)


def copy_rows(source: SqlSource, project: Project, call: Call, is_thorough: bool) -> None:
    """Read from `look_back` before the newest row, and once a day from further back.

    Without `is_thorough`, a forecast is waiting, and only the last days are read.
    """
    copy, now = MonthlyCopy(source, project.copy_of(source.path)), clock.now()
    note = project.store_copies / "notes" / f"{copy.folder.parent.name}-{copy.folder.name}.json"
    known = read_note(note, {}) if copy.has_rows() else {}
    # A day before, as the table's clock may be any zone's.
    since = pd.Timestamp(source.start, tz="UTC") - DAY if source.start else EPOCH
    is_deep = not known or (is_thorough and now - pd.Timestamp(known["deep_at"]) >= DAY)
    if known:
        look_back = max(source.look_back, _DAILY_LOOK_BACK) if is_deep else source.look_back
        look_back = look_back if is_thorough else min(look_back, _QUICK_LOOK_BACK)
        since = max(since, (pd.Timestamp(known["newest"]) - look_back - DAY).floor("D"))
    statement, has_since = as_statement(source.query, since)
    rows = _fetch(source, statement, call)
    times = copy.update(rows, since if has_since else EPOCH, call)
    # A mistyped year must not move the next look past the rows that are still to come.
    if len(past := times[times <= now + DAY]):
        deep_at = str(now) if is_deep else known["deep_at"]
        write_json(note, {"newest": str(past.max()), "deep_at": deep_at})
    elif known and is_deep:
        write_json(note, known | {"deep_at": str(now)})


def as_statement(query: str, since: pd.Timestamp) -> tuple[sa.TextClause, bool]:
    """The query with `:since` bound and every other colon as text, and whether it has `:since`."""
    statement = sa.text(_SINCE.sub(lambda m: m["since"] or m[0].replace(":", r"\:"), query))
    if not any(match["since"] for match in _SINCE.finditer(query)):
        return statement, False
    bound = sa.bindparam("since", since.to_pydatetime(), sa.DateTime(timezone=True))
    return statement.bindparams(bound), True


def _fetch(source: SqlSource, statement: sa.TextClause, call: Call) -> pa.Table:
    with connected(source.url_env, call.silence_s) as connection:
        result = connection.execute(statement.execution_options(yield_per=_ROWS_AT_ONCE))
        if not result.returns_rows:
            raise UserError("its `query` gives no result. Write a select")
        names = list(result.keys())
        if twice := sorted({name for name in names if names.count(name) > 1}):
            raise UserError(f"its `query` gives {twice[0]!r} twice. Give each column its own name")
        schema, batches = pa.schema([(name, pa.string()) for name in names]), []
        for rows in result.partitions(_ROWS_AT_ONCE):
            call.progress()
            columns = [list(map(_as_text, cells)) for cells in zip(*rows, strict=True)]
            batches.append(pa.record_batch(columns, schema))
    return pa.Table.from_batches(batches, schema)


def _as_text(cell: object) -> str | None:
    """Text, since a column's type can differ from one result to the next, or in SQLite by row."""
    if cell is None or (isinstance(cell, float) and not math.isfinite(cell)):
        return None
    if isinstance(cell, datetime) and cell.tzinfo:
        return str(cell.astimezone(UTC))
    return str(cell)
