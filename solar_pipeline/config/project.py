"""The project as a whole, and loading it from its file."""

import difflib
import re
import tomllib
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import ConfigDict, Field, ValidationError, model_validator

from solar_pipeline.config.base import describe_errors
from solar_pipeline.config.file_source import FileSource
from solar_pipeline.config.grid_source import GridSource
from solar_pipeline.config.operations import (
    ComputeSettings,
    OperationsSettings,
)
from solar_pipeline.config.outputs import Output
from solar_pipeline.config.provider_sources import ProviderSource
from solar_pipeline.config.settings import ProjectSettings
from solar_pipeline.config.sky_source import CameraFolder, SkySource
from solar_pipeline.config.sql_source import SqlSource
from solar_pipeline.config.stores import checked_path, is_url
from solar_pipeline.errors import UserError

AnySource = Annotated[
    FileSource | SqlSource | GridSource | ProviderSource | SkySource, Field(discriminator="kind")
]


class Project(ProjectSettings):
    """A validated project file, with where it lies and where its data goes."""

    model_config = ConfigDict(hide_input_in_errors=True)  # a password may have been put in it

    name: str
    """Shown in the report and in alerts."""
    sources: tuple[AnySource, ...] = Field(min_length=1)
    outputs: tuple[Output, ...] = ()
    compute: ComputeSettings = ComputeSettings()
    operations: OperationsSettings = OperationsSettings()

    # Set by `load_project`; they are not keys of the file.
    file: Path
    data_dir: Path

    @property
    def origin(self) -> str:
        return str(self.file)

    @property
    def folder(self) -> Path:
        return self.file.parent

    @property
    def store_copies(self) -> Path:
        """Where the sources in databases and object stores have their local copies."""
        return self.data_dir / "raw" / "stores"

    def copy_of(self, url: str) -> Path:
        """The local copy of what a URL names."""
        return self.store_copies / url.replace("://", "/", 1)

    def on_disk(self, path: str) -> tuple[Path, str]:
        """A source's `path` as a folder, and a path from it. A URL stands for its local copy."""
        if is_url(path):
            return self.store_copies, str(self.copy_of(path).relative_to(self.store_copies))
        return self.folder, path

    def with_urls(self, message: str) -> str:
        """A message that names local copies, with their URLs in place of those."""
        return re.sub(rf"{re.escape(str(self.store_copies))}/([^/]+)/", r"\1://", message)

    def label_of_output(self, output: Output) -> str:
        """How messages name an output: by its number in the file, and where it is."""
        return f"output {self.outputs.index(output) + 1} ({output.place})"

    @property
    def stale_after(self) -> timedelta:
        return self.operations.stale_after

    @property
    def cameras(self) -> dict[str, CameraFolder]:
        found: dict[str, CameraFolder] = {}
        for source in self.sources:
            if not isinstance(source, SkySource):
                continue
            if source.site is None and len(self.sites) > 1:
                raise UserError(f"{self.file}: a sky_images source has no `site`; name its site")
            site = self.site(source.site) if source.site else self.sites[0]
            if site.id in found:
                raise UserError(
                    f"{self.file}: site {site.id!r} has two sky_images sources; "
                    "keep one, with a `path` that covers all its frames"
                )
            frames = self.data_dir / "lake" / "sky_frames" / source.id
            found[site.id] = CameraFolder(site, source, frames, self.data_dir)
        return found

    @property
    def settings(self) -> str:
        """Everything in the file that can change a result, as text."""
        keys = self.model_dump_json(exclude={"file", "data_dir", "compute", "outputs"})
        return keys + str([source.assumption for source in self.sources])

    @model_validator(mode="after")
    def _known_stores(self) -> Self:
        for number, source in enumerate(self.sources, start=1):
            try:
                checked_path(source.path or "")
            except ValueError as error:
                raise ValueError(f"sources[{number}].path: {error}") from None
            if is_url(source.path) and not source.roles:
                raise ValueError(
                    f"sources[{number}].path: sky images must be in a folder; mount it"
                )
        places = [output.place for output in self.outputs]
        if twice := [place for place in places if places.count(place) > 1]:
            raise ValueError(f"two outputs are the same ({twice[0]}); remove one")
        return self

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        ids = [site.id for site in self.sites]
        seen: dict[str, int] = {}
        for number, source in enumerate(self.sources, start=1):
            if source.site is not None and source.site not in ids:
                close = difflib.get_close_matches(source.site, ids, n=1)
                hint = f"did you mean {close[0]!r}?" if close else "add it under [[sites]]"
                raise ValueError(f"source {number} names the unknown site {source.site!r}; {hint}")
            if seen.setdefault(source.id, number) != number:
                raise ValueError(
                    f"sources {seen[source.id]} and {number} are the same; "
                    "merge them, or give a file source its own `name`"
                )
        for task in ("day_ahead", "intraday"):
            if getattr(self, task) is None:
                continue
            roles = {role for source in self.sources for role in source.roles}
            starts_from_weather = task == "day_ahead" and "weather_forecast" in roles
            if "generation" not in roles and not starts_from_weather:
                raise ValueError(f'[{task}] needs a source with role = "generation"; add one')
        return self


def load_project(file: str | Path = "solar.toml", data_dir: str | Path | None = None) -> Project:
    """Read and validate a project file. `data_dir` defaults to `data/` beside it."""
    path = Path(file).expanduser().absolute()
    table = _read_toml(path)
    if reserved := sorted({"file", "data_dir"} & table.keys()):
        raise UserError(f"{path}: {reserved[0]} is not a project key; remove it")
    folder = Path(data_dir).expanduser().absolute() if data_dir else path.parent / "data"
    try:
        return Project.model_validate({**table, "file": path, "data_dir": folder})
    except ValidationError as error:
        raise UserError(f"{path}: {describe_errors(error)}") from None


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        raw = path.read_bytes()
        is_utf16 = raw[:2] in (b"\xff\xfe", b"\xfe\xff")
        return tomllib.loads(raw.decode("utf-16" if is_utf16 else "utf-8-sig"))
    except FileNotFoundError:
        raise UserError(
            f"{path}: no such project file. Pass --project, or run `solar-pipeline init`"
        ) from None
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}. Pass a readable file to --project") from None
    except UnicodeDecodeError:
        raise UserError(f"{path}: the text is not UTF-8; save the file as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise UserError(f"{path}: not valid TOML: {error}. Correct that line") from None
