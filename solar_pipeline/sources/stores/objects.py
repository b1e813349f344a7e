"""The local copy of the objects that a source's `path` stands for."""

import os
import re
from contextlib import suppress

from fsspec import AbstractFileSystem

from solar_pipeline.config.project import Project
from solar_pipeline.config.source import Source
from solar_pipeline.lake.atomic import read_note, replacing, write_json
from solar_pipeline.lake.fingerprints import digest_of
from solar_pipeline.sources.base import RawFile
from solar_pipeline.sources.files.local import is_data_file, local_files
from solar_pipeline.stores.calls import Call
from solar_pipeline.stores.objects import list_objects, open_store, reporting_to


def copy_objects(source: Source, project: Project, call: Call) -> None:
    """Fetch those that are new or were written again. The copy of one that has gone goes too."""
    assert source.path is not None
    fixed_url, varying = re.findall(r"(?s)(.*?)(/[^/]*[*?\[{].*)?$", source.path.rstrip("/"))[0]
    store, fixed_path = open_store(fixed_url)
    site_ids = [source.site] if source.site else [site.id for site in project.sites]
    present = set()
    for path, version in list_objects(store, fixed_path + varying, site_ids).items():
        call.progress()
        url = fixed_url + path.removeprefix(fixed_path)
        # A key is any text, and one with ".." would lead out of the copy's folder.
        if is_data_file(path.rpartition("/")[2]) and ".." not in path.split("/"):
            with suppress(FileNotFoundError):  # it was collected since the listing
                _fetch(project, store, path, url, version, call)
                present.add(project.copy_of(url))
    for raw in local_files(source, project):
        if isinstance(raw, RawFile) and raw.path not in present:
            raw.path.unlink(missing_ok=True)


def _fetch(
    project: Project, store: AbstractFileSystem, path: str, url: str, version: str, call: Call
) -> None:
    copy, note = project.copy_of(url), project.store_copies / "notes" / f"{digest_of(url)}.json"
    if copy.exists() and read_note(note) == version:
        return
    with replacing(copy) as scratch:
        store.get_file(path, str(scratch), callback=reporting_to(call))
        # Of two exports that are found together, the one written last wins.
        with suppress(NotImplementedError):
            os.utime(scratch, (store.modified(path).timestamp(),) * 2)
        call.progress()
    write_json(note, version)
