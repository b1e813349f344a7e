"""The dbt project as assets, in two builds: before the Python steps, and after them."""

import io
import logging
import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import redirect_stdout
from typing import Any

import dagster as dg
from dagster_dbt import (
    DagsterDbtTranslator,
    DagsterDbtTranslatorSettings,
    DbtCliResource,
    dbt_assets,
)

from solar_pipeline.config.project import Project
from solar_pipeline.errors import UserError
from solar_pipeline.lake.partitions import write_schemas
from solar_pipeline.orchestration.results import table_metadata
from solar_pipeline.orchestration.webhook import notify
from solar_pipeline.warehouse.dbt_workspace import (
    dbt_executable,
    free_build_database,
    manifest_path,
    prepare_workspace,
    preview_models,
)

logger = logging.getLogger(__name__)
# Unit tests check the SQL and not the data, so they run with the test suite instead.
_BUILD = [
    "build",
    "--exclude-resource-type",
    "unit_test",
    "--log-level-file",
    "info",
    "--no-write-json",
]
_CLEAN_WEATHER = ("clean_weather_observed", "clean_weather_forecast", "clean_station")


class _ByName(DagsterDbtTranslator):
    """An asset has the name of its table, so dbt's sources join up with the Python assets."""

    def get_asset_key(self, dbt_resource_props: Mapping[str, Any]) -> dg.AssetKey:
        name = dbt_resource_props["name"]
        return dg.AssetKey("clean_weather" if name in _CLEAN_WEATHER else name)


def dbt_resource(project: Project) -> DbtCliResource:
    """dbt, set up on the project's working copy."""
    os.environ["DO_NOT_TRACK"] = "1"
    folder = os.fspath(prepare_workspace(project))
    return DbtCliResource(project_dir=folder, profiles_dir=folder, dbt_executable=dbt_executable())


def dbt_build(project: Project, tag: str, progress: str) -> dg.AssetsDefinition:
    """The models with this tag, and their tests as checks."""

    @dbt_assets(
        name=f"dbt_{tag}",
        manifest=manifest_path(project),
        select=f"tag:{tag}",
        dagster_dbt_translator=_ByName(
            DagsterDbtTranslatorSettings(enable_duplicate_source_asset_keys=True)
        ),
    )
    def build(context: dg.AssetExecutionContext, dbt: DbtCliResource) -> Iterator[Any]:
        logger.info(progress)
        write_schemas(project)
        free_build_database(project)
        # A fixed folder: by default every call would leave one of its own behind.
        target = manifest_path(project).parents[1] / "last-run"
        shutil.rmtree(target, ignore_errors=True)
        call = dbt.cli(_BUILD, context=context, target_path=target, raise_on_error=False)
        with redirect_stdout(io.StringIO()):  # dagster-dbt echoes dbt's log, which is on disk too
            events = list(call.stream())
        outputs = [event for event in events if isinstance(event, dg.Output)]
        names = [context.asset_key_for_output(e.output_name).to_user_string() for e in outputs]
        previews = iter(preview_models(project, names) if call.is_successful() else ())
        for event in events:
            if isinstance(event, dg.Output) and (preview := next(previews, None)):
                event = event.with_metadata({**event.metadata, **table_metadata(*preview)})
            elif isinstance(event, dg.AssetCheckResult) and not event.passed:
                notify(project, f"The check {event.check_name} failed")
            yield event
        if error := call.get_error():
            raise UserError(f"dbt failed, so the warehouse is unchanged. {error}")

    return build
