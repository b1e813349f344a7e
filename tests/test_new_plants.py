"""From coordinates, or a few days, to a forecast."""

import json
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from solar_pipeline.api import open_project
from solar_pipeline.cli.main import main
from solar_pipeline.drafting.open_meteo import open_meteo_sources
from solar_pipeline.forecasting.fitting import forecast_with
from solar_pipeline.forecasting.policy import final_forecast
from solar_pipeline.schema.samples import training_rows
from solar_pipeline.tasks.configured import load_task
from tests import builders
from tests.plants import project_of, samples_of, simulate, utc
from tests.providers import Providers

PLACE = ["--latitude", "48.1", "--longitude", "11.6", "--capacity-mw", "2"]


@pytest.mark.slow
def test_two_commands_lead_from_coordinates_to_tomorrow(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    with Providers(monkeypatch, now="2026-06-10 09:00") as providers:
        weather = ["--weather", "open-meteo", "--weather-url", providers.url]
        assert main(["init", ".", *PLACE, *weather]) == 0
        said = capsys.readouterr().out
        assert "coordinates" in said and "non-commercial" in said
        assert providers.requests == []
        assert main(["run"]) == 0
        assert "too little history for a backtest" in capsys.readouterr().err
        assert main(["status", "--json"]) == 0
        assert json.loads(capsys.readouterr().out)["problems"] == {}
    rows = open_project().query("from day_ahead_forecasts order by valid_at")
    assert list(rows["valid_at"].iloc[[0, -1]]) == [
        utc("2026-06-10 22:00"),
        utc("2026-06-11 21:00"),
    ]
    assert set(rows["fallback_reason"]) == {"new_site"}
    assert 0.2 < rows["p50_mw"].max() < 2
    assert len({request.query["models"] for request in providers.requests}) == 3


@pytest.mark.slow
def test_twelve_days_give_a_forecast_and_are_told_what_weather_would_add(tmp_path, capsys):
    file = builders.write_project(tmp_path, "[day_ahead]", builders.simulate(days=12))
    head, power, *_ = file.read_text().split("[[sources]]")
    file.write_text(f"{head}[[sources]]{power}[day_ahead]\n[compute]\nworkers = 1\n")
    for command in ("check", "run"):
        assert main([command, "--project", str(file)]) == 0
        said = "".join(capsys.readouterr())
        assert "no weather forecast" in said and "too little history for a backtest" in said
    assert "no weather forecast" in (tmp_path / "data/report/index.html").read_text()
    rows = open_project(file).query("from day_ahead_forecasts where site_id = 'north'")
    assert 3 < rows["p50_mw"].max() < 10
    assert main(["backtest", "--project", str(file)]) == 1


@pytest.mark.parametrize("has_fleet", [False, True])
def test_a_plant_of_half_its_listed_size_is_learnt_within_days(has_fleet):
    inputs = simulate(project_of(sites=3, models=["physical", "lightgbm", "ensemble"]))
    task, rows = load_task(inputs.project, "day_ahead"), inputs.generation
    is_new, issued_at = rows["site_id"] == "plant.0", utc("2024-04-25 16:00")
    rows = rows.assign(measured_mw=rows["measured_mw"].mask(is_new, rows["measured_mw"] / 2))
    fleet = training_rows(samples_of(replace(inputs, generation=rows[~is_new])))
    models = {name: task.models[name].build(task.model_context(name, 0)) for name in task.members()}
    for model in models.values():
        model.fit(fleet[fleet["valid_at"] < issued_at - pd.Timedelta(days=1)])

    def energy_ratio(days):
        is_known = ~is_new | (rows["valid_at"] > issued_at - pd.Timedelta(days=days))
        samples = samples_of(replace(inputs, generation=rows[is_known]), issued_at)
        raw = {(name, 0): forecast_with(m, samples) for name, m in models.items() if has_fleet}
        own = final_forecast(task, samples, raw).query("site_id == 'plant.0'")
        assert np.isfinite(own["p90"]).all()
        return own["p50"].sum() / own["actual"].sum()

    assert energy_ratio(0) == pytest.approx(2, rel=0.25)
    assert energy_ratio(7) == pytest.approx(1, abs=0.25)


def test_the_models_cover_the_place_and_the_archives_the_history():
    def chosen(latitude, longitude, since):
        sources = open_meteo_sources(latitude, longitude, since, None)
        return {s.keys["model"]: (s.keys["archive"], s.keys["start"]) for s in sources}

    assert chosen(-13, -43, date(2023, 1, 1)) == {
        "ecmwf_ifs": ("single_runs", date(2024, 11, 12)),
        "icon_global": ("previous_runs", date(2024, 2, 1)),
        "gfs_global": ("previous_runs", date(2024, 2, 1)),
    }
    assert chosen(48, 11, date(2026, 5, 1))["icon_eu"] == ("single_runs", date(2026, 5, 1))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (PLACE, "--weather"),
        (["--weather", "open-meteo"], "--latitude"),
        ([*PLACE, "--latitude", "95", "--weather", "open-meteo"], "latitude"),
        ([*PLACE, "--template", "demo"], "template"),
    ],
)
def test_init_says_what_it_lacks_and_writes_nothing(tmp_path, capsys, flags, message):
    assert main(["init", str(tmp_path / "new"), *flags]) == 1
    assert message in capsys.readouterr().err
    assert not (tmp_path / "new").exists()
