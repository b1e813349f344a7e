"""Opening an object store, and listing it. fsspec finds the credentials in the environment."""

import re
from collections.abc import Collection
from typing import Any

import fsspec
from fsspec.callbacks import Callback
from fsspec.utils import glob_translate

from solar_pipeline.config.stores import is_url
from solar_pipeline.errors import UserError
from solar_pipeline.extras import import_extra
from solar_pipeline.lake.fingerprints import digest_of
from solar_pipeline.stores.calls import Call

# What the stores call the facts that change when an object is written.
_VERSION_FACTS = (
    *("size", "ETag", "etag", "generation"),
    *("LastModified", "Last-Modified", "last_modified", "mtime", "created"),
)
_SITE_MARK = "\0"


def open_store(url: str) -> tuple[fsspec.AbstractFileSystem, str]:
    """The store, and the URL as a path in it. It is opened anew, so no listing is out of date."""
    protocol = url.partition("://")[0] if is_url(url) else "file"
    if protocol in ("s3", "s3a"):
        import_extra("s3fs", "s3")
    try:
        fsspec.get_filesystem_class(protocol)
    except (ImportError, ValueError) as error:
        raise UserError(f"{protocol}:// cannot be opened: {error}") from None
    store, path = fsspec.url_to_fs(url, skip_instance_cache=True)
    return store, path


def reporting_to(call: Call) -> Callback:
    """For a transfer, so that a large object does not pass for a store that hangs."""
    return Callback(hooks={"progress": lambda *_, **__: call.progress()})


def version_of(facts: dict[str, Any]) -> str:
    """From an object's entry in a listing. It changes whenever the object is written."""
    return digest_of([str(facts.get(name)) for name in _VERSION_FACTS])


def list_objects(
    store: fsspec.AbstractFileSystem, pattern: str, site_ids: Collection[str]
) -> dict[str, str]:
    """The version of each object that a name, a folder or a glob stands for, by its path.

    `{site}` in it stands for each of these sites. One listing serves them all.
    """
    found: dict[str, dict[str, Any]] = store.glob(pattern.replace("{site}", "*"), detail=True)
    if "{site}" in pattern:
        sites = f"(?:{'|'.join(map(re.escape, site_ids))})"
        wanted = glob_translate(pattern.replace("{site}", _SITE_MARK)).replace(_SITE_MARK, sites)
        found = {path: facts for path, facts in found.items() if re.match(wanted, path)}
    if not set(pattern) & set("*?["):
        for folder in [path for path, facts in found.items() if facts["type"] == "directory"]:
            found |= {facts["name"]: facts for facts in store.ls(folder, detail=True)}
    return {
        path: version_of(facts)
        for path, facts in sorted(found.items())
        if facts["type"] == "file" and not path.endswith("/")
    }
