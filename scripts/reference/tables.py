"""The pages of the warehouse's tables and of their columns, from the comments that it carries."""

from collections.abc import Iterator

import pandas as pd

from scripts.reference.markdown import names, table
from solar_pipeline.api import Pipeline

# A project's further quantiles and `extra_*` columns have no comment.
_COLUMNS = """
    select table_name, tables.comment as grain, column_name, columns.comment as meaning
    from duckdb_tables() as tables
    join duckdb_columns() as columns using (schema_name, table_name)
    where schema_name = 'main' and columns.comment is not null
    order by table_name, column_index
"""
_TABLES = """\
These are in `warehouse.duckdb`, and [Columns](columns.md) says what each column means. Forecasts
and backtests gain a column for each further quantile, and weather tables for each `extra_NAME`.
A study's tables are in the schema `studies`."""
_MEANINGS = """\
A name ends in its unit. `*_at` columns are `TIMESTAMPTZ`, and missing is null. A column means the
same in every [table](tables.md), but for those that are named here."""


def tables_page(pipeline: Pipeline) -> Iterator[str]:
    yield from ("# Tables", _TABLES)
    for (name, grain), own in pipeline.query(_COLUMNS).groupby(["table_name", "grain"]):
        yield from (f"## `{name}`", grain.strip(), names(own["column_name"]))


def columns_page(pipeline: Pipeline) -> Iterator[str]:
    yield from ("# Columns", _MEANINGS)
    by_name = pipeline.query(_COLUMNS).groupby("column_name")
    yield table(("Column", "Meaning"), ((f"`{name}`", _meanings(own)) for name, own in by_name))


def _meanings(uses: pd.DataFrame) -> str:
    """The most common meaning first, and then each other one with its tables."""
    tables = uses.groupby("meaning")["table_name"].agg(list)
    usual, *others = sorted(tables.index, key=lambda meaning: -len(tables[meaning]))
    return " ".join([usual, *(f"In {names(tables[meaning])}: {meaning}" for meaning in others)])
