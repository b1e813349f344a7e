"""One project, from its files to the report, whose inputs are oversized, assumed or broken."""

import numpy as np
import pandas as pd
import pytest

from solar_pipeline.api import open_project
from solar_pipeline.monitoring.status import read_status
from tests import builders

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("faulty_inputs")]
AT = "2024-04-14T13:00"
OTHER = list(builders.PLANTS)[1]
VENDOR = """
[[sources]]
kind = "file"
role = "power_forecast"
feed = "region"
path = "region.csv"
site = "north"
time_column = "time"
assume_available = true
columns = { power_mw = "mw" }
"""


@pytest.fixture(scope="module")
def pipeline(tmp_path_factory):
    """The last weather run is zeros, and a vendor forecasts five times the first plant's size."""
    tables = builders.simulate()
    runs = tables["forecast"]
    truth = runs.query("site == 'north'").groupby("time", as_index=False)["ghi"].mean()
    tables["region"] = truth.assign(mw=truth["ghi"] / 21)[truth["time"].dt.day % 5 != 1]
    runs.loc[(runs["run"] >= "2024-04-14").to_numpy(), "ghi"] = 0.0
    file = builders.write_project(tmp_path_factory.mktemp("faulty"), tables=tables)
    text = file.read_text().replace('delay = "0h"\n', "", 1)
    file.write_text(text.replace("[compute]", VENDOR + "[compute]"))
    pipeline = open_project(file)
    pipeline.backtest()
    pipeline.forecast(issue_time=AT)
    return pipeline


def test_a_feed_of_zeros_is_left_out_and_a_vendor_carries_on(pipeline):
    rows = pipeline.query("from day_ahead_forecasts")
    marks = rows[["fallback_reason", "left_out", "weather_basis"]].drop_duplicates()
    assert marks.to_numpy().tolist() == [["weather_missing", "default: zero or near it", "none"]]
    for table in ("daily_energy_forecasts", "day_ahead_fleet_forecasts"):
        assert set(pipeline.query(f"from {table}")["weather_basis"]) == {"none"}
    region = pd.read_csv(pipeline.project.resolve("region.csv"), parse_dates=["time"])
    offered = region.loc[region["time"].isin(rows["valid_at"]), "mw"].sum()
    energy = rows.groupby("site_id")["p50_mw"].sum()
    assert energy["north"] == pytest.approx(offered / 5, rel=0.1)
    assert energy[OTHER] > 60


def test_status_names_the_feed_and_its_fault(pipeline):
    problem = read_status(pipeline.project).problems["feeds:day_ahead"]
    assert f"(default: zero or near it) for {OTHER}, north" in problem


def test_a_vendor_is_scored_unclipped_and_adjusted_and_costs_no_rows(pipeline):
    rows = pipeline.query("from day_ahead_backtest where model = 'region' and is_scored")
    region = pd.read_csv(pipeline.project.resolve("region.csv"), parse_dates=["time"])
    delivered = region.set_index("time")["mw"][rows["valid_at"]]
    np.testing.assert_allclose(rows["p50_mw"], delivered, atol=1e-3)
    assert delivered.max() > 40
    scores = pipeline.query("from scores where metric = 'nmae'").set_index(["site_id", "model"])
    assert scores["value"]["north", "region_adjusted"] < 6
    assert scores["n"]["all", "lightgbm"] > 2 * scores["n"]["north", "region_adjusted"]


@pytest.mark.parametrize("table", ["scores", "shared_scores", "scores_by_hour"])
def test_each_score_names_what_it_assumes(pipeline, table):
    rows = pipeline.query(f"select distinct site_id, model, assumptions from {table}")
    assumed = rows.set_index(["site_id", "model"])["assumptions"].to_dict()
    both = "generation_delay, power_forecast_issue_times"
    assert assumed["north", "ensemble"] == assumed["all", "ensemble"] == both
    assert assumed["north", "lightgbm"] == both
    assert assumed[OTHER, "ensemble"] == assumed["north", "persistence"] == "generation_delay"
    assert assumed["north", "region"] == "power_forecast_issue_times"
    for other in ("power_forecast_scores", "model_comparisons"):
        assert both in set(pipeline.query(f"from {other}")["assumptions"])


def test_the_report_opens_with_every_problem_and_does_not_vouch_for_a_fallback(pipeline):
    page = pipeline.report().read_text()
    top = page[page.index("<main>") : page.index('id="details"')]
    assert top.count("<li>") == len(read_status(pipeline.project).problems) > 2
    assert "zero or near it" in top
    assert "<b>=O" not in top
    assert "Fallback at 2 of 2 sites" in top
    assert "% covered" not in top
    assert "a power_forecast source has no issue times" in page


def test_check_does_not_blame_the_plants_capacity_for_a_vendors_size(pipeline):
    done = builders.command("check", "--project", pipeline.project.file)
    assert "region_adjusted is brought to the plant's size" in " ".join(done.stdout.split())
    assert "`capacity_mw` is in MW" not in done.stdout + done.stderr
