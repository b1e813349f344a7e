from datetime import date

import numpy as np
import pandas as pd
import pytest

from solar_pipeline.cleaning.series import clean_plants
from solar_pipeline.config.project import load_project
from solar_pipeline.config.site import CapacityChange, Site
from solar_pipeline.schema.tables import conform, empty_table
from solar_pipeline.solar.grid import HOUR
from solar_pipeline.solar.position import sun_over
from tests import builders

DAY = 24
FROZEN = 2.513


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    return load_project(builders.write_project(tmp_path_factory.mktemp("project")))


@pytest.fixture
def power():
    return builders.simulate(15)["observed"].query("site == 'north'").eval("mw = ghi / 105").copy()


def clean(project, power, delay="0h", limits_delay=None, observed=None, **columns):
    rows = builders.reported(power, delay).assign(**columns)
    if limits_delay:
        limits = builders.reported(power, limits_delay).assign(power_mw=np.nan, priority=1)
        rows = pd.concat([rows.assign(is_curtailed=None), limits], ignore_index=True)
    return builders.cleaned(project, rows, observed)["clean_generation"]


def freeze(power):
    """From 9 to 14 on the sixth day, after a brighter hour."""
    power.loc[5 * DAY + 7 : 5 * DAY + 8, "mw"] = [1.1, 2.7]
    power.loc[5 * DAY + 9 : 5 * DAY + 13, "mw"] = FROZEN


def flagged(rows):
    return rows.loc[rows["quality_flag"] != "ok", "quality_flag"].to_dict()


def test_ordinary_oddities_are_not_flagged(project, power):
    power.loc[2, "mw"] = -0.05
    power.loc[DAY + 12, "mw"] = 13.4
    power.loc[3 * DAY + 9 : 3 * DAY + 14, "mw"] = 13.0
    assert flagged(clean(project, power)) == {}


def test_bad_values_are_flagged_kept_and_imputed(project, power):
    power.loc[5 * DAY + 12, "mw"] = 16.6
    power.loc[6 * DAY + 1, "mw"] = 3.0
    power.loc[7 * DAY + 12, "mw"] = np.nan
    rows = clean(project, power, has_conflict=power.index == 8 * DAY + 12)
    assert flagged(rows) == {
        132: "out_of_range",
        145: "night_power",
        180: "missing",
        204: "duplicate",
    }
    assert rows.loc[132, "measured_mw"] == 16.6
    assert list(rows["imputed_mw"].dropna().index) == [132, 145, 180, 204]
    assert rows.loc[145, "imputed_mw"] == 0
    assert rows.loc[132, "imputed_mw"] == pytest.approx(power.loc[132, "ghi"] / 105, rel=0.15)


def test_a_stuck_value_is_only_known_from_its_fourth_hour(project, power):
    freeze(power)
    rows = clean(project, power)
    assert flagged(rows) == dict.fromkeys(range(130, 134), "stale")
    assert rows.loc[130, "flagged_at"] == rows.loc[132, "available_at"]
    assert flagged(clean(project, power.assign(limited=power["mw"] == FROZEN))) == {}


@pytest.mark.parametrize("factor", [1.6, 2.0])
def test_a_plant_that_outgrows_its_listed_capacity_keeps_its_readings(project, power, factor):
    power.loc[6 * DAY :, "mw"] *= 1.15 * factor
    power.loc[12 * DAY + 12, "mw"] = 999.0
    assert (power["mw"] > 15).sum() > 2
    assert flagged(clean(project, power)) == {12 * DAY + 12: "out_of_range"}


def test_an_unreported_cap_is_no_stuck_meter(project, power):
    is_capped = power.index // DAY % 3 == 2
    power["mw"] = power["mw"].mask(is_capped, power["mw"].clip(upper=3.0))
    power.loc[9 * DAY + 9, "mw"] = 6.0  # on this day the same cap comes late
    power.loc[9 * DAY + 10 : 9 * DAY + 14, "mw"] = 3.0
    assert (power["mw"] == 3).sum() > 25
    assert flagged(clean(project, power)) == {}


