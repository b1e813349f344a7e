"""The last stage: dbt's marts, the rest of the warehouse, the report and a project's own models."""

import functools
import graphlib
import logging
from collections.abc import Collection, Sequence

import duckdb

from solar_pipeline.cleaning.analysis import Analysis
from solar_pipeline.config.project import Project
from solar_pipeline.lake.partitions import partition_files, partition_path, read_files
from solar_pipeline.lake.storage import OnDisk, in_lake
from solar_pipeline.lake.table import Check, Table, alone
from solar_pipeline.lake.watermark import Change
from solar_pipeline.schema.columns import catalog_digest
from solar_pipeline.warehouse.dbt_models import DataTest, marts
from solar_pipeline.warehouse.mart_builds import build_marts
from solar_pipeline.warehouse.own_builds import build_own_models
from solar_pipeline.warehouse.own_models import FOLDER, is_model, own_files, own_lineage
from solar_pipeline.warehouse.publishing import InWarehouse, data_test_results, describe, publishing

logger = logging.getLogger(__name__)
WAREHOUSE, REPORT, OWN_MODELS, STUDIES = "warehouse", "report", "own_models", "studies"
# Dagster keeps these for itself, so no asset can have them.
_RESERVED = {
    *("context", "conf", "config", "meta", "arg_dict", "dict", "input_arg_dict", "output_arg_dict"),
    *("int", "str", "float", "bool", "input", "output", "type"),
}


def mart_stage(
    project: Project, analyses: Sequence[Analysis], taken: Collection[str]
) -> list[Table]:
    """`taken` has the names of the project's other tables."""
    build = functools.partial(build_marts, project)
    tables = [
        Table(
            mart.name,
            "marts",
            mart.description,
            build,
            InWarehouse(project, mart.name),
            inputs=mart.inputs,
            settings=(mart.digest, catalog_digest()),
            libraries=("duckdb",),
            step="dbt",
            checks=tuple(_data_test(project, test) for test in mart.tests),
        )
        for mart in marts().values()
    ]
    taken = {*taken, *marts(), *_RESERVED, WAREHOUSE, REPORT, OWN_MODELS, STUDIES}
    lineage = {n: refs for n, refs in own_lineage(project).items() if n.lower() not in taken}
    refused = {p.stem for p in own_files(project) if is_model(p) and p.stem not in lineage}
    if partition_files(project, STUDIES):
        text = "The results of the papers' experiments, which the job `study` runs."
        storage = in_lake(project, STUDIES, keeps_files=False)
        tables.append(Table(STUDIES, "marts", text, lambda _: None, storage, is_derived=False))
    return [
        *tables,
        _warehouse(project, analyses, lineage, refused),
        _report(project),
        *_own_models(project, lineage, refused, {analysis.name for analysis in analyses}),
    ]


def _data_test(project: Project, test: DataTest) -> Check:
    def problems() -> dict[str, str]:
        status, rows = data_test_results(project).get(test.name, ("pass", 0))
        return {} if status == "pass" else {test.name: f"{rows} row(s) failed {test.name}"}

    return Check(test.name, test.description, problems)


def _warehouse(
    project: Project, analyses: Sequence[Analysis], own: Collection[str], refused: Collection[str]
) -> Table:
    def load(change: Change) -> None:
        logger.info("Publishing the analyses")
        files = {a: path for a in analyses if (path := partition_path(project, a.name)).exists()}
        loaded = {analysis.name: path for analysis, path in files.items()}
        for path in partition_files(project, STUDIES, "*/*"):
            loaded[f'studies."{path.parent.name}_{path.stem}"'.replace("-", "_")] = path
        with publishing(project) as draft, duckdb.connect(draft.path) as db:
            db.execute("begin; drop schema if exists studies cascade; create schema studies")
            draft.drop_all_but(db, {*marts(), *own})
            count = 0
            for name, path in loaded.items():
                rows = read_files([path])
                texts = dict.fromkeys(rows.filter(like="site_id").columns, "string")
                db.register("loaded", rows.astype(texts))
                db.execute(f"create table {name} as from loaded")
                count += len(rows)
            for analysis in files:
                describe(db, analysis.name, analysis.description)
            db.execute("commit")
            draft.mark_built(WAREHOUSE, count)

    def misnamed() -> dict[str, str]:
        cause = "its name is taken, or is not letters, digits and _. Rename it"
        return {name: f"{FOLDER}/{name} was not built: {cause}" for name in sorted(refused)}

    text = f"Every model in `{FOLDER}/` has a name that a table can have."
    return Table(
        WAREHOUSE,
        "marts",
        "What `warehouse.duckdb` holds beside the marts: the analyses and the studies.",
        alone(load),
        InWarehouse(project, WAREHOUSE),
        inputs=(*(analysis.name for analysis in analyses), STUDIES),
        settings=([*marts()], sorted(own), sorted(refused), catalog_digest()),
        checks=(Check("own_models_are_well_named", text, misnamed, True, OWN_MODELS),),
    )


def _report(project: Project) -> Table:
    def write(change: Change) -> None:
        from solar_pipeline.report.page import write_report

        logger.info("Writing the report")
        write_report(project)

    storage = OnDisk(
        project, lambda: [project.data_dir / "report" / "index.html"], keeps_files=False
    )
    return Table(
        REPORT,
        "marts",
        "`report/index.html`: one file that works offline, and shows the service as it is now.",
        alone(write),
        storage,
        inputs=(*marts(), WAREHOUSE),
        is_derived=False,
        tolerates_damage=True,
    )


def _own_models(
    project: Project, lineage: dict[str, set[str]], refused: set[str], analyses: set[str]
) -> list[Table]:
    """They come last, so that nothing waits for them."""
    files = sorted(own_files(project).items())
    return [
        Table(
            name,
            "marts",
            f"The project's own model `{FOLDER}/{name}.sql`.",
            functools.partial(build_own_models, project, refused),
            InWarehouse(project, name),
            inputs=tuple(sorted({WAREHOUSE if ref in analyses else ref for ref in lineage[name]})),
            settings=files,
            step=OWN_MODELS,
            tolerates_damage=True,
        )
        for name in graphlib.TopologicalSorter(lineage).static_order()
        if name in lineage
    ]
