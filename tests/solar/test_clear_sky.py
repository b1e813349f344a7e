import numpy as np
import pandas as pd
import pvlib
import pytest

from solar_pipeline.config.site import Site
from solar_pipeline.solar.clear_sky import clear_sky_over, reference_ghi_over

SITE = Site(id="s", latitude=39.74, longitude=-105.18, altitude_m=1829, timezone="America/Denver")
HOURS = pd.date_range("2021-06-01", periods=24, freq="h", tz="UTC")


@pytest.mark.parametrize(
    ("model", "pvlib_name"),
    [("ineichen", "ineichen"), ("solis", "simplified_solis"), ("haurwitz", "haurwitz")],
)
def test_an_hour_is_the_mean_of_its_minutes(model, pvlib_name):
    minutes = pd.date_range("2021-06-01 00:00:30", periods=1440, freq="min", tz="UTC")
    place = pvlib.location.Location(SITE.latitude, SITE.longitude, altitude=SITE.altitude_m)
    expected = place.get_clearsky(minutes, pvlib_name)["ghi"].resample("h").mean()
    np.testing.assert_allclose(
        clear_sky_over(SITE, HOURS, model=model)["ghi_wm2"], expected, atol=2
    )


def test_daily_extraterrestrial_irradiation_matches_the_textbook():
    # FAO Irrigation and Drainage Paper 56, example 8: 32.2 MJ/m2 at 20 S on 3 September.
    site = Site(id="s", latitude=-20, longitude=0, timezone="UTC")
    day = pd.DatetimeIndex(["2021-09-03"], tz="UTC")
    mean = reference_ghi_over(site, day, pd.Timedelta(days=1))["extraterrestrial"].item()
    assert mean * 86400 / 1e6 == pytest.approx(32.2, rel=0.02)
