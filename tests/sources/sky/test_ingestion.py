import io
import tracemalloc
from datetime import date

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from solar_pipeline.errors import UserError
from solar_pipeline.features.sky.camera import Camera
from solar_pipeline.sources.base import Window
from solar_pipeline.sources.sky import files, ingestion, store
from solar_pipeline.sources.sky.ingestion import clock_drift, ingest_frames
from tests.sky_builders import (
    ALWAYS,
    NOON,
    archived,
    camera_project,
    jpeg,
    minutes,
    write_archive,
    write_frame,
)

MAY = Window(pd.Timestamp("2024-05", tz="UTC"), pd.Timestamp("2024-06", tz="UTC"))
IN_JUNE = NOON + pd.Timedelta(days=30)


def counts(project, window=ALWAYS):
    table = ingest_frames(project, window)
    return table[["month", "stored", "unreadable", "refused"]].to_numpy().tolist()


def times(project):
    return Camera(project, "roof").frames["taken_at"].tolist()


def parts(project):
    return {path: path.stat().st_mtime_ns for path in project.data_dir.rglob("*.parquet")}


def test_bad_files_are_counted_and_skipped(tmp_path):
    huge = io.BytesIO()
    Image.new("1", (7000, 7000)).save(huge, "PNG")
    contents = [jpeg(), b"", b"no image", jpeg(size=(400, 400))[:-900], huge.getvalue()]
    for time, content in zip(minutes(range(5)), contents, strict=True):
        write_frame(tmp_path, time, content)
    for name in ("latest.jpg", "notes.txt", "._20240510_120000.jpg"):
        write_frame(tmp_path, NOON, name=name)
    project = camera_project(tmp_path)
    assert counts(project) == [["2024-05", 1, 3, 2]]
    assert times(project) == [NOON]


def test_frames_are_square_and_never_enlarged(tmp_path):
    for time, size in zip(minutes([0, 1]), [(1200, 800), (40, 40)], strict=True):
        write_frame(tmp_path, time, jpeg(size=size))
    project = camera_project(tmp_path)
    counts(project)
    sizes = {place: image.size for place, image in Camera(project, "roof").images(np.arange(2))}
    assert sizes == {0: (128, 128), 1: (40, 40)}


def test_only_new_files_are_decoded_and_deleted_ones_stay(tmp_path, monkeypatch):
    first = write_frame(tmp_path, NOON)
    write_frame(tmp_path, minutes([1])[0])
    project = camera_project(tmp_path)
    counts(project)
    before, decoded = parts(project), []
    monkeypatch.setattr(
        ingestion, "to_frame", lambda f, s: decoded.append(f.name) or files.to_frame(f, s)
    )
    counts(project)
    assert parts(project) == before
    first.unlink()
    newest = write_frame(tmp_path, minutes([2])[0])
    counts(project)
    assert decoded == [newest.name]
    assert times(project) == minutes([0, 1, 2])


def test_a_window_stores_the_frames_taken_in_it(tmp_path):
    for name in ("20240510_120000.jpg", "20240601_070000.jpg", "20240602_120000.jpg"):
        write_frame(tmp_path, NOON, name=name)
    project = camera_project(tmp_path, timezone="Asia/Tokyo")
    counts(project, MAY)
    assert times(project) == list(pd.to_datetime(["2024-05-10 03:00Z", "2024-05-31 22:00Z"]))


@pytest.mark.parametrize("suffix", [".tar", ".tar.gz", ".tar.bz2", ".tar.xz"])
def test_an_archive_is_read_once_for_all_its_months(tmp_path, suffix, monkeypatch):
    write_archive(tmp_path / f"a{suffix}", archived([NOON, IN_JUNE, *minutes([-1])]))
    project = camera_project(tmp_path, path="a.tar*")
    assert counts(project, MAY) == [["2024-05", 2, 0, 0]]
    monkeypatch.delattr(ingestion, "stream_archive")
    assert counts(project) == [["2024-05", 2, 0, 0], ["2024-06", 1, 0, 0]]
    assert times(project) == [*minutes([-1, 0]), IN_JUNE]


def test_escaping_paths_links_and_big_members_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_MAX_BYTES", 5000)
    name = "20240510_120100.jpg"
    bad = [(f"{prefix}{name}", NOON, jpeg()) for prefix in ("../", "/", "a/../../", "C:\\")]
    bad += [(name, NOON, None), (name, NOON, jpeg() + bytes(5000))]
    write_archive(tmp_path / "a.tar", bad + archived([NOON]))
    assert counts(camera_project(tmp_path, path="a.tar")) == [["2024-05", 1, 0, 6]]
    assert not list(tmp_path.rglob("*.jpg"))


