from pathlib import Path

import fsspec
import pytest

from solar_pipeline.lake.partitions import read_partitions
from solar_pipeline.service.checking import check_project
from solar_pipeline.sources.kept.forgetting import forget
from solar_pipeline.sources.raw_tables import merge_raw_tables
from solar_pipeline.sources.stores.polling import poll_stores
from tests.sources.user_files import SITE, project_in
from tests.stages import ingest


def export(day, mw):
    return f"time,power\n2025-06-{day:02} 10:00,{mw}\n2025-06-{day:02} 11:00,{mw}\n".encode()


def look(project):
    return ingest(project, unanswered=poll_stores(project))


def standing(project):
    rows = read_partitions(project, "raw_generation")
    return list(rows[rows["replaced_at"].isna()]["power_mw"])


def test_only_new_and_changed_objects_are_fetched(tmp_path, s3, monkeypatch):
    import s3fs

    get, fetched = s3fs.S3FileSystem._get_file, []

    async def get_file(self, path, *arguments, **options):
        fetched.append(path.rpartition("/")[2])
        await get(self, path, *arguments, **options)

    monkeypatch.setattr(s3fs.S3FileSystem, "_get_file", get_file)
    folder = tmp_path / "odd [1]"
    project = project_in(folder, {"path": f"{s3.url}/*.csv"})
    for name, content in {"a b.csv": export(1, 1), "b.csv": export(2, 2), "c.txt": b"no"}.items():
        s3.client.pipe_file(f"{s3.url}/{name}", content)
    assert look(project).errors == [] and look(project).parsed == []
    assert check_project(project).coverage["rows"].tolist() == [4]
    assert fetched == ["a b.csv", "b.csv"]

    s3.client.pipe_file(f"{s3.url}/b.csv", export(2, 3))  # of the same size, perhaps in one second
    s3.client.rm_file(f"{s3.url}/a b.csv")
    assert look(project).files == ["b.csv"] and fetched[2:] == ["b.csv"]
    assert standing(project) == [1, 1, 3, 3]

    forget(project, [Path(f"{s3.url}/b.csv")])
    merge_raw_tables(project)
    assert look(project).errors == [] and standing(project) == [1, 1, 2, 2]


def test_a_wrong_key_or_bucket_is_named(tmp_path, s3, monkeypatch):
    [error] = look(project_in(tmp_path, {"path": "s3://no-bucket/*.csv"})).errors
    assert "no-bucket" in str(error)
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "not-the-key")
    [error] = look(project_in(tmp_path, {"path": f"{s3.url}/*.csv"})).errors
    assert "signature" in str(error)


@pytest.mark.parametrize("path", ["{site}/*.csv", "{site}", "{site}/1.csv", "{site}/**/*.csv"])
def test_a_url_stands_for_files_as_a_path_does(tmp_path, path):
    url, sites = f"memory://{tmp_path.name}", [SITE, SITE | {"id": "b+"}]
    for mw, name in enumerate(["a/1.csv", "b+/1.csv", "other/1.csv", "a/.hidden.csv"]):
        fsspec.filesystem("memory").pipe_file(f"{url}/{name}", export(1, mw))
    project = project_in(tmp_path, {"path": f"{url}/{path}"}, sites=sites)
    assert look(project).errors == [] and standing(project) == [0, 0, 1, 1]
    assert len(list(project.store_copies.rglob("*.csv"))) == 2


def test_an_error_names_the_object_and_not_its_copy(tmp_path):
    url = f"memory://{tmp_path.name}/bad.csv"
    project = project_in(tmp_path, {"path": url})
    assert str(*look(project).errors).startswith(f"{url}: no such file")
    fsspec.filesystem("memory").pipe_file(url, b"when,power\n2025-06-01 10:00,1\n")
    assert str(*look(project).errors).startswith(f"{url}: there is no column 'time'")
