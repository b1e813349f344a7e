"""One simulated fleet with every kind of change and forecast, through the real commands."""

import numpy as np
import pandas as pd
import pytest

from solar_pipeline import clock
from solar_pipeline.api import open_project
from solar_pipeline.config.intraday import IntradaySettings
from solar_pipeline.lake.partitions import read_partitions
from solar_pipeline.lake.watermark import Change
from solar_pipeline.monitoring.status import read_status
from solar_pipeline.service.conditions import store_conditions
from solar_pipeline.service.live_model import LiveModel
from solar_pipeline.service.registry import read_registry
from solar_pipeline.tasks.configured import load_task
from tests import changing_plants as plants
from tests.changing_plants import day
from tests.stages import past_samples

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("changing")]
NAMES = ("calm", "halved", "doubled", "snowed", "capped", "announced")
SITES = [plants.plant(number, name) for number, name in enumerate(NAMES)]
DAYS, CHANGE = 90, 62
NOTICES = [
    ("announced", day(64), day(67), day(60), 0.0),
    ("announced", day(66), day(67), day(64, 9), 10.0),  # it ends a day early
    ("announced", day(70, 10), day(71), day(69, 20), 1.0),  # after that day's issue
    ("announced", day(74, 11.5), day(75), day(72), 1.0),
]


def changed(name, rows):
    days, mw = rows["day"], rows["mw"]
    if name == "announced":
        limit = pd.Series(np.inf, rows.index)
        for _, start, end, _, available in NOTICES:
            limit[rows["time"].between(start, end, inclusive="left")] = available
        return np.minimum(mw, limit)
    return {
        "calm": mw,
        "halved": mw.mask(days >= CHANGE, mw / 2),
        "doubled": mw.mask(days >= CHANGE, mw * 2),
        "snowed": mw.mask(days.between(CHANGE, CHANGE + 7), 0),
        "capped": mw.mask((days % 3 == 0) | (days >= 80), mw.clip(upper=3)),
    }[name]


def tables_of(site):
    rows = plants.truth(site, DAYS + 2)
    measured = rows[rows["day"] < DAYS]
    late = plants.forecast_of(site, rows, 5, 0.01)
    return {
        "power": plants.with_gaps(measured.assign(mw=changed(site.id, measured)), site),
        "mast": measured.assign(snow=9.0 * (site.id == "snowed") * (measured["day"] >= CHANGE)),
        "icon": plants.forecast_of(site, rows, 1).query("day != 68"),
        "gfs": plants.forecast_of(site, rows, 2, bias=1.2).query("day >= 20 and day != 72"),
        "vendor_a": plants.on_some_days(plants.forecast_of(site, rows, 3, 0.1, 0.8), 0.7, "a"),
        "vendor_late": late.assign(run=late["run"] + pd.Timedelta("20h")),
    }


def write(folder, days=DAYS):
    each = [tables_of(site) for site in SITES]
    tables = {name: pd.concat(own[name] for own in each) for name in each[0]}
    tables |= {name: tables[name].query(f"day < {days}") for name in ("power", "mast")}
    tables["notices"] = pd.DataFrame(NOTICES, columns=["site", "time", "to", "announced", "mw"])
    task = {
        "models": ["physical", "lightgbm", "ensemble"],
        "options": {"lightgbm": {"trees": 40, "learning_rate": 0.15}},
        "backtest": {"start": day(55).date(), "refit": "never"},
    }
    file = plants.write_project(folder, SITES, tables, day_ahead=task, compute={"workers": 1})
    with_snow = 'ghi_wm2 = "ghi"\nsnow_depth_cm = "snow"'
    file.write_text(file.read_text().replace('ghi_wm2 = "ghi"', with_snow, 1))
    return open_project(file)


@pytest.fixture(scope="module")
def pipeline(tmp_path_factory):
    """Its last three weeks arrive later, so that everything is extended and not built at once."""
    folder = tmp_path_factory.mktemp("changing")
    write(folder, CHANGE + 4).ingest()
    pipeline = write(folder)
    pipeline.run()
    return pipeline


