"""An issue's bids at other steps than the forecast's, under notices and without a model."""

import pandas as pd
import pytest

from solar_pipeline.config.project import load_project
from solar_pipeline.lake.partitions import read_partitions
from solar_pipeline.service.issuing import issue
from solar_pipeline.tasks.configured import load_task
from tests.market.markets import JAIPUR, power, write_market
from tests.stages import build, run_job

ISSUE = pd.Timestamp("2024-03-20 10:00", tz="Asia/Kolkata").tz_convert("UTC")
EAGER = 'rule = "penalties"\nshortfall_cost = 10\nsurplus_cost = 90\n'
NOTICE = {"site": "a", "time": "2024-03-21 11:30", "end": "2024-03-21 14:00", "mw": 1.5}


def issued(folder, step, resolution, made):
    """No model is trained, so the forecast is a fallback."""
    notices = pd.DataFrame([NOTICE]).assign(announced="2024-03-19 09:00")
    keys = f'{EAGER}step = "{step}"', JAIPUR, f'resolution = "{resolution}"'
    project = load_project(write_market(folder, *keys, generation=made, availability=notices))
    assert run_job(project, "prepare").failures == {}
    tables = issue(load_task(project, "day_ahead"), ISSUE)
    bids = tables["issued_bids"].query("strategy == 'bid'")
    bids = bids.assign(clock=bids["valid_at"].dt.tz_convert("Asia/Kolkata").dt.strftime("%H:%M"))
    return project, tables, bids.pivot(index="clock", columns="site_id", values="bid_mw")


@pytest.mark.parametrize(
    ("step", "resolution", "measured", "settled_minutes"),
    [("15min", "1h", "15min", 15), ("1h", "15min", "15min", 60), ("30min", "30min", "1h", 60)],
)
def test_bids_are_in_the_markets_step_on_the_local_clock(
    tmp_path, step, resolution, measured, settled_minutes
):
    made = power(JAIPUR, "2024-03-10", "2024-03-21", measured)
    project, tables, bids = issued(tmp_path, step, resolution, made)
    clock = pd.date_range("00:00", "23:59", freq=step).strftime("%H:%M")
    assert (list(bids.index), list(bids.columns)) == (list(clock), ["a", "b", "both"])
    assert tables["issued_bids"]["is_fallback"].all()
    assert not bids.loc[:"05:45"].any(axis=None)
    assert not bids.loc["19:00":].any(axis=None)
    assert bids.loc["11:30":"13:45", "a"].between(1, 1.5).all()
    assert bids.loc["12:00":"13:45", "both"].between(5, 11.5).all()
    forecast = tables["forecasts"].query("site_id == 'b'")
    assert bids["b"].mean() == pytest.approx(forecast["p90"].mean(), rel=0.01)

    build(project, "settled_bids")
    rows = read_partitions(project, "settled_bids").query("strategy == 'bid' and site_id == 'b'")
    assert set(rows["step_minutes"]) == {settled_minutes}
    delivered = made[(made["site"] == "b") & (made["time"].dt.day == 21)]
    assert rows["actual_mw"].mean() == pytest.approx(delivered["mw"].mean())
    assert rows["bid_mw"].mean() == pytest.approx(bids["b"].mean())


def test_a_bid_stays_under_a_cap_that_only_the_readings_show(tmp_path):
    made = power(JAIPUR, "2024-02-01", "2024-03-20")
    is_capped = (made["site"] == "b") & (made["time"] > "2024-03-10 00:00Z")
    made["mw"] = made["mw"].mask(is_capped, made["mw"].clip(upper=2))
    _, tables, bids = issued(tmp_path, "1h", "1h", made)
    assert tables["forecasts"].query("site_id == 'b'")["p90"].max() > 2.5
    assert bids["b"].max() == pytest.approx(2, abs=0.05)
