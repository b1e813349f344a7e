"""The one reader behind every file source: CSV, Parquet and Excel, as people really have them."""

from solar_pipeline.sources.tables.content import read_text
from solar_pipeline.sources.tables.form import Form
from solar_pipeline.sources.tables.reading import column_names, read_table
from solar_pipeline.sources.tables.table import Table

__all__ = ["Form", "Table", "column_names", "read_table", "read_text"]
