from datetime import timedelta

import pandas as pd
import pytest

from solar_pipeline.features.sky.camera import Camera
from solar_pipeline.features.sky.frames import FRAMES, attach_frames
from solar_pipeline.sources.sky.ingestion import ingest_frames
from tests.sky_builders import ALWAYS, NOON, camera_project, jpeg, minutes, write_frame


def with_frames(folder, offsets, **keys):
    for time in minutes(offsets):
        write_frame(folder, time)
    project = camera_project(folder, **keys)
    ingest_frames(project, ALWAYS)
    return project


def digest(project, site_id="roof"):
    rows = pd.DataFrame({"site_id": [site_id], "issued_at": [NOON]})
    return attach_frames(project, rows)[FRAMES].item()


@pytest.mark.parametrize(
    ("offsets", "keys", "is_usable"),
    [
        (range(-13, 1), {}, True),
        (range(-12, 9), {}, False),  # thirteen by the issue time
        (range(-13, 1), {"latency": "1s"}, False),
        ([*range(-15, -8), *range(-6, 1)], {}, False),  # fourteen, with three minutes between two
        ([*range(-15, -7), *range(-6, 1)], {}, True),
        ([-3], {"min_frames": 1}, False),
        ([-3], {"min_frames": 1, "max_gap": "5min"}, True),
        ([1], {"min_frames": 1}, False),
    ],
)
def test_availability_rules(tmp_path, offsets, keys, is_usable):
    assert bool(digest(with_frames(tmp_path, offsets, **keys))) == is_usable


def test_no_store_or_no_camera_means_no_frames(tmp_path):
    assert digest(camera_project(tmp_path)) == 0
    assert digest(with_frames(tmp_path, range(-15, 1)), "other") == 0


def test_the_digest_follows_the_rows_own_frames_only(tmp_path):
    original = digest(with_frames(tmp_path, range(-15, 1)))
    project = with_frames(tmp_path, [-40, 0.1, 5])
    assert digest(project) == original
    assert digest(camera_project(tmp_path, clock_offset_s=-1)) not in (0, original)
    write_frame(tmp_path, minutes([-7])[0], jpeg(200) + b" ")
    ingest_frames(project, ALWAYS)
    assert digest(project) not in (0, original)


def test_history_ends_at_the_issue_time_and_repeats_its_oldest_frame(tmp_path):
    camera = Camera(with_frames(tmp_path, [-30, -3, -2, -1, 0.1], min_frames=1), "roof")
    positions = camera.history(pd.Series([NOON]), 4, timedelta(minutes=1))[0]
    assert camera.frames["taken_at"][positions].tolist() == minutes([-1, -2, -3, -3])
