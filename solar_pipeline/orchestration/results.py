"""What assets and checks show in the UI."""

import base64
import io
import re
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import dagster as dg
import pandas as pd
from tabulate import tabulate

from solar_pipeline.config.project import Project

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PREVIEW_ROWS, _PREVIEW_COLUMNS = 8, 14
_MARKUP = r"[\\<>\[\]|*`]"


def table_metadata(rows: pd.DataFrame, count: int | None = None) -> dict[str, Any]:
    """A row count and a preview."""
    metadata: dict[str, Any] = {"dagster/row_count": len(rows) if count is None else count}
    if len(rows):
        metadata["preview"] = dg.MetadataValue.md(preview_text(rows))
    return metadata


def preview_text(rows: pd.DataFrame) -> str:
    """The first rows and columns, in Markdown."""
    preview = rows.iloc[:_PREVIEW_ROWS, :_PREVIEW_COLUMNS]
    cells = [list(map(_cell, row)) for row in preview.to_numpy(object)]
    return tabulate(cells, list(preview.columns), "pipe", disable_numparse=bool(cells))


def table_result(
    project: Project,
    name: str,
    rows: pd.DataFrame,
    figure: "Figure | None" = None,
    count: int | None = None,
) -> dg.MaterializeResult[None]:
    """The materialization of a table, labelled if the project's data is simulated."""
    metadata = table_metadata(rows, count)
    if any(site.is_simulated for site in project.sites):
        metadata["data"] = "simulated"
    if figure is not None:
        if "data" in metadata:
            figure.suptitle("Simulated data", x=0.99, ha="right", fontsize=9)
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=80)
        encoded = base64.b64encode(image.getvalue()).decode()
        metadata["plot"] = dg.MetadataValue.md(f"![{name}](data:image/png;base64,{encoded})")
    return dg.MaterializeResult(asset_key=name, metadata=metadata)


def check_result(
    spec: dg.AssetCheckSpec,
    problems: Iterable[object],
    *,
    is_error: bool = False,
    is_fatal: bool = False,
) -> dg.AssetCheckResult:
    """A check that passes without `problems`. No check stops a run: a forecast is still owed.

    Commands exit non-zero after an error, and a fatal one ends them once ingestion is done.
    """
    messages = list(dict.fromkeys(map(str, problems)))
    return dg.AssetCheckResult(
        asset_key=spec.asset_key,
        check_name=spec.name,
        passed=not messages,
        severity=dg.AssetCheckSeverity.ERROR if is_error else dg.AssetCheckSeverity.WARN,
        description="\n".join(messages) or None,
        metadata={"problems": len(messages), "is_fatal": is_fatal and bool(messages)},
    )


def only_selected(context: dg.AssetExecutionContext, results: Iterable[Any]) -> Iterator[Any]:
    """The results of the assets and checks that a run asked for, of a step that makes them all."""
    for result in results:
        if isinstance(result, dg.AssetCheckResult):
            if any(key.name == result.check_name for key in context.selected_asset_check_keys):
                yield result
        elif result.asset_key in context.selected_asset_keys:
            yield result


def _cell(value: object) -> str:
    if pd.isna(value) is True:
        return ""
    return f"{value:.6g}" if isinstance(value, float) else re.sub(_MARKUP, r"\\\g<0>", str(value))
