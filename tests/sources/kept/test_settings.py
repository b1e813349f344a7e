import shutil

import pytest

from solar_pipeline.api import UserError
from solar_pipeline.config.project import load_project
from solar_pipeline.lake.owner import claim
from solar_pipeline.service.checking import check_project
from tests.exports import hours, readings


def test_archived_rows_survive_an_edit_of_the_path(logger):
    logger.ingest("old.csv", readings(0, 200)).unlink()
    logger.configure(path="in/new/*.csv")
    logger.write("new/now.csv", readings(200, 300, 2.0))
    assert check_project(logger.project).coverage["rows"].tolist() == [300]
    logger.ingest()
    assert logger.standing() == hours((0, 200, 1), (200, 300, 2))


def test_a_corrected_unit_and_clock_reach_archived_files(logger):
    logger.ingest("old.csv", readings(0, 200, 1000.0)).unlink()
    logger.configure(units={"power_mw": "kW"}, label="end")
    logger.ingest("new.csv", readings(200, 300, 2000.0))
    assert logger.standing() == hours((-1, 199, 1), (199, 299, 2))


def test_an_archived_file_that_new_settings_cannot_read_keeps_its_rows(logger):
    logger.ingest("old.csv", readings(0, 200)).unlink()
    logger.configure(columns={"power_mw": "output"})
    logger.ingest("new.csv", readings(200, 300, 2.0).rename(columns={"mw": "output"}))
    assert logger.standing() == hours((0, 200, 1), (200, 300, 2))
    assert any("old.csv keeps the rows" in w for w in check_project(logger.project).warnings)


def test_a_source_that_is_split_in_two_hands_its_files_over(logger):
    logger.write("kw_1.csv", readings(0, 200, 1000.0))
    logger.ingest("mw_1.csv", readings(200, 300, 2.0))
    logger.configure({"path": "in/mw*"}, {"path": "in/kw*", "units": {"power_mw": "kW"}})
    logger.ingest()
    assert logger.standing() == hours((0, 200, 1), (200, 300, 2))


def test_check_judges_the_files_that_only_the_lake_has_and_changes_nothing(logger):
    logger.ingest("wrong.csv", readings(0, 400, 50_000.0)).unlink()
    logger.write("right.csv", readings(400, 424, 0.0))
    data = logger.project.data_dir
    before = {path: path.read_bytes() for path in data.rglob("*") if path.is_file()}
    report = check_project(logger.project)
    assert any("kW" in error for error in report.errors)
    assert any("wrong.csv" in warning for warning in report.warnings)
    assert {path: path.read_bytes() for path in data.rglob("*") if path.is_file()} == before


def test_a_data_directory_serves_one_project_wherever_that_moves(logger, tmp_path_factory):
    claim(logger.project)
    other = logger.folder / "other.toml"
    other.write_text(logger.project.file.read_text().replace("in/", "elsewhere/"))
    with pytest.raises(UserError, match=r"solar\.toml.*its own --data-dir"):
        claim(load_project(other))

    copy = shutil.copytree(logger.folder, tmp_path_factory.mktemp("moved") / "copy")
    claim(load_project(copy / "solar.toml"))
    logger.project.file.unlink()
    claim(load_project(other))


def test_archived_runs_survive_the_naming_of_their_feed(logger):
    runs = {"role": "weather_forecast", "assume_available": True, "columns": {"ghi_wm2": "mw"}}
    logger.configure(runs)
    logger.ingest("old.csv", readings(0, 200)).unlink()
    logger.configure(runs | {"feed": "icon"})
    logger.ingest("new.csv", readings(200, 300))
    assert check_project(logger.project).coverage["rows"].tolist() == [300]