@pytest.mark.parametrize("name", ["a.tar", "a.tar.bz2"])
def test_a_cut_archive_leaves_the_store_alone_and_a_revised_one_adds_to_it(
    tmp_path, name, monkeypatch
):
    monkeypatch.setattr(store, "_BUFFERED_FRAMES", 1)
    archive = tmp_path / name
    write_archive(archive, archived([NOON, IN_JUNE]))
    project = camera_project(tmp_path, path=name)
    counts(project)
    before, whole = parts(project), archive.read_bytes()
    # The plain archive is cut between two members, where tarfile sees a normal end.
    archive.write_bytes(whole[: whole.index(b"././@Pax", 1)] if name == "a.tar" else whole[:-40])
    with pytest.raises(UserError, match=f"{name}: not a complete tar archive"):
        counts(project)
    assert parts(project) == before
    assert not list(project.data_dir.rglob("*.partial"))
    write_archive(archive, archived([NOON, NOON + pd.Timedelta(days=1)]))
    assert counts(project) == [["2024-05", 2, 0, 0], ["2024-06", 1, 0, 0]]
    write_archive(archive, archived([IN_JUNE + pd.Timedelta(days=1)]))
    assert counts(project) == [["2024-05", 2, 0, 0], ["2024-06", 2, 0, 0]]


def test_an_archive_is_not_held_in_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "_BUFFERED_FRAMES", 16)
    peaks = []
    for count in (20, 40, 400, 401):  # the first run pays for imports
        write_archive(tmp_path / f"{count}.tar", archived(minutes(range(count))))
        project = camera_project(tmp_path, path=f"{count}.tar")
        tracemalloc.start()
        counts(project)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    # The interpreter's table of interned strings may be rebuilt during a run, but not during two.
    assert min(peaks[2:]) < 1.15 * peaks[1]


@pytest.mark.parametrize(
    ("keys", "taken", "drift_s"),
    [({}, 11, 660), ({"clock": "modified"}, 0, 660), ({"clock_offset_s": -660}, 0, 0)],
)
def test_the_clock_is_chosen_after_ingestion(tmp_path, keys, taken, drift_s):
    write_archive(tmp_path / "a.tar", archived([NOON], names_late_s=660))
    counts(camera_project(tmp_path, path="a.tar"))
    project = camera_project(tmp_path, path="a.tar", **keys)
    assert times(project) == minutes([taken])
    assert clock_drift(project).to_numpy().tolist() == [["roof", 1, drift_s, drift_s, not drift_s]]


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("cam2_2024-05-10T12-00-00.png", {}),
        ("20240510120000_11.JPG", {}),
        ("2024/202405101200.jpg", {}),
        ("20240510_130000.jpg", {"timezone": "Europe/Lisbon"}),
        ("sky 10.05.24 12h00.jpg", {"name_format": "sky %d.%m.%y %Hh%M"}),
        ("0001.jpg", {"clock": "modified"}),
    ],
)
def test_names(tmp_path, name, keys):
    write_frame(tmp_path, NOON, name=name)
    project = camera_project(tmp_path, **keys)
    counts(project)
    assert times(project) == [NOON]


def test_start_and_end(tmp_path):
    for time in minutes([-1440, 0, 1440]):
        write_frame(tmp_path, time)
    counts(camera_project(tmp_path))
    assert times(camera_project(tmp_path, start=date(2024, 5, 10), end=date(2024, 5, 10))) == [NOON]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "0001.jpg: no image has a time"),
        ({"path": "a.tar"}, "a.tar: no image has a time"),
        ({"path": "nowhere"}, "no images or tar archives at .*nowhere"),
        ({"path": None}, "set `path`"),
        ({"name_format": "%Y%m%d"}, "does not give a date, hour and minute"),
    ],
)
def test_mistakes_are_explained(tmp_path, keys, message):
    write_frame(tmp_path, NOON, name="0001.jpg")
    write_archive(tmp_path / "a.tar", [("0001.jpg", NOON, jpeg())])
    with pytest.raises(UserError, match=message):
        counts(camera_project(tmp_path, **keys))


def test_names_are_on_the_sites_clock_unless_they_show_otherwise(tmp_path):
    write_frame(tmp_path, NOON, name="20240510_130000.jpg")  # Lisbon's summer time
    project = camera_project(tmp_path, timezone=None)
    counts(project)
    assert times(project) == [NOON]
    for time in minutes([1, 2, 3, 4]):
        write_frame(tmp_path, time)
    with pytest.raises(UserError, match="named in UTC, by their modification times"):
        counts(project)


def test_copied_frames_that_are_named_in_utc_give_themselves_away_by_the_dark(tmp_path):
    for time in minutes(range(-390, 450, 30)):  # from sunrise to sunset
        write_frame(tmp_path, time, modified=IN_JUNE)
    with pytest.raises(UserError, match="named in UTC, by the hours of daylight"):
        counts(camera_project(tmp_path, timezone=None))
    assert counts(camera_project(tmp_path, timezone="UTC")) == [["2024-05", 28, 0, 0]]
