import numpy as np
import pandas as pd
import pytest

from solar_pipeline.cleaning.resampling import resample
from solar_pipeline.config.site import Site
from solar_pipeline.solar.clear_sky import clear_sky_over
from solar_pipeline.solar.grid import HOUR
from tests.fleets import QUARTER, utc

SITE = Site(id="a", latitude=0, longitude=0, timezone="UTC")
NOON = utc("2024-03-20 12:00")


def rows_of(minutes, lengths, delay="0h", **columns):
    starts = NOON + pd.to_timedelta(minutes, unit="min")
    ends = starts + pd.to_timedelta(lengths, unit="min")
    times = {
        "valid_at": starts,
        "step_s": 60 * np.array(lengths),
        "available_at": ends + pd.Timedelta(delay),
    }
    return pd.DataFrame(times | columns)


def test_a_mean_needs_three_quarters_and_waits_for_the_rest():
    rows = rows_of([0, 30, 60], [30, 15, 30], "2h", temp_air_c=[3.0, 6.0, 3.0])
    hours = resample(SITE, rows, HOUR, ["temp_air_c"])
    np.testing.assert_array_equal(hours["temp_air_c"], [4, np.nan])
    assert hours["available_at"].tolist() == [NOON + 3 * HOUR, NOON + 4 * HOUR]


def test_hours_start_on_the_local_hour():
    india = SITE.model_copy(update={"timezone": "Asia/Kolkata"})
    [hour] = resample(india, rows_of([30, 60], [30, 30], x=[2.0, 4.0]), HOUR, ["x"]).itertuples()
    assert (hour.valid_at, hour.x) == (NOON + 2 * QUARTER, 3)


def test_directions_are_averaged_and_interpolated_as_vectors():
    halves = rows_of([0, 30], [30, 30], wind_direction_deg=[340.0, 40.0])
    assert resample(SITE, halves, HOUR, ["wind_direction_deg"])["wind_direction_deg"].item() == 10
    hours = rows_of([0, 60], [60, 60], wind_direction_deg=[350.0, 10.0]).assign(available_at=NOON)
    turned = resample(SITE, hours, QUARTER, ["wind_direction_deg"])["wind_direction_deg"]
    assert ((turned + 180) % 360 - 180).between(-10, 10).all()
    assert turned.nunique() > 2


@pytest.mark.parametrize("hours", [1, 3])
def test_coarse_irradiance_follows_the_sun_and_keeps_its_energy(hours):
    quarters = pd.date_range(NOON - 12 * HOUR, periods=96, freq=QUARTER)
    truth = clear_sky_over(SITE, quarters, QUARTER, "solis")["ghi_wm2"].to_numpy()
    truth = truth * np.linspace(0.2, 1, 96)
    coarse = truth.reshape(-1, 4 * hours).mean(axis=1)
    minutes = np.arange(-720, 720, 60 * hours)
    rows = rows_of(minutes, [60 * hours] * len(minutes), ghi_wm2=coarse).assign(available_at=NOON)
    fine = resample(SITE, rows, QUARTER, ["ghi_wm2"], is_forecast=True)["ghi_wm2"].to_numpy()
    np.testing.assert_allclose(fine.reshape(-1, 4 * hours).mean(axis=1), coarse)
    assert np.abs(fine - truth).mean() < 0.15 * np.abs(coarse.repeat(4 * hours) - truth).mean()
    assert not fine[truth == 0].any()


def test_a_row_is_never_interpolated_towards_a_later_arrival_or_another_run():
    def first_hour(second, **changes):
        rows = rows_of([0, 60], [60, 60], ghi_wm2=[500.0, second], run=0).assign(**changes)
        return resample(SITE, rows, QUARTER, ["ghi_wm2"], by=["run"])["ghi_wm2"][:4].tolist()

    assert first_hour(100.0) == first_hour(900.0)
    assert first_hour(100.0, available_at=NOON, run=[0, 1]) == first_hour(900.0)
    assert first_hour(100.0, available_at=NOON) != first_hour(900.0)
