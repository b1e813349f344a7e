from datetime import date

import numpy as np
import pandas as pd
import pytest

from solar_pipeline.cleaning.partial_sums import device_shares
from solar_pipeline.config.site import Site
from solar_pipeline.solar.position import sun_over
from tests import builders
from tests.sources.user_files import SITE, project_in, rows_of

HOURS = pd.date_range("2024-06-01", periods=24 * 30, freq="h", tz="UTC")
SUN = sun_over(Site(**SITE), HOURS)
IS_DAY = SUN["is_daylight"].to_numpy()
TRUE_MW = 8 * SUN["cos_zenith"].to_numpy() * np.random.default_rng(0).uniform(0.7, 1, len(HOURS))
FILES = pytest.mark.parametrize("files", ["%Y", "%Y-%m-%d"], ids=["one file", "daily files"])


def inverters(*shares):
    each = (
        pd.DataFrame({"time": HOURS, "inverter": number, "power": share * TRUE_MW})
        for number, share in enumerate(shares)
    )
    return pd.concat(each, ignore_index=True).assign(day=lambda rows: rows["time"].dt.day)


def staged(folder, rows, files, site=SITE):
    for name, own in rows.groupby(rows["time"].dt.strftime(files)):
        own.to_csv(folder / f"{name}.csv", index=False)
    source = {"path": "*.csv", "sum_over": "inverter", "delay": "0h"}
    project = project_in(folder, source, sites=[site])
    like = builders.reported(pd.DataFrame({"site": "a", "time": HOURS, "mw": np.nan}))
    return project, like.assign(**rows_of(project))


def clean(*arguments):
    return builders.cleaned(*staged(*arguments))["clean_generation"]


def assert_only_measurements_are_measured(rows, is_estimated, true_mw=TRUE_MW):
    assert list(rows["quality_flag"]) == list(np.where(is_estimated, "estimated", "ok"))
    np.testing.assert_allclose(
        rows["measured_mw"][IS_DAY], np.where(is_estimated, np.nan, true_mw)[IS_DAY]
    )


@FILES
@pytest.mark.parametrize("shares", [(0.6, 0.4), (0.25, 0.25, 0.25, 0.25)])
def test_an_inverter_that_falls_silent_is_neither_a_drop_nor_a_measurement(tmp_path, files, shares):
    rows = clean(tmp_path, inverters(*shares).query("inverter != 1 or day < 10"), files)
    is_estimated = (HOURS.day >= 10) & IS_DAY
    assert_only_measurements_are_measured(rows, is_estimated)
    is_filled = rows["filled_mw"].notna()
    assert is_filled[is_estimated & (HOURS.day < 15)].all()
    assert rows["filled_mw"].sum() == pytest.approx(TRUE_MW[is_filled].sum(), rel=0.1)


@FILES
def test_a_stopped_inverter_says_nothing_of_a_silent_one(tmp_path, files):
    rows = inverters(0.5, 0.5).query("inverter == 0 or day != 10")
    rows = clean(tmp_path, rows.assign(power=rows["power"].mask(rows["day"] == 10, 0)), files)
    assert_only_measurements_are_measured(rows, (HOURS.day == 10) & IS_DAY)


@FILES
def test_a_plant_that_gains_an_inverter_keeps_its_history(tmp_path, files):
    rows = clean(tmp_path, inverters(0.5, 0.5).query("inverter == 0 or day >= 20"), files)
    true_mw = np.where(HOURS.day >= 20, TRUE_MW, TRUE_MW / 2)
    assert_only_measurements_are_measured(rows, np.zeros(len(HOURS), bool), true_mw)


@FILES
def test_a_replaced_inverter_is_not_missed(tmp_path, files):
    rows = inverters(0.5, 0.5, 0.5).query(
        "(inverter != 1 or day <= 20) and (inverter != 2 or day >= 20)"
    )
    rows = rows.assign(power=rows["power"].mask(rows.eval("inverter == 1 and day == 20"), 0))
    assert_only_measurements_are_measured(clean(tmp_path, rows, files), np.zeros(len(HOURS), bool))


@FILES
def test_a_capacity_change_says_that_an_inverter_is_gone(tmp_path, files):
    site = SITE | {"capacity_changes": [{"since": date(2024, 6, 10), "capacity_mw": 5}]}
    rows = clean(tmp_path, inverters(0.5, 0.5).query("inverter == 0 or day < 10"), files, site)
    true_mw = np.where(HOURS.day < 10, TRUE_MW, TRUE_MW / 2)
    assert_only_measurements_are_measured(rows, np.zeros(len(HOURS), bool), true_mw)


def test_an_inverter_is_missed_however_long_ago_it_last_reported(tmp_path):
    rows = inverters(0.5, 0.5).query("inverter == 0 or day < 10")
    project, rows = staged(tmp_path, rows, "%Y-%m-%d")
    assert set(device_shares(project, rows[-48:], [rows[:-48]])) == {0.5}