@pytest.mark.parametrize(("cap_mw", "begins"), [(2.5, 7), (2.5, 10), (1.837, 10)])
def test_a_plants_first_cap_is_no_stuck_meter_though_it_comes_late_or_is_lifted(
    project, power, cap_mw, begins
):
    hours = slice(5 * DAY + begins, 5 * DAY + 13)
    power.loc[hours, "mw"] = power.loc[hours, "mw"].clip(upper=cap_mw)
    assert (power["mw"] == cap_mw).sum() >= 4
    assert power.loc[5 * DAY + 14, "mw"] > 1.1 * cap_mw
    rows = clean(project, power)
    assert flagged(rows) == {}
    assert rows["imputed_mw"].isna().all()


def test_a_meter_that_sticks_in_the_morning_is_known_once_the_sun_has_set(project, power):
    power.loc[5 * DAY + 8 : 5 * DAY + 19, "mw"] = power.loc[5 * DAY + 8, "mw"]
    rows = clean(project, power)
    assert set(rows.loc[5 * DAY + 9 : 5 * DAY + 17, "quality_flag"]) == {"stale"}
    assert rows.loc[5 * DAY + 12, "flagged_at"] >= rows.loc[5 * DAY + 18, "available_at"]


def test_output_held_at_a_limit_that_is_reported_next_day_is_not_stuck(project, power):
    freeze(power)
    assert flagged(clean(project, power.assign(limited=True), limits_delay="24h")) == {}
    rows = clean(project, power, limits_delay="24h")
    assert rows.loc[133, "flagged_at"] == builders.START + pd.Timedelta(days=7)


def notice(power, limit_mw, begins=9, announced=0, replaced=None, source="grid"):
    """Five hours long. Times are hours of the sixth day."""
    at = power["time"].iloc[5 * DAY :].reset_index(drop=True)
    return {
        **{"site_id": "north", "source_id": source, "available_mw": limit_mw, "step_s": 5 * 3600},
        **dict.fromkeys(("issued_at", "available_at", "first_seen_at"), at[announced]),
        **{"valid_at": at[begins], "is_first": True, "replaced_at": at.get(replaced)},
    }


def stale_hours_under(project, power, *notices):
    freeze(power)
    reported = builders.unrevised(builders.reported(power))
    observed = builders.unrevised(empty_table("raw_weather_observed").assign(priority=0))
    rows = conform("raw_availability", pd.DataFrame(notices))
    tables = clean_plants(project, reported, observed, {"north": HOUR}, {}, rows)
    return (tables["clean_generation"]["quality_flag"] == "stale").sum()


@pytest.mark.parametrize(
    ("limit_mw", "begins", "announced", "stale"),
    [(2.55, 9, 0, 0), (3.0, 9, 0, 4), (2.5, 14, 0, 4), (2.5, 7, 0, 4), (2.5, 9, 15, 4)],
)
def test_output_at_a_limit_that_was_announced_in_time_is_not_stuck(
    project, power, limit_mw, begins, announced, stale
):
    assert stale_hours_under(project, power, notice(power, limit_mw, begins, announced)) == stale


@pytest.mark.parametrize(
    ("announced", "source", "stale"),
    [(5, "grid", 4), (20, "grid", 0), (0, "grid", 0), (5, "owner", 0)],
)
def test_a_limit_that_its_source_has_lifted_explains_nothing(
    project, power, announced, source, stale
):
    lifting = notice(power, 10.0, announced=announced, source=source)
    assert stale_hours_under(project, power, notice(power, 2.5), lifting) == stale


@pytest.mark.parametrize(("replaced", "stale"), [(5, 4), (20, 0)])
def test_a_corrected_notice_explains_only_earlier_readings(project, power, replaced, stale):
    assert stale_hours_under(project, power, notice(power, 2.5, replaced=replaced)) == stale


def test_a_dead_day_stays_measured_and_is_known_once_the_day_is_in(project, power):
    power.loc[5 * DAY : 6 * DAY - 1, "mw"] = 0.0
    rows = clean(project, power, delay="14h")
    assert rows.loc[5 * DAY + 12, "quality_flag"] == "dead_day"
    assert rows.loc[5 * DAY + 12, "flagged_at"] == builders.START + pd.Timedelta(days=6, hours=14)
    assert rows["imputed_mw"].isna().all()