def backtest(pipeline, site, first, last, model="ensemble"):
    sql = """from day_ahead_backtest where site_id = ? and model = ? and is_scored
        and valid_at >= ? and valid_at < ? order by valid_at"""
    return pipeline.query(sql, site, model, day(first), day(last + 1))


def bias(rows):
    return rows["p50_mw"].sum() / rows["actual_mw"].sum() - 1


def coverage(rows):
    return rows["actual_mw"].between(rows["p10_mw"], rows["p90_mw"]).mean()


@pytest.mark.parametrize("site", ["halved", "doubled"])
@pytest.mark.parametrize("model", ["ensemble", "physical", "lightgbm"])
def test_a_new_level_is_followed_from_the_fourth_day_on(pipeline, site, model):
    assert abs(bias(backtest(pipeline, site, CHANGE, CHANGE + 1, model))) > 0.3
    assert abs(bias(backtest(pipeline, site, CHANGE + 3, CHANGE + 16, model))) < 0.12
    fourth_week = backtest(pipeline, site, CHANGE + 21, CHANGE + 27, model)
    assert abs(bias(fourth_week)) < 0.15
    # A day's hours miss together, so one week is too few to judge the interval by.
    assert coverage(backtest(pipeline, site, CHANGE + 14, CHANGE + 27, model)) > 0.65


def test_snow_lowers_the_forecast_within_days_and_the_thaw_restores_it(pipeline):
    under_snow = backtest(pipeline, "snowed", CHANGE + 3, CHANGE + 7)
    assert under_snow["p50_mw"].max() == 0
    assert under_snow["p90_mw"].max() > 3
    assert abs(bias(backtest(pipeline, "snowed", CHANGE + 10, CHANGE + 15))) < 0.12


def test_no_true_reading_is_replaced(pipeline):
    flags = pipeline.query("select distinct quality_flag from generation_hourly")
    assert set(flags["quality_flag"]) == {"ok", "missing", "dead_day"}


def test_a_cap_is_followed_only_once_it_lasts(pipeline):
    assert backtest(pipeline, "capped", 70, 71)["p50_mw"].max() > 4
    assert backtest(pipeline, "capped", 86, 89)["p50_mw"].max() == pytest.approx(3, abs=0.01)


def test_the_events_are_listed_and_nothing_else(pipeline):
    events = pipeline.query("from plant_events where is_followed order by site_id")
    assert list(zip(events["site_id"], events["kind"], strict=True)) == [
        *(("capped", "cap"), ("doubled", "level"), ("halved", "level"), ("snowed", "snow")),
    ]
    assert list(events["started_on"].dt.date[1:]) == [day(CHANGE).date()] * 3
    assert list(events["output_share"][1:]) == pytest.approx([2, 0.5, 0], rel=0.05)
    assert events["limit_mw"][0] == pytest.approx(3)
    assert events["last_seen_on"][3].date() == day(CHANGE + 7).date()
    assert set(pipeline.query("from plant_events where not is_followed")["site_id"]) == {"capped"}
    assert "Plant events" in pipeline.report().read_text()


def test_status_names_the_event_that_is_under_way(pipeline, monkeypatch):
    monkeypatch.setattr(clock, "now", lambda: day(DAYS, 13))
    problems = read_status(pipeline.project).problems
    assert "held at 3 MW" in problems["cap:capped"]
    assert not [key for key in problems if key.startswith(("snow", "level"))]


def test_a_notice_counts_from_when_it_was_known(pipeline):
    def highest(number):
        sql = "from day_ahead_backtest where site_id = 'announced' and model = 'ensemble'"
        rows = pipeline.query(f"{sql} and valid_at::date = ? order by valid_at", day(number).date())
        return rows.set_index(rows["valid_at"].dt.hour)["p90_mw"]

    assert highest(64).max() == highest(65).max() == 0
    assert highest(66).max() > 3
    assert highest(70)[12] > 2
    assert highest(74)[10] > 2
    assert 0.9 < highest(74).loc[12:].max() <= 1
    assert abs(bias(backtest(pipeline, "announced", 75, 82))) < 0.12


