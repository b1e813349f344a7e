"""The dbt project as assets, in two builds: before the Python steps, and after them."""

import graphlib
import logging
from collections.abc import Iterator, Mapping
from typing import Any

import dagster as dg
from dagster_dbt import DagsterDbtTranslator, DagsterDbtTranslatorSettings, dbt_assets

from solar_pipeline.config.project import Project
from solar_pipeline.errors import UserError
from solar_pipeline.lake.atomic import read_json, write_json
from solar_pipeline.lake.locks import give_way
from solar_pipeline.memory import give_back
from solar_pipeline.orchestration.results import preview_text
from solar_pipeline.warehouse.dbt_builds import build_models, build_state
from solar_pipeline.warehouse.dbt_workspace import read_manifest, reading_build

logger = logging.getLogger(__name__)
_CLEAN_WEATHER = ("clean_weather_observed", "clean_weather_forecast", "clean_station")


class _ByName(DagsterDbtTranslator):
    """An asset has the name of its table, so dbt's sources join up with the Python assets."""

    def get_asset_key(self, dbt_resource_props: Mapping[str, Any]) -> dg.AssetKey:
        name = dbt_resource_props["name"]
        return dg.AssetKey("clean_weather" if name in _CLEAN_WEATHER else name)


def dbt_build(project: Project, tag: str, progress: str) -> dg.AssetsDefinition:
    """The models with this tag, and their tests as checks.

    A model whose sources have not changed is not built again, and shows its last results. A mart
    that fails does not fail the step, or no forecast would be published; `warehouse` reports it.
    """

    @dbt_assets(
        name=f"dbt_{tag}",
        manifest=read_manifest(project),
        select=f"tag:{tag}",
        dagster_dbt_translator=_ByName(
            DagsterDbtTranslatorSettings(enable_duplicate_source_asset_keys=True)
        ),
    )
    def build(context: dg.AssetExecutionContext) -> Iterator[Any]:
        give_way(project)
        logger.info(progress)
        give_back()
        keys = _parents_first(context)
        names = [key.to_user_string() for key in keys]
        checked = {key.asset_key.to_user_string() for key in context.selected_asset_check_keys}
        is_picked = context.is_subset and context.job_name != "forecast"
        result = build_models(project, tag, {*names, *checked} if is_picked else None)
        record = build_state(project) / f"{tag}.json"
        known = read_json(record, {"tables": {}, "tests": {}})
        known["tables"] |= _previews(project, result.models)
        known["tests"] |= result.tests
        write_json(record, known)

        is_fatal = result.error is not None and not (tag == "mart" and result.failed)
        for key, name in zip(keys, names, strict=True):
            if not is_fatal or name in result.models:
                metadata: dict[str, Any] = {"was_built": name in result.models}
                if name in result.failed:
                    metadata["withheld"] = result.failed[name]
                if name in known["tables"]:
                    count, text = known["tables"][name]
                    metadata |= {"dagster/row_count": count, "preview": dg.MetadataValue.md(text)}
                yield dg.MaterializeResult(asset_key=key, metadata=metadata)
        for check in sorted(context.selected_asset_check_keys):
            status, failures = known["tests"].get(check.name, ("skipped", 0))
            if status != "skipped":
                yield _check_result(check, status, failures, is_fatal)
        if is_fatal:
            raise UserError(f"dbt failed, so the warehouse is unchanged. {result.error}")

    return build


def _parents_first(context: dg.AssetExecutionContext) -> list[dg.AssetKey]:
    order = graphlib.TopologicalSorter(context.assets_def.asset_deps).static_order()
    return [key for key in order if key in context.selected_asset_keys]


def _check_result(
    key: dg.AssetCheckKey, status: str, failures: int, is_fatal: bool
) -> dg.AssetCheckResult:
    """dbt's tests are blocking checks, so an error would skip every step that follows."""
    is_error = is_fatal and status != "warn"
    return dg.AssetCheckResult(
        asset_key=key.asset_key,
        check_name=key.name,
        passed=status == "pass",
        severity=dg.AssetCheckSeverity.ERROR if is_error else dg.AssetCheckSeverity.WARN,
        metadata={"failing_rows": failures},
    )


def _previews(project: Project, models: list[str]) -> dict[str, tuple[int, str]]:
    """Each table's row count and first rows. A view would have to be computed for them."""
    if not models:
        return {}
    with reading_build(project) as db:
        stored = {name for (name,) in db.sql("select table_name from duckdb_tables()").fetchall()}
        tables = {name: db.table(name) for name in models if name in stored}
        return {n: (len(table), preview_text(table.limit(10).df())) for n, table in tables.items()}