def test_a_silent_evening_is_neither_settled_nor_flagged_before_the_morning(project, power):
    awake = power[power["mw"] > 0.1].copy()
    awake.loc[5 * DAY : 6 * DAY - 1, "mw"] = 0.0
    rows = clean(project, awake).set_index("valid_at")
    last, first = awake.loc[: 6 * DAY, "time"].max(), awake.loc[6 * DAY :, "time"].min()
    dusk = rows.loc[last + HOUR]
    assert (dusk["measured_mw"], dusk["quality_flag"]) == (0, "dead_day")
    assert dusk["available_at"] == dusk["flagged_at"] == dusk["settled_at"] == first + HOUR
    assert rows.loc[last, "settled_at"] == builders.START + pd.Timedelta(days=6)


def test_a_gap_is_imputed_once_it_has_closed_and_a_long_one_never(project, power):
    rows = clean(project, power.drop(index=range(2 * DAY, 4 * DAY)))
    assert rows.loc[2 * DAY + 12, "imputed_at"] == rows.loc[4 * DAY, "available_at"]
    rows = clean(project, power.drop(index=range(2 * DAY, 11 * DAY)))
    assert len(rows) == 15 * DAY
    assert rows["imputed_mw"].isna().all()


def test_a_plant_that_was_silent_for_weeks_is_cleaned(project):
    power = builders.simulate(30)["power"].query("site == 'north'")
    rows = clean(project, power.drop(index=range(3 * DAY, 23 * DAY), errors="ignore"))
    assert rows["settled_at"].isna().any()
    assert set(rows["quality_flag"][3 * DAY : 23 * DAY]) == {"missing"}
    assert set(rows["quality_flag"][23 * DAY :]) == {"ok"}


def test_late_irradiance_guides_the_analysts_value_but_not_the_models(project, power):
    gap = range(5 * DAY, 6 * DAY)
    late = power["time"] + pd.Timedelta(days=90)
    weather = pd.DataFrame(
        {
            "site_id": "north",
            "valid_at": power["time"],
            "available_at": late,
            "ghi_wm2": power["ghi"],
        }
    ).assign(step_s=3600, priority=0)
    rows = clean(project, power.drop(index=gap), observed=weather)
    assert rows["imputed_mw"].equals(clean(project, power.drop(index=gap))["imputed_mw"])
    assert rows["filled_mw"][gap].to_numpy() == pytest.approx(power["mw"][gap].to_numpy(), abs=0.2)


def test_capacity_follows_the_project_file_or_else_what_was_reported_in_time(project, power):
    reports = np.where(power.index >= 5 * DAY, 30.0, 10.0)
    power.loc[5 * DAY :, "mw"] *= 3
    rows = clean(project, power, capacity_mw=reports)
    assert list(rows.loc[[7 * DAY + 1, 7 * DAY + 2], "capacity_mw"]) == [10, 30]
    assert flagged(rows) == {}
    change = CapacityChange(since=date(2024, 3, 6), capacity_mw=28)
    site = project.sites[0].model_copy(update={"capacity_changes": (change,)})
    rows = clean(project.model_copy(update={"sites": (site,)}), power, capacity_mw=reports)
    assert list(rows.loc[[5 * DAY - 1, 5 * DAY, 9 * DAY], "capacity_mw"]) == [10, 28, 28]


@pytest.mark.parametrize(
    ("latitude", "longitude", "zone", "start"),
    [
        (78.2, 15.6, "Arctic/Longyearbyen", "2023-12-10"),
        (78.2, 15.6, "Arctic/Longyearbyen", "2023-06-10"),
        (-23.5, -46.6, "America/Sao_Paulo", "2018-10-28"),
        (-33.9, 151.2, "Australia/Sydney", "2024-04-01"),
    ],
)
def test_polar_seasons_and_clock_changes_raise_no_flag(project, latitude, longitude, zone, start):
    site = Site(id="north", latitude=latitude, longitude=longitude, timezone=zone, capacity_mw=10)
    hours = pd.date_range(start, periods=14 * DAY, freq="h", tz="UTC")
    mw = 9 * sun_over(site, hours)["cos_zenith"].to_numpy()
    power = pd.DataFrame({"site": "north", "time": hours, "mw": mw})
    rows = clean(project.model_copy(update={"sites": (site,)}), power)
    assert flagged(rows) == {}
    assert (rows["settled_at"] - rows["available_at"]).between("0h", "24h").all()
