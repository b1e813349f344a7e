import io
import json
import logging
import subprocess
import sys

import pandas as pd
import pytest

from solar_pipeline.cli import commands
from solar_pipeline.cli.main import main
from solar_pipeline.config.project import load_project
from solar_pipeline.lake.owner import claim
from solar_pipeline.service.registry import Registry, read_registry, write_registry
from tests import builders


def call(capsys, *arguments):
    status = main(list(map(str, arguments)))
    printed = capsys.readouterr()
    assert "Traceback" not in printed.err
    return status, printed.out, printed.err


def test_run_prints_labelled_scores_and_no_library_noise(finished):
    out, err = ((finished.project.file.parent / f"std{n}.txt").read_text() for n in ("out", "err"))
    for expected in ("simulated data", "ensemble", "warehouse.duckdb", "index.html"):
        assert expected in out
    assert "the data ends in the past" in err
    for noise in ("Warning", "GPU", "DEBUG", "INFO", "Lightning", "dbt", "Seed set"):
        assert noise not in out + err


def test_sql_prints_each_format(finished, capsys):
    line = ["--project", finished.project.file, "sql", "select '007' as id, 5396.8145 as mwh"]
    assert call(capsys, *line)[1].split()[-2:] == ["007", "5396.8145"]
    assert call(capsys, *line, "--format", "csv")[1] == "id,mwh\n007,5396.8145\n"
    assert json.loads(call(capsys, *line, "--format", "json")[1]) == [
        {"id": "007", "mwh": 5396.8145}
    ]


def test_export_in_utc_and_in_local_time(finished, capsys, tmp_path):
    project = ["--project", finished.project.file]
    assert call(capsys, "export", tmp_path / "f.parquet", *project)[0] == 0
    assert call(capsys, "export", tmp_path / "f.csv", "--local-time", *project)[0] == 0
    utc, local = pd.read_parquet(tmp_path / "f.parquet"), pd.read_csv(tmp_path / "f.csv")
    assert len(utc) == 48
    assert local["valid_at"][0].endswith("T00:00:00-03:00")
    assert (pd.to_datetime(local["valid_at"]) == utc["valid_at"]).all()
    assert local["is_simulated"].all()


def test_an_exported_name_is_never_a_formula(finished, capsys, tmp_path, monkeypatch):
    rows = pd.DataFrame({"site_id": ["=1+1", "@a", "a-b"], "p50_mw": -0.5})
    monkeypatch.setattr("solar_pipeline.warehouse.export.read_forecasts", lambda *_: rows)
    call(capsys, "export", tmp_path / "f.csv", "--project", finished.project.file)
    written = pd.read_csv(io.StringIO((tmp_path / "f.csv").read_text()))
    assert written["site_id"].tolist() == ["'=1+1", "'@a", "a-b"]


def test_models_lists_the_champions(finished, capsys):
    _, out, _ = call(capsys, "models", "--project", finished.project.file)
    assert out.count("yes") == 3
    status, _, err = call(capsys, "models", "--rollback", "--project", finished.project.file)
    assert status == 1
    assert "no earlier champion" in err


def test_check_passes_good_data_and_stores_nothing(tmp_path, capsys):
    status, out, _ = call(capsys, "check", "--project", builders.write_project(tmp_path))
    assert (status, out.splitlines()[-1]) == (0, "The project is ready to run.")
    assert not (tmp_path / "data").exists()


def test_check_says_once_what_holds_for_several_downloads(tmp_path, capsys):
    place = ("--latitude", 48.1, "--longitude", 11.6, "--capacity-mw", 2)
    call(capsys, "init", tmp_path, *place, "--weather", "open-meteo")
    _, out, _ = call(capsys, "check", "--project", tmp_path / "solar.toml")
    assert out.count("only rows downloaded so far") == 1


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ('power_mw = "mw"', 'power_mw = "output"', ["power.csv", "output"]),
        ('"power.csv"', '"nowhere.csv"', ["nowhere.csv"]),
        ("capacity_mw = 10.0", "capacity_mw = 0.01", ["north", "kW"]),
        ("start = 2024-03-27", "start = 2024-03-05", ["solar.toml", "too short"]),
        ("lightgbm.trees", "lightgbm.tress", ["solar.toml", "tress"]),
    ],
)
def test_check_names_what_is_wrong(tmp_path, capsys, old, new, expected):
    file = builders.write_project(tmp_path)
    file.write_text(file.read_text().replace(old, new))
    status, _, err = call(capsys, "check", "--project", file)
    assert status == 1
    assert [word for word in expected if word not in err] == []


