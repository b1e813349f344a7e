import numpy as np
import pandas as pd
import pytest
from PIL import Image, ImageOps, ImageSequence

from solar_pipeline.features.sky.camera import Camera
from solar_pipeline.features.sky.clouds import FEATURES, cloud_features, cloudiness
from solar_pipeline.features.sky.lens import Lens, calibrate, find_sun, sun_on_layer
from solar_pipeline.sources.sky.ingestion import ingest_frames
from solar_pipeline.templates.sky_simulation import CloudLayer, simulate_camera
from tests.sky_builders import ALWAYS, NOON, camera_project, minutes


def real_frames(shared, name):
    with Image.open(shared / "data" / "sky" / f"{name}.gif") as film:
        return [frame.convert("RGB") for frame in ImageSequence.Iterator(film)]


def test_motion_finds_the_wind_and_the_cloud_that_will_reach_the_sun(tmp_path):
    project = camera_project(tmp_path)
    starts = pd.DatetimeIndex(minutes(range(-90, 90)))
    station = simulate_camera(project.sites[0], starts, tmp_path / "frames", seed=1)
    ingest_frames(project, ALWAYS)
    rows = pd.DataFrame({"issued_at": starts[15:-10], "valid_at": starts[25:]})
    table = pd.DataFrame(cloud_features(Camera(project, "roof"), Lens(), rows), columns=FEATURES)
    wind = CloudLayer.random(np.random.default_rng(1)).wind
    found = complex(table["cloud_northward"].median(), table["cloud_eastward"].median())
    assert abs(found - wind) < 0.2 * abs(wind)
    assert np.corrcoef(table["cover_arriving_close"], station["ghi_wm2"][25:])[0, 1] < -0.8


def test_a_turned_and_mirrored_camera_is_calibrated(tmp_path):
    project = camera_project(tmp_path)
    starts = pd.date_range(NOON.normalize() + pd.Timedelta(hours=8), periods=110, freq="5min")
    simulate_camera(project.sites[0], starts, tmp_path / "frames", seed=1)
    for path in (tmp_path / "frames").rglob("*.jpg"):
        ImageOps.mirror(Image.open(path)).rotate(-40).save(path)
    ingest_frames(project, ALWAYS)
    lens = calibrate(Camera(project, "roof"), np.arange(len(starts)))
    assert lens.is_mirrored
    assert lens.north_deg == pytest.approx(40, abs=3)
    assert (lens.centre_x, lens.centre_y, lens.radius) == pytest.approx((0.5,) * 3, abs=0.02)


def test_a_light_that_stands_still_is_not_the_sun(tmp_path):
    layer = sun_on_layer(camera_project(tmp_path).sites[0], pd.Series(minutes(range(0, 300, 5))))
    assert Lens.fit(layer, np.full(len(layer), 0.1 + 0.1j)) is None


def test_real_cloudy_days_have_more_cloud_than_sunny_ones(shared):
    def typical(name):
        return np.median([cloudiness(f)[16:48, 16:48].mean() for f in real_frames(shared, name)])

    cloudy = [typical(f"cloudy_day_demo_{day}") for day in (1, 2, 3, 4)]
    assert min(cloudy) > 0.6 > 0.45 > max(typical(f"sunny_day_demo_{day}") for day in (1, 2))


def test_the_real_sun_is_followed_across_a_sunny_day(shared):
    seen = [find_sun(frame) for frame in real_frames(shared, "sunny_day_demo_2")]
    across = np.array([point.real for point in seen if point])
    assert len(across) > 0.9 * len(seen)
    assert np.corrcoef(across, np.arange(len(across)))[0, 1] > 0.99
