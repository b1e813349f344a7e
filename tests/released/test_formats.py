"""`format_N.tar.xz` is a simulated project after `forecast` and `run` by that format's release.

Those are 8c751c2, 8b4fafe and 7a2e5fe. Each has champions for all three tasks, and lacks only what
a backup may leave out.
"""

import itertools
import json
import os
import shutil
import signal
import subprocess
import sys
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from solar_pipeline.api import open_project
from solar_pipeline.cleaning.extents import newest_measurements
from solar_pipeline.cli.main import main
from solar_pipeline.errors import UserError
from solar_pipeline.lake.data_dir import FORMAT_VERSION, upgrade
from solar_pipeline.lake.partitions import read_partitions
from solar_pipeline.monitoring.journal import note, noted
from solar_pipeline.service.registry import read_registry
from solar_pipeline.sources.ingestion import ledgers
from solar_pipeline.tables.live import lacks_champion
from solar_pipeline.tasks.configured import configured_tasks, load_task
from tests.stages import ingest, issue

FORMATS = (1, 2, 3)
# Upgrades the directory, and is killed just before the given number of files is in place.
KILLED = """
import itertools, os, sys
from solar_pipeline.config.project import load_project
from solar_pipeline.lake.data_dir import upgrade
writes, sync = itertools.count(1), os.fsync
os.fsync = lambda file: os.kill(os.getpid(), 9) if next(writes) == int(sys.argv[2]) else sync(file)
upgrade(load_project(sys.argv[1]))
"""


def unpacked(folder, version):
    with tarfile.open(Path(__file__).with_name(f"format_{version}.tar.xz")) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # new in 3.11.4
        archive.extractall(folder)
    return open_project(folder / "solar.toml")


def files_of(project):
    folder = project.data_dir
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*.*") if p.is_file()}


def archive_power(folder):
    """Only the last week of the export is still on disk, under another name."""
    last_week = pd.read_csv(folder / "power.csv").query("time >= '2024-04-08'")
    last_week.to_csv(folder / "power_now.csv", index=False)
    (folder / "power.csv").unlink()
    return edited(folder, "power.csv", "power_*.csv")


def edited(folder, old, new):
    file = folder / "solar.toml"
    file.write_text(file.read_text().replace(old, new))
    return open_project(file)


@pytest.mark.slow
def test_a_migration_that_is_killed_again_and_again_ends_like_an_undisturbed_one(tmp_path):
    calm, disturbed = (unpacked(tmp_path / name, 1).project for name in ("calm", "disturbed"))
    upgrade(calm)
    marker, reached = disturbed.data_dir / "format.json", set()
    for writes in itertools.count(3, 7):
        done = subprocess.run([sys.executable, "-c", KILLED, disturbed.file, str(writes)])
        if done.returncode != -signal.SIGKILL:
            break
        reached.add(json.loads(marker.read_text())["migrating_from"])
    assert (done.returncode, reached) == (0, set(FORMATS))
    assert json.loads(marker.read_text()) == {"format_version": FORMAT_VERSION}
    assert files_of(disturbed) == files_of(calm)


def test_a_stop_at_any_move_or_removal_loses_nothing(tmp_path, monkeypatch):
    calm, disturbed = (unpacked(tmp_path / name, 3).project for name in ("calm", "disturbed"))
    upgrade(calm)

    def stopping(call):
        def then_stop(path, *rest, **keys):
            call(path, *rest, **keys)
            if not any(str(name).endswith(("format.json", ".lock")) for name in (path, *rest)):
                raise KeyboardInterrupt

        return then_stop

    stops = 0
    with monkeypatch.context() as patch:
        for name in ("replace", "unlink"):
            patch.setattr(os, name, stopping(getattr(os, name)))
        while stops < 200:
            try:
                upgrade(disturbed)
                break
            except KeyboardInterrupt:
                stops += 1
    assert 40 < stops < 200
    assert files_of(disturbed) == files_of(calm)


@pytest.mark.parametrize("version", [1, 3])
def test_a_directory_that_has_lost_its_marker_is_upgraded_from_what_it_is(tmp_path, version):
    marked, unmarked = (unpacked(tmp_path / name, version).project for name in "ab")
    upgrade(marked)
    for _ in range(2):  # the second time, it is of the present format
        (unmarked.data_dir / "format.json").unlink()
        upgrade(unmarked)
        assert files_of(unmarked) == files_of(marked)