def test_commands_without_a_project_or_data_say_what_to_do(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "solar-pipeline init" in call(capsys, "run")[2]
    builders.write_project(tmp_path)
    for command in (["sql", "select 1"], ["report"], ["export", "f.csv"]):
        status, _, err = call(capsys, *command)
        assert status == 1
        assert "does not exist yet" in err


def test_a_command_gives_each_warning_once(capsys, monkeypatch):
    def run(arguments):
        logger = logging.getLogger("solar_pipeline.service")
        for task in ("day_ahead", "intraday", "day_ahead"):
            logger.info("Training")
            logger.warning("%s: short", task)

    monkeypatch.setattr(commands, "run", run)
    expected = ["Training", "day_ahead: short", "Training", "intraday: short", "Training"]
    for _ in range(2):
        assert call(capsys, "run")[2].splitlines() == expected


def test_another_projects_rollback_is_not_released(tmp_path, capsys):
    file = builders.write_project(tmp_path)
    project, other = load_project(file), tmp_path / "other.toml"
    claim(project)
    write_registry(project, "day_ahead", Registry(is_held=True))
    other.write_text(file.read_text().replace("north", "west"))
    status, _, err = call(capsys, "models", "--release", "--project", other)
    assert status == 1
    assert "its own --data-dir" in err
    assert read_registry(project, "day_ahead").is_held


def test_a_newer_data_format_is_refused_untouched(tmp_path, capsys):
    file = builders.write_project(tmp_path)
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "format.json").write_text('{"format_version": 99}')
    status, _, err = call(capsys, "run", "--project", file)
    assert status == 1
    assert "format version 99" in err
    assert [path.name for path in (tmp_path / "data").iterdir()] == ["format.json"]


def test_a_file_that_turns_bad_is_reported_and_its_rows_stay(copied, capsys):
    before = copied.query("from generation_hourly")
    (copied.project.file.parent / "power.csv").write_text("time,site,other\n2024-03-01,north,1\n")
    status, _, err = call(capsys, "ingest", "--project", copied.project.file)
    assert status == 1
    assert "power.csv" in err.splitlines()[-1]
    pd.testing.assert_frame_equal(copied.query("from generation_hourly"), before)


def test_a_site_can_accept_a_finding(tmp_path, capsys):
    file = builders.write_project(tmp_path)
    accepted = 'capacity_mw = 0.01\naccept = ["capacity"]'
    file.write_text(file.read_text().replace("capacity_mw = 10.0", accepted))
    assert call(capsys, "check", "--project", file)[0] == 0


@pytest.mark.slow
def test_a_wrong_file_is_forgotten_and_then_nothing_is_left_to_do(copied, capsys):
    project, folder = ["--project", copied.project.file], copied.project.file.parent
    sql = "select * exclude (available_at) from generation_hourly order by all"
    before, power = copied.query(sql), pd.read_csv(folder / "power.csv")
    wrong = power.tail(30).assign(mw=power["mw"] / 2)
    wrong.to_csv(folder / "power.csv", index=False)
    assert call(capsys, "ingest", *project)[0] == 0
    lost_mwh = before["measured_mw"].sum() - copied.query(sql)["measured_mw"].sum()
    assert lost_mwh == pytest.approx(wrong["mw"].sum())

    assert call(capsys, "forget", folder / "power.csv", *project)[0] == 0
    pd.testing.assert_frame_equal(copied.query(sql), before)
    assert "no such file" in call(capsys, "forget", "other.csv", *project)[2]

    code = "import sys; from solar_pipeline.cli.main import main; main(); print(*sys.modules)"
    line = [sys.executable, "-c", code, "ingest", *project]
    done = subprocess.run(line, capture_output=True, text=True)
    assert "Nothing is new" in done.stderr
    assert not {"dagster", "dbt", "pvlib", "torch"} & set(done.stdout.split())
