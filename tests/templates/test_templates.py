import re
import subprocess
import sys
from datetime import date

import pandas as pd
import pytest

from solar_pipeline.config.project import load_project
from solar_pipeline.errors import UserError
from solar_pipeline.solar.position import sun_over
from solar_pipeline.templates import TEMPLATE_NAMES, template_text, write_template
from solar_pipeline.templates.demo import demo_plants, write_demo, write_demo_inputs
from solar_pipeline.templates.simulation import simulate_generation, simulate_weather
from tests.provider_projects import ingest_all, ingested, project_from, stored, utc
from tests.providers import Providers

YEAR = pd.date_range("2025-01-01", "2026-01-01", freq="h", tz="UTC")


@pytest.mark.parametrize("name", TEMPLATE_NAMES)
def test_each_template_is_a_valid_project_and_never_overwrites(tmp_path, name):
    write_template(name, tmp_path / "new")
    project = load_project(tmp_path / "new" / "solar.toml")
    assert project.day_ahead or project.nowcast
    assert {site.is_simulated for site in project.sites} == {name == "demo"}
    assert not project.data_dir.exists()
    with pytest.raises(UserError, match="already exists"):
        write_template(name, tmp_path / "new")


def test_an_existing_input_stops_everything(tmp_path):
    (tmp_path / "input").mkdir()
    (tmp_path / "input" / "weather.csv").write_text("mine")
    with pytest.raises(UserError, match=r"weather\.csv already exists"):
        write_template("pvdaq", tmp_path)
    assert [path.read_text() for path in tmp_path.rglob("*.*")] == ["mine"]


def test_a_bad_name_or_folder_is_explained(tmp_path):
    with pytest.raises(UserError, match="Choose from demo"):
        write_template("nope", tmp_path)
    (tmp_path / "file").touch()
    with pytest.raises(UserError, match="Choose a folder"):
        write_template("files", tmp_path / "file")


def test_listing_the_templates_imports_no_heavy_library():
    code = "import sys, solar_pipeline.templates; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_the_demo_is_read_whole_and_a_new_day_changes_one_month(tmp_path):
    write_demo(tmp_path, plants=2, days=40, end=date(2025, 6, 10), station_days=2)
    project = load_project(tmp_path / "solar.toml")
    generation = ingested(project, "generation")
    assert generation["is_curtailed"].any()
    # Intraday needs each reading soon after it ends, which the operator's files cannot give.
    prompt = generation["available_at"] - generation["valid_at"] < pd.Timedelta(hours=2)
    assert 0.95 < prompt.sum() / (2 * 40 * 96) < 1
    assert stored(project, "weather_forecast")["available_at"].max() == utc("2025-06-11 06:00")
    assert set(stored(project, "weather_observed")["step_s"]) == {300, 3600}

    write_demo_inputs(tmp_path / "input", plants=2, days=41, end=date(2025, 6, 11))
    assert {month for _, month in ingest_all(project).changed} == {"2025-06"}


def test_plants_of_a_region_share_their_weather():
    daily = pd.DataFrame(
        {
            p.id: simulate_weather(p, YEAR)["cloud_cover_pct"].resample("D").mean()
            for p in demo_plants(3)
        }
    ).corr()
    assert daily.loc["north_1", "north_2"] > 0.9
    assert abs(daily.loc["north_1", "south_1"]) < 0.2


def test_forecast_error_grows_with_lead_and_the_night_is_dark():
    (plant,) = demo_plants(1)
    truth = simulate_weather(plant, YEAR)["ghi_wm2"]
    near, far = (
        (simulate_weather(plant, YEAR, issued_at=YEAR.floor("D") - lead)["ghi_wm2"] - truth)
        .abs()
        .mean()
        for lead in pd.to_timedelta([0, 4], unit="D")
    )
    assert 0 < near < 0.8 * far
    power = simulate_generation(plant, YEAR)["power_mw"]
    assert power[sun_over(plant, YEAR)["is_night"]].max() == 0
    assert 0.9 * plant.capacity_mw < power.max() <= plant.capacity_mw


def test_pvdaq_follows_the_sun_in_summer_and_winter(tmp_path):
    write_template("pvdaq", tmp_path)
    rows = ingested(load_project(tmp_path / "solar.toml"), "generation")
    lit = rows["valid_at"][rows["power_mw"] > 2e-6].dt.tz_convert("Etc/GMT+7")
    days = (lit.dt.hour + (lit.dt.minute + 7.5) / 60).groupby(lit.dt.normalize())
    noon = (days.min() + days.max()) / 2
    assert noon.groupby(noon.index.month).median().between(11.6, 12.4).all()
    assert rows["power_mw"].max() == pytest.approx(0.0034, rel=0.02)


def test_brazil_gets_every_role_for_every_plant(tmp_path, monkeypatch):
    write_template("brazil", tmp_path)
    plants = load_project(tmp_path / "solar.toml").sites
    with Providers(monkeypatch, "2025-02-20 18:00", plants, "2025-02-15") as providers:
        keys = f'start = 2025-02-15\nbase_url = "{providers.url}"\n'
        text = re.sub(r"start = \S+\n", keys, template_text("brazil"))
        project = project_from(tmp_path, text)
        assert ingest_all(project).errors == []
    for role in ("generation", "weather_observed"):
        assert stored(project, role)["site_id"].nunique() == 10
    in_service = {plant.id for plant in plants} - {"CSG"}  # no call is spent on a retired plant
    assert set(stored(project, "weather_forecast")["site_id"]) == in_service
    assert stored(project, "weather_forecast")["issued_at"].max() == providers.now
