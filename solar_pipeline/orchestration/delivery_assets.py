"""What a project can ask for once the warehouse is published: issue files, and its own models."""

import graphlib
import logging
from collections.abc import Collection, Iterator
from typing import Any

import dagster as dg
from dagster._core.definitions.utils import DISALLOWED_NAMES

from solar_pipeline.config.project import Project
from solar_pipeline.monitoring.journal import note
from solar_pipeline.orchestration.preparation_assets import all_analyses
from solar_pipeline.orchestration.results import check_result, only_selected
from solar_pipeline.warehouse.dbt_builds import failed_marts
from solar_pipeline.warehouse.issue_files import write_issue_files
from solar_pipeline.warehouse.own_builds import build_own_models
from solar_pipeline.warehouse.own_models import FOLDER, is_model, own_files, own_lineage
from solar_pipeline.warehouse.publishing import publish

logger = logging.getLogger(__name__)
ISSUE_FILES, OWN_MODELS = "issue_files", "own_models"


def delivery_assets(project: Project, others: Collection[str]) -> list[dg.AssetsDefinition]:
    """`others` names the product's own assets."""
    assets = []
    if project.operations.issue_folder is not None:
        assets.append(_issue_files(project, project.operations.issue_folder))
    if any(map(is_model, own_files(project))):
        assets.append(_own_models(project, {*others, *DISALLOWED_NAMES, ISSUE_FILES, OWN_MODELS}))
    return assets


def _issue_files(project: Project, folder: str) -> dg.AssetsDefinition:
    complete = dg.AssetCheckSpec("every_issue_was_written", asset=ISSUE_FILES)

    @dg.asset(name=ISSUE_FILES, deps=["warehouse"], check_specs=[complete], group_name="publishing")
    def issue_files() -> Iterator[Any]:
        """Each issue as a CSV file in `operations.issue_folder`."""
        written, failed = [], {}
        try:
            written = write_issue_files(project, project.resolve(folder))
        except OSError as error:
            failed["folder"] = f"Issues cannot be written to {folder}: {error.strerror}"
        note(project, ISSUE_FILES, failed)
        yield dg.MaterializeResult(metadata={"files": len(written)})
        yield check_result(complete, failed.values(), is_error=True)

    return issue_files


def _own_models(project: Project, taken: set[str]) -> dg.AssetsDefinition:
    lineage = {name: refs for name, refs in own_lineage(project).items() if name not in taken}
    drawn = {*taken, *lineage} - {*DISALLOWED_NAMES, ISSUE_FILES, OWN_MODELS}
    # They come last, so that nothing waits for them.
    after = ["warehouse", *([ISSUE_FILES] if project.operations.issue_folder else []), "report"]
    specs = [
        dg.AssetSpec(name, deps=sorted({"warehouse", *refs & drawn}), kinds={"dbt"})
        for name, refs in lineage.items()
    ]
    text = f"The warehouse, published again with the models in `{FOLDER}/`."
    specs.append(dg.AssetSpec(OWN_MODELS, deps=[*after, *lineage], description=text))
    sound = dg.AssetCheckSpec("every_own_model_was_built", asset=OWN_MODELS)

    @dg.multi_asset(
        specs=specs, check_specs=[sound], group_name=OWN_MODELS, name="dbt_own", can_subset=True
    )
    def build(context: dg.AssetExecutionContext) -> Iterator[Any]:
        yield from only_selected(context, results())

    def results() -> Iterator[Any]:
        logger.info("Building the project's own models")
        try:
            causes = build_own_models(project, taken)
        except Exception as error:  # whatever a model has done to its copy of the warehouse
            causes = dict.fromkeys(lineage, repr(error))
        publish(project, all_analyses(project), failed_marts(project))
        failed = {name: f"{FOLDER}/{name} was not built: {why}" for name, why in causes.items()}
        note(project, OWN_MODELS, failed)
        for name in graphlib.TopologicalSorter(lineage).static_order():
            if name in lineage:
                metadata = {"withheld": failed[name]} if name in failed else {}
                yield dg.MaterializeResult(asset_key=name, metadata=metadata)
        yield dg.MaterializeResult(asset_key=OWN_MODELS)
        yield check_result(sound, failed.values(), is_error=True)

    return build