def test_feeds_stand_side_by_side_and_a_missing_one_needs_no_fallback(pipeline):
    feeds = pipeline.query("select feed, count(*) as n from weather_forecast_hourly group by 1")
    assert dict(feeds.to_numpy()) == {"icon": 6 * 24 * (DAYS + 1), "gfs": 6 * 24 * (DAYS - 19)}
    assert not backtest(pipeline, "calm", 55, DAYS)["is_fallback"].any()


def test_a_vendor_is_scored_as_delivered_and_costs_the_others_no_rows(pipeline):
    scores = pipeline.query("from power_forecast_scores where site_id = 'calm'").set_index("feed")
    assert 50 < scores["delivered_pct"]["vendor_a"] < 90
    assert scores["bias_pct"]["vendor_a"] < -5
    assert scores["n"]["vendor_late"] == 0
    rows = pipeline.query("from scores where site_id = 'calm' and metric = 'nmae'")
    rows = rows.set_index("model")
    assert rows["n"]["lightgbm"] == rows["n"]["ensemble"] > rows["n"]["vendor_a"]
    assert rows["value"]["vendor_a"] == pytest.approx(scores["nmae_pct"]["vendor_a"])


def test_a_good_vendor_improves_the_forecast_although_it_is_biased(pipeline):
    offered = backtest(pipeline, "calm", 55, DAYS, "vendor_a")["valid_at"]
    errors = {}
    for model in ("ensemble", "lightgbm", "physical"):
        rows = backtest(pipeline, "calm", 55, DAYS, model)
        errors[model] = (rows["p50_mw"] - rows["actual_mw"])[rows["valid_at"].isin(offered)].abs()
    # `physical` alone does not read it.
    assert errors["ensemble"].mean() < 0.85 * errors["physical"].mean()
    assert errors["lightgbm"].mean() < 0.9 * errors["physical"].mean()


def test_the_live_forecast_is_made_alike(pipeline):
    live = pipeline.query("from day_ahead_forecasts")
    assert not live["is_fallback"].any()
    assert live.query("site_id == 'capped'")["p50_mw"].max() == pytest.approx(3, abs=0.01)


def test_what_was_extended_is_what_the_whole_history_gives(pipeline):
    task = load_task(pipeline.project, "day_ahead")
    whole = task.past_samples(pipeline.inputs(), "forecast")
    pd.testing.assert_frame_equal(past_samples(task), whole, rtol=1e-5)
    is_held = (whole["site_id"] == "announced") & whole["valid_at"].between(
        day(74, 12), day(74, 15)
    )
    assert not whole.loc[is_held, "is_trained"].any()

    extended = read_partitions(pipeline.project, "plant_conditions")
    store_conditions(pipeline.project, Change())
    pd.testing.assert_frame_equal(read_partitions(pipeline.project, "plant_conditions"), extended)


def test_an_intraday_issue_reads_notices_feeds_and_vendors_too(pipeline):
    project = pipeline.project.model_copy(update={"intraday": IntradaySettings(horizons=["3h"])})
    task = load_task(project, "intraday")
    rows = task.issue_samples(pipeline.inputs(), "forecast", day(70, 12)).set_index("site_id")
    assert rows["ceiling"]["announced"] == 1
    assert rows[["feed_spread", "vendor_mw_vendor_late"]].notna().all(axis=None)
    assert "vendor_late_adjusted" in task.members()


def test_the_champion_serves_on_when_the_vendors_are_gone(pipeline):
    sources = tuple(s for s in pipeline.project.sources if "power_forecast" not in s.roles)
    task = load_task(pipeline.project.model_copy(update={"sources": sources}), "day_ahead")
    champion = read_registry(task.project, "day_ahead").champion
    champion.settings["ensemble_members"] = ["lightgbm", "vendor_a_adjusted"]
    assert LiveModel(task, champion).task.members() == ("lightgbm",)
