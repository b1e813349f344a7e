import numpy as np
import pandas as pd
import pytest

from solar_pipeline.cleaning.weather import clean_observed
from solar_pipeline.config.site import Site
from solar_pipeline.solar.grid import HOUR
from solar_pipeline.solar.position import elevation_at_sites, sun_at, sun_over
from tests import builders

DAY = 24
SITE = Site(id="north", **builders.PLACE)


def readings(site=SITE, start=builders.START):
    hours = pd.date_range(start, periods=8 * DAY, freq="h", unit="us")
    random = np.random.default_rng(0)
    ghi = 1000 * sun_over(site, hours)["cos_zenith"].to_numpy() * random.uniform(0.3, 1, len(hours))
    times = {"valid_at": hours, "available_at": hours + HOUR, "step_s": 3600}
    values = {"ghi_wm2": ghi + random.uniform(-4, 9, len(hours)), "temp_air_c": 20.0}
    return pd.DataFrame({"site_id": site.id, "priority": 0, **times, **values})


def left_out(rows, site=SITE):
    clean = clean_observed([site], rows, HOUR)
    assert clean["temp_air_c"].notna().all()
    return list(np.flatnonzero(clean["ghi_wm2"].isna()))


@pytest.mark.parametrize("place", [(-13.3, -43.3), (69.7, 19), (-77.8, 166.7), (21.3, -157.9)])
@pytest.mark.parametrize("start", ["2024-03-18", "2024-06-18", "2024-11-01"])
def test_a_sound_sensor_stays(place, start):
    site = SITE.model_copy(update={"latitude": place[0], "longitude": place[1]})
    rows = readings(site, pd.Timestamp(start, tz="UTC"))
    assert left_out(rows, site) == []
    exact = sun_at(site, pd.DatetimeIndex(rows["valid_at"]))["elevation"]
    assert elevation_at_sites([site], rows["site_id"], rows["valid_at"]) == pytest.approx(
        exact, abs=1
    )


def test_light_in_the_dark_leaves_a_sensor_out_from_then_until_a_day_later():
    rows = readings()
    rows.loc[3 * DAY - 2 : 3 * DAY + 3, "ghi_wm2"] = 530.0
    assert left_out(rows) == list(range(3 * DAY - 2, 4 * DAY + 4))
    assert left_out(rows, SITE.model_copy(update={"accept": ("daylight",)})) == []


def test_a_night_that_arrives_late_does_not_judge_the_readings_that_came_before_it():
    rows = readings()
    rows.loc[3 * DAY, ["ghi_wm2", "available_at"]] = 530.0, rows["available_at"][3 * DAY + 20]
    assert left_out(rows) == [3 * DAY, *range(3 * DAY + 20, 4 * DAY + 1)]


def test_a_dead_sensor_is_left_out_from_its_third_hour_of_high_sun():
    rows = readings()
    rows.loc[3 * DAY :, "ghi_wm2"] = 0.0
    assert left_out(rows) == list(range(3 * DAY + 9, 8 * DAY))


def test_a_second_source_stands_in_for_a_faulty_sensor():
    rows = readings()
    clean = clean_observed(
        [SITE], pd.concat([rows.assign(ghi_wm2=530.0), rows.assign(priority=1)]), HOUR
    )
    assert list(clean["ghi_wm2"]) == list(rows["ghi_wm2"])
