"""A page of rows as JSON or CSV."""

import csv
import io
import json
import math
from datetime import UTC, date, datetime
from decimal import Decimal
from typing import Annotated, Literal

import pyarrow as pa
from fastapi import HTTPException, Query, Request, Response

from solar_pipeline.server.selections import Selection
from solar_pipeline.server.snapshot import Snapshot
from solar_pipeline.warehouse.export import as_spreadsheet_text, with_quantiles_in_order

MAX_ROWS = 10_000


class Page:
    """The parameters that every table takes."""

    def __init__(
        self,
        request: Request,
        format: Literal["json", "csv"] = "json",
        limit: Annotated[int, Query(ge=1, le=MAX_ROWS)] = MAX_ROWS,
        offset: Annotated[int, Query(ge=0, le=10**9)] = 0,
    ) -> None:
        self._url, self._format, self._limit, self._offset = request.url, format, limit, offset

    def reply(self, snapshot: Snapshot, name: str, selection: Selection) -> Response:
        """The rows under `name`. Where more follow, `next` and a `Link` header say where."""
        if selection.table not in snapshot.tables:
            raise HTTPException(503, f"The table {selection.table} has not been published yet")
        key = f"{self._url.path}?{self._url.query}"
        if (kept := snapshot.recall(key)) is None:
            kept = self._content(snapshot, name, selection)
            snapshot.keep(key, kept, len(kept[0]))
        content, following = kept
        headers = {"Link": f'<{following}>; rel="next"'} if following else {}
        kind = "text/csv" if self._format == "csv" else "application/json"
        return Response(content, headers=headers, media_type=kind)

    def _content(
        self, snapshot: Snapshot, name: str, selection: Selection
    ) -> tuple[bytes, str | None]:
        sql = f"{selection.sql} limit {self._limit + 1} offset {self._offset}"
        with snapshot.cursor() as db:
            table: pa.Table = db.sql(sql, params=selection.parameters).to_arrow_table()
        if selection.is_of_one_issue and not len(table) and not self._offset:
            raise HTTPException(404, "There is no such issue; /v1/issues lists their times")
        table = table.select(with_quantiles_in_order(table.column_names))
        following = None
        if len(table) > self._limit:
            url = self._url.include_query_params(offset=self._offset + self._limit)
            following = f"{url.path}?{url.query}"
        rows = [
            {column: _plain(value) for column, value in row.items()}
            for row in table.slice(0, self._limit).to_pylist()
        ]
        if self._format == "csv":
            return _as_csv(table.column_names, rows), following
        body = {name: rows, **({"next": following} if following else {})}
        return json.dumps(body, separators=(",", ":")).encode(), following


def _plain(value: object) -> object:
    if isinstance(value, datetime):
        return value.astimezone(UTC).isoformat()
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, float | Decimal):
        return float(value) if math.isfinite(value) else None
    return value


def _as_csv(columns: list[str], rows: list[dict[str, object]]) -> bytes:
    writer = csv.writer(text := io.StringIO())
    writer.writerow(columns)
    for row in rows:
        writer.writerow(map(as_spreadsheet_text, row.values()))
    return text.getvalue().encode()
