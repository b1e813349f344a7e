"""The one reader behind every file source: text, JSON, Parquet and workbooks."""

from solar_pipeline.sources.files.tables.content import read_text
from solar_pipeline.sources.files.tables.form import Form
from solar_pipeline.sources.files.tables.reading import column_names, read_header, read_table
from solar_pipeline.sources.files.tables.table import Table

__all__ = ["Form", "Table", "column_names", "read_header", "read_table", "read_text"]
