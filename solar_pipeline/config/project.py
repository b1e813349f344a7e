"""The project as a whole, and loading it from its file."""

import difflib
import tomllib
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, ValidationError, model_validator

from solar_pipeline.config.base import describe_errors
from solar_pipeline.config.file_source import FileSource
from solar_pipeline.config.operations import (
    ComputeSettings,
    OperationsSettings,
)
from solar_pipeline.config.provider_sources import ProviderSource
from solar_pipeline.config.settings import ProjectSettings
from solar_pipeline.config.sky_source import CameraFolder, SkySource
from solar_pipeline.errors import UserError

AnySource = Annotated[FileSource | ProviderSource | SkySource, Field(discriminator="kind")]


class Project(ProjectSettings):
    """A validated project file, with where it lies and where its data goes."""

    name: str
    sources: tuple[AnySource, ...] = Field(min_length=1)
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
        keys = self.model_dump_json(exclude={"file", "data_dir", "compute"})
        return keys + str([source.assumption for source in self.sources])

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
