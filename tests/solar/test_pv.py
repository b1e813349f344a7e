import numpy as np
import pandas as pd
import pytest

from solar_pipeline.config.site import Site
from solar_pipeline.solar import pv

LOW_SUN_IN_THE_EAST = pd.DataFrame({"cos_zenith": [0.5], "azimuth_deg": [90.0]})


def test_irradiance_by_mount():
    flat, east, west, tracker = (
        pv.plane_irradiance(mount, LOW_SUN_IN_THE_EAST, np.array([450.0]))[0]
        for mount in (pv.Mount(), pv.Mount(30, 90), pv.Mount(30, 270), pv.Mount(is_tracking=True))
    )
    assert flat == pytest.approx(450)
    assert west < flat < east < tracker


def test_hot_cells_give_less():
    # Faiman's model heats the cells by 1000 / (25 + 6.84) K at 1 m/s.
    assert pv.dc_output(np.array([1000.0]), 25, 1) == pytest.approx(1 - 0.0037 * 1000 / 31.84)


def test_stated_geometry_is_never_refitted():
    site = Site(id="a", latitude=-30, longitude=0, timezone="UTC")
    assert pv.likely_mount(site) == pv.Mount(24, 0)
    stated = site.model_copy(update={"tilt_deg": 12, "azimuth_deg": 300})
    assert pv.possible_mounts(stated) == [pv.Mount(12, 300)]