@pytest.mark.parametrize("version", FORMATS)
@pytest.mark.slow
def test_the_next_forecast_is_a_regular_one(tmp_path, version):
    """Day-ahead learners have another design now, and format 1 logged nothing to calibrate on."""
    pipeline = unpacked(tmp_path, version)
    assert len(pipeline.inputs().generation) == 2 * 45 * 24
    project = pipeline.project
    assert len(newest_measurements(project)) == 3
    # The networks would only make the training longer.
    edited(tmp_path, '["ftdnn", "lightgbm", "linear", "tree", "mlp"]', '["lightgbm", "linear"]')
    project = edited(tmp_path, '"mlp", "seasonal_mlp", "lstm", "tft", "tft_joint", ', "").project
    for task in configured_tasks(project):
        at = read_partitions(project, "forecasts", f"{task.name}/*")["issued_at"].max()
        before = read_registry(project, task.name)
        is_retired = version == 1 or task.name == "day_ahead"
        assert lacks_champion(task, at) == is_retired
        again = issue(task, at)["forecasts"]
        assert not again["is_fallback"].any()
        assert (again["p90"] > again["p50"]).any() or task.name == "nowcast"  # issued at night
        after = read_registry(project, task.name)
        assert after.versions.keys() >= before.versions.keys()
        assert len(after.versions) == len(before.versions) + is_retired


@pytest.mark.parametrize(("name", "version"), [("intraday", 2), ("intraday", 3), ("nowcast", 2)])
def test_a_champion_that_goes_on_repeats_its_forecast(tmp_path, name, version):
    project = unpacked(tmp_path, version).project
    upgrade(project)
    stored = read_partitions(project, "forecasts", f"{name}/*")
    at = stored.loc[stored["p50"].idxmax(), "issued_at"]  # any model repeats a night's zeros
    stored = stored[stored["issued_at"] == at].reset_index(drop=True)
    assert stored["p50"].max() > 1
    again = issue(load_task(project, name), at)["forecasts"]
    assert again["model_version"].equals(stored["model_version"])
    np.testing.assert_allclose(again["p50"], stored["p50"], rtol=0.005, atol=1e-3)
    # Intervals are calibrated by site and sky since, but on the same logged forecasts.
    widths = [(rows["p90"] - rows["p10"]).sum() for rows in (again, stored)]
    assert widths[0] == pytest.approx(widths[1], rel=0.15)


@pytest.mark.parametrize("version", FORMATS)
@pytest.mark.slow
def test_every_table_is_still_there_after_a_command(tmp_path, version):
    unpacked(tmp_path, version)
    pipeline = archive_power(tmp_path)
    names = pipeline.query("select table_name from duckdb_tables()")["table_name"]
    # Three repeated other columns, and the distance is derived again on another scale.
    dropped = "c not in ('forecast_mw', 'forecast_wm2', 'horizon_hours', 'dtw_distance')"
    before = {n: pipeline.query(f"select columns(lambda c: {dropped}) from {n}") for n in names}
    if version == 1:
        assert "Forecast for" in pipeline.report().read_text()
    pipeline.ingest()
    for name, rows in before.items():
        after = pipeline.query(f"from {name}")[rows.columns]
        after, rows = (own.sort_values([*own], ignore_index=True) for own in (after, rows))
        pd.testing.assert_frame_equal(after, rows, check_dtype=False, obj=name)
    steps = pipeline.query("select distinct step_minutes from day_ahead_forecasts")
    assert steps["step_minutes"].tolist() == [60 if version == 1 else 30]


