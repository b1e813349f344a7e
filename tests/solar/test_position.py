import pandas as pd

from solar_pipeline.config.site import Site
from solar_pipeline.solar.grid import HOUR
from solar_pipeline.solar.position import sun_over, sun_over_sites

SITES = [
    Site(id="north", latitude=63, longitude=10, timezone="UTC"),
    Site(id="south", latitude=-33, longitude=151, timezone="UTC"),
]
YEAR = pd.date_range("2024", periods=8784, freq="h", tz="UTC")


def test_a_days_sun_does_not_depend_on_the_span_it_is_computed_in():
    whole = sun_over(SITES[0], YEAR)
    for first in range(0, len(YEAR), 1000):
        day = sun_over(SITES[0], YEAR[first : first + 24])
        pd.testing.assert_frame_equal(day, whole.iloc[first : first + 24], rtol=1e-12)


def test_a_fleets_sun_is_that_of_its_sites():
    site_ids = pd.Series([site.id for site in SITES]).repeat(len(YEAR)).reset_index(drop=True)
    expected = pd.concat([sun_over(site, YEAR) for site in SITES], ignore_index=True)
    pd.testing.assert_frame_equal(
        sun_over_sites(SITES, site_ids, YEAR.append(YEAR), HOUR), expected
    )
