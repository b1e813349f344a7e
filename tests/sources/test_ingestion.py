import pandas as pd
import pytest

from solar_pipeline.config.project import load_project
from solar_pipeline.lake.partitions import read_partitions
from solar_pipeline.lake.updating import update
from solar_pipeline.sources.base import Window
from solar_pipeline.sources.ingestion import survey
from solar_pipeline.tables.graph import project_graph
from tests import builders
from tests.stages import ingest

APRIL = Window(pd.Timestamp("2024-04", tz="UTC"), pd.Timestamp("2024-05", tz="UTC"))


@pytest.fixture
def project(tmp_path):
    project = load_project(builders.write_project(tmp_path))
    return project.model_copy(update={"sources": project.sources[:1]})


def run(project):
    return ingest(project)


def stored(project):
    return read_partitions(project, "raw_generation").query("replaced_at.isna()")


def revise(project, change):
    path = project.file.parent / "power.csv"
    change(pd.read_csv(path)).to_csv(path, index=False)


def test_running_again_parses_and_changes_nothing(project):
    assert run(project).parsed == ["power.csv"]
    again = run(project)
    assert (again.parsed, again.changed, again.errors) == ([], set(), [])
    assert len(stored(project)) == len(builders.simulate()["power"])


def test_a_revision_rewrites_only_its_month(project):
    run(project)
    revise(project, lambda rows: rows.assign(mw=rows["mw"].mask(rows["time"] >= "2024-04", 0.5)))
    assert set(run(project).changed) == {("generation", "2024-04")}
    assert set(stored(project).query("valid_at >= @APRIL.start")["power_mw"]) == {0.5}


def test_a_revision_that_the_sensor_saw_first_reaches_its_month(project):
    run(project)
    revise(project, lambda rows: rows.assign(mw=rows["mw"].mask(rows.index == 12, 0.5)))
    survey(project)
    assert run(project).changed == {("generation", "2024-03")}


def test_a_ranged_backfill_writes_its_months_and_leaves_the_rest_for_later(project):
    assert update(project_graph(project), ["raw_files", "raw_generation"], ["2024-04"]) == {}
    assert stored(project)["valid_at"].min() == APRIL.start
    assert set(run(project).changed) == {("generation", "2024-03")}


def test_a_corrected_setting_replaces_the_rows(project):
    run(project)
    before = stored(project)
    source = project.sources[0].model_copy(update={"label": "end"})
    run(project.model_copy(update={"sources": (source,)}))
    assert len(stored(project)) == len(before)
    assert stored(project)["valid_at"].min() == before["valid_at"].min() - pd.Timedelta(hours=1)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda rows: rows.rename(columns={"mw": "kilowatts"}), "mw"),
        (lambda rows: rows.iloc[:0], "rows"),
    ],
)
def test_a_damaged_file_is_named_and_its_stored_rows_are_kept(project, damage, cause):
    run(project)
    before = stored(project)
    revise(project, damage)
    [error] = run(project).errors
    assert "power.csv" in str(error)
    assert cause in str(error)
    pd.testing.assert_frame_equal(stored(project), before)
