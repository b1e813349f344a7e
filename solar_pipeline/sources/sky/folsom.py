"""Folsom's sky images (Pedro, Larson and Coimbra 2019): an archive of 14 to 19 GB a year."""

from datetime import date
from pathlib import Path

from solar_pipeline.config.project import Project
from solar_pipeline.config.sky_source import SkySource
from solar_pipeline.errors import ProviderError
from solar_pipeline.sources.base import Window
from solar_pipeline.sources.providers.download import Download, download
from solar_pipeline.sources.providers.http_client import Client

_URL = "https://zenodo.org/records/2826939/files"
_MD5 = {
    2014: "fb2dee79429725ac91df539b310a9f98",
    2015: "bce043f846a4dd01668a32943578b652",
    2016: "af72cd28b398fb531ae1ab877c19eba0",
}


def download_archives(project: Project, source: SkySource, window: Window) -> list[Path]:
    """The archives of the years that both the window and the source's dates touch."""
    first = max(window.start.date(), source.start or date.min)
    last = min((window.end - window.end.resolution).date(), source.end or date.max)
    client, archives = Client("Zenodo"), []
    for year, md5 in _MD5.items():
        if first <= last and first.year <= year <= last.year:
            name = f"Folsom_sky_images_{year}.tar.bz2"
            target = project.data_dir / "raw" / "folsom" / name
            if not download(client, Download(f"{_URL}/{name}", target, {"download": "1"}, md5)):
                raise ProviderError(
                    f"{_URL}/{name} was not found. Get the archive another way, "
                    "and set `path` in the sky_images source"
                )
            archives.append(target)
    return archives