@pytest.mark.parametrize("was_read_in_format_3", [False, True])
def test_rows_without_a_copy_warn_only_of_a_corrected_key(tmp_path, was_read_in_format_3):
    upgrade(unpacked(tmp_path, 2).project)
    project = archive_power(tmp_path).project
    if was_read_in_format_3:
        for path in project.data_dir.glob("lake/kept/*/ledger.json"):
            path.write_text(path.read_text().replace('"settings":null', '"settings":"of then"'))
        (project.data_dir / "format.json").write_text('{"format_version": 3}')
        upgrade(project)

    def warnings(project):
        assert not ingest(project).errors
        rows = read_partitions(project, "raw_generation")
        assert rows["valid_at"].min() < pd.Timestamp("2024-03-05", tz="UTC")
        assert not rows[rows["replaced_at"].isna()].duplicated(["site_id", "valid_at"]).any()
        return [f.name for own in ledgers(project).values() for f in own.own_files if f.problem]

    assert warnings(project) == []
    corrected = edited(tmp_path, 'delay = "0h"\nsite_column', 'delay = "1h"\nsite_column')
    assert warnings(corrected.project) == ["power.csv"]


def test_values_that_were_revised_are_still_known_as_they_first_were(tmp_path):
    pipeline = unpacked(tmp_path, 3)
    lake = pipeline.project.data_dir / "lake"
    first = pd.read_parquet(lake / "clean_generation/2024-04/0.parquet").query("step_minutes == 60")
    first = first.head(5).assign(measured_mw=1.25, replaced_at=pd.Timestamp("2024-04-09", tz="UTC"))
    (lake / "earlier_generation/2024-04").mkdir(parents=True)
    first.to_parquet(lake / "earlier_generation/2024-04/0.parquet")
    inputs = pipeline.inputs()
    assert inputs.earlier["generation"]["measured_mw"].tolist() == [1.25] * 5
    assert len(inputs.generation) == 2 * 45 * 24
    assert not list(lake.glob("earlier_*"))


def test_status_upgrades_first_and_drops_the_problems_that_no_run_would_end(tmp_path, capsys):
    project = unpacked(tmp_path, 3).project
    for topic in ("mart", "plant events", "issuing"):
        note(project, topic, {"error": "It failed."})
    main(["status", "--project", str(project.file), "--format", "json"])
    assert "issuing:error" in json.loads(capsys.readouterr().out)["problems"]
    assert list(noted(project)) == ["issuing:error"]


@pytest.mark.parametrize("fault", ["missing", "damaged"])
def test_a_lost_registry_holds_up_the_upgrade_until_it_is_restored(tmp_path, fault):
    calm, project = (unpacked(tmp_path / name, 3).project for name in "ab")
    registry = project.data_dir / "models/day_ahead/registry.json"
    backup = shutil.move(registry, tmp_path)
    if fault == "damaged":
        registry.write_text('{"versions": {')
    with pytest.raises(UserError, match=f"day_ahead/registry.json is {fault}"):
        upgrade(project)
    shutil.copy(backup, registry)
    upgrade(project)
    upgrade(calm)
    assert files_of(project) == files_of(calm)


def test_damaged_files_are_left_for_a_run_to_name(tmp_path):
    project = unpacked(tmp_path, 3).project
    patterns = ("forecasts/intraday/*", "kept/file-aba308df/ledger.json", "clean_station/*/*")
    damaged = [path for pattern in patterns for path in project.data_dir.glob(f"lake/{pattern}")]
    for path in damaged:
        path.write_bytes(path.read_bytes()[:200])
    kept = {name for name in files_of(project) if "kept" in name.parts}
    upgrade(project)
    assert {path.stat().st_size for path in damaged} == {200}
    assert kept <= files_of(project).keys()


@pytest.mark.parametrize("version", FORMATS)
@pytest.mark.slow
def test_an_old_issue_is_explained_as_far_as_it_was_recorded(tmp_path, version):
    pipeline = unpacked(tmp_path, version)
    found = pipeline.explain("all")
    rows = read_partitions(pipeline.project, "forecasts", "day_ahead/*")
    is_the_day = rows["valid_at"].dt.tz_convert(found.timezone).dt.date == found.day
    rows = rows[is_the_day & (rows["issued_at"] == rows["issued_at"].max())]
    energy = (rows["p50"] * rows["step_minutes"] / 60).sum()
    assert [(step.name, step.mwh) for step in found.steps] == [
        ("not_recorded", pytest.approx(energy))
    ]
    assert found.model_version in read_registry(pipeline.project, "day_ahead").versions
    assert "not recorded" in found.notes[0]
