"""What the UI shows of a table's partition, and of a check."""

import base64
import io
import re
from collections.abc import Collection, Mapping
from typing import Any

import dagster as dg
import pandas as pd
from tabulate import tabulate

from solar_pipeline.config.project import Project
from solar_pipeline.errors import UserError
from solar_pipeline.lake.fingerprints import digest_of
from solar_pipeline.lake.records import Record
from solar_pipeline.lake.storage import Files
from solar_pipeline.lake.table import Check, Table
from solar_pipeline.orchestration.previews import plot
from solar_pipeline.schema.columns import description_of

UPDATED_AT = "updated_at_ns"
_PREVIEW_ROWS, _PREVIEW_COLUMNS = 8, 14
_MARKUP = r"[\\<>\[\]|*`]"


def data_version(record: Record, partitions: Collection[str]) -> str:
    """A digest of these partitions' files."""
    return digest_of(sorted((n, file["digest"]) for n, file in _files(record, partitions).items()))


def partition_metadata(
    project: Project,
    table: Table,
    record: Record,
    partition: str,
    is_last: bool,
    with_plot: bool = True,
) -> dict[str, Any]:
    """Its own row count and first rows. The last of a run has the columns too, and any plot."""
    files = _files(record, [partition])
    metadata: dict[str, Any] = {
        "dagster/row_count": sum(file["rows"] for file in files.values()),
        UPDATED_AT: str(record.updated_at.get(partition, 0)),
    }
    if is_simulated := any(site.is_simulated for site in project.sites):
        metadata["data"] = "simulated"
    try:
        rows = table.storage.preview(files, _PREVIEW_ROWS)
        figure = plot(project, table.name, files) if is_last and with_plot else None
    except UserError:  # the table's check or its next build names the file
        return metadata
    if len(rows):
        metadata["preview"] = dg.MetadataValue.md(preview_text(rows))
    if len(rows) and is_last:
        metadata["dagster/column_schema"] = dg.TableSchema(
            [
                dg.TableColumn(name, str(kind), description_of(table.name, name))
                for name, kind in rows.dtypes.items()
            ]
        )
    if figure is not None:
        if is_simulated:
            figure.suptitle("Simulated data", x=0.99, ha="right", fontsize=9)
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=80)
        encoded = base64.b64encode(image.getvalue()).decode()
        metadata["plot"] = dg.MetadataValue.md(f"![{table.name}](data:image/png;base64,{encoded})")
    return metadata


def preview_text(rows: pd.DataFrame) -> str:
    """The first rows and columns, in Markdown."""
    preview = rows.iloc[:_PREVIEW_ROWS, :_PREVIEW_COLUMNS]
    cells = [list(map(_cell, row)) for row in preview.to_numpy(object)]
    return tabulate(cells, list(map(_cell, preview)), "pipe", disable_numparse=bool(cells))


def check_fields(check: Check, problems: Mapping[str, str]) -> dict[str, Any]:
    """The arguments of a check's result. Its findings are a list, one to a line."""
    lines = [line for message in problems.values() for line in message.splitlines()]
    metadata: dict[str, Any] = {"problems": len(problems)}
    if lines:
        metadata["findings"] = dg.MetadataValue.md("\n".join(f"- {_cell(line)}" for line in lines))
    more = f" (and {len(lines) - 1} more)" if len(lines) > 1 else ""
    return {
        "check_name": check.name,
        "passed": not problems,
        "severity": dg.AssetCheckSeverity.ERROR if check.is_error else dg.AssetCheckSeverity.WARN,
        "description": lines[0] + more if lines else None,
        "metadata": metadata,
    }


def _files(record: Record, partitions: Collection[str]) -> Files:
    return {name: file for name, file in record.files.items() if file["partition"] in partitions}


def _cell(value: object) -> str:
    if pd.isna(value) is True:
        return ""
    return f"{value:.6g}" if isinstance(value, float) else re.sub(_MARKUP, r"\\\g<0>", str(value))
