"""An issue into a database's table, in one transaction."""

import pandas as pd
import sqlalchemy as sa

from solar_pipeline.config.outputs import SqlOutput
from solar_pipeline.config.project import Project
from solar_pipeline.errors import UserError
from solar_pipeline.outputs.issues import BIDS, Issue, tasks_of
from solar_pipeline.stores.calls import Call
from solar_pipeline.stores.databases import connected

_KEY = ("task", "site_id", "issued_at", "valid_at")
_TYPES: dict[str, sa.types.TypeEngine] = {"f": sa.Double(), "i": sa.BigInteger(), "b": sa.Boolean()}
_KEY_TEXT = sa.Unicode(255)  # some databases index only text of a stated length
_SITES_AT_ONCE = 500  # and some limit a statement's parameters


def insert_issue(
    project: Project, output: SqlOutput, issue: Issue, rows: pd.DataFrame, call: Call
) -> None:
    """Put its rows in place of those of an earlier revision. Doing it again changes nothing."""
    rows, name = rows.assign(task=issue.task, revision=issue.revision), output.table
    if issue.task == BIDS:
        rows, name = rows.drop(columns="task"), f"{name}_{BIDS}"
    is_shared = issue.task != BIDS and len(set(tasks_of(project)) - {BIDS}) > 1
    with connected(output.url_env, call.silence_s) as connection:
        if connection.dialect.name == "postgresql":  # for a column without a time zone
            connection.execute(sa.text("set local time zone 'UTC'"))
        rows = rows[_prepare(connection, name, rows, _KEY if is_shared else _KEY[1:])]
        table = _table(name, rows)
        site_ids = list(rows["site_id"].unique())
        same_issue = [table.c.issued_at == issue.issued_at.to_pydatetime()]
        same_issue += [table.c.task == issue.task] if "task" in rows else []
        # Other projects may write their sites to this table.
        parts = [
            sa.and_(*same_issue, table.c.site_id.in_(site_ids[start : start + _SITES_AT_ONCE]))
            for start in range(0, len(site_ids), _SITES_AT_ONCE)
        ]
        if _has_arrived(connection, table, parts, rows):
            return
        for part in parts:
            connection.execute(table.delete().where(part))
        records = rows.astype(object).where(rows.notna(), None).to_dict("records")
        for start in range(0, len(records), 5_000):
            connection.execute(table.insert(), records[start : start + 5_000])
            call.progress()
        connection.commit()


def _has_arrived(
    connection: sa.Connection, table: sa.Table, parts: list[sa.ColumnElement], rows: pd.DataFrame
) -> bool:
    """A commit may have gone through though its answer was lost. A trigger must not fire twice."""
    if not {"revision", "created_at"} <= set(rows):
        return False
    same = sa.select(sa.func.count()).where(
        table.c.revision == int(rows["revision"].iloc[0]),
        table.c.created_at.in_([time.to_pydatetime() for time in rows["created_at"].unique()]),
    )
    return sum(connection.scalar(same.where(part)) or 0 for part in parts) == len(rows)


def _type_of(cells: pd.Series) -> sa.types.TypeEngine:
    if cells.dtype.kind == "M":
        return sa.DateTime(timezone=True) if cells.dt.tz else sa.Date()
    return _TYPES.get(cells.dtype.kind, _KEY_TEXT if cells.name in _KEY else sa.UnicodeText())


def _table(full_name: str, rows: pd.DataFrame) -> sa.Table:
    *schema, name = full_name.split(".", maxsplit=1)
    columns = [
        sa.Column(column, _type_of(rows[column]), primary_key=column in _KEY)
        for column in dict.fromkeys([*rows.columns.intersection(_KEY), *rows.columns])
    ]
    return sa.Table(name, sa.MetaData(), *columns, schema=schema[0] if schema else None)


def _prepare(
    connection: sa.Connection, full_name: str, rows: pd.DataFrame, needed: tuple[str, ...]
) -> list[str]:
    """Create the table or add columns to it, and return the columns to write.

    A table without `revision` is of the user's own design, and gets the columns that it has.
    """
    table = _table(full_name, rows)
    table.create(connection, checkfirst=True)
    empty = sa.select(sa.text("*")).select_from(table).where(sa.false())
    present = {name.lower() for name in connection.execute(empty).keys()}  # noqa: SIM118
    if lacking := [name for name in needed if name not in present]:
        raise UserError(f"{full_name} has no column {lacking[0]}. Add it, or name a new table")
    if "revision" not in present:
        return [name for name in rows if name in present]
    quoted = connection.dialect.identifier_preparer.format_table(table)
    for column in (column for column in table.columns if column.name not in present):
        definition = sa.schema.CreateColumn(column).compile(connection)
        connection.exec_driver_sql(f"alter table {quoted} add {definition}")
    return list(rows)
