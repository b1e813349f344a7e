"""`kind = "sky_images"`: an all-sky camera."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from solar_pipeline.config.base import Duration, Zone
from solar_pipeline.config.site import Site
from solar_pipeline.config.source import Role, Source


class SkySource(Source):
    """Frames in a folder or in tar archives. They go to the frame store, not to a lake table."""

    kind: Literal["sky_images"]
    dataset: Literal["folsom"] | None = None
    """Without `path`, downloads Folsom's archives: 14 to 19 GB for each year."""
    stored_px: int = Field(default=128, ge=16, le=1024)
    """The side of a stored frame. The paper's was 256."""

    clock: Literal["file_name", "modified"] | None = None
    """Which time says when a frame was taken. By default its name's, and for Folsom its
    modification time."""
    clock_offset_s: float = Field(default=0, ge=-86400, le=86400)
    """Seconds added to that clock. Use -660 for one that is 11 minutes fast."""
    name_format: str | None = None
    """A `strptime` pattern for the name without its suffix. `20240131_154500` and
    `2024-01-31T15-45` need none."""
    timezone: Zone | None = None
    """The zone of the times in names. By default the site's, and for Folsom UTC."""
    max_drift: Duration = timedelta(seconds=60)
    """The most by which the two clocks may differ without a warning."""

    # The defaults are the availability rules of Branco (2023), for a frame a minute.
    latency: Duration = timedelta(0)
    """How long after it is taken a frame can be used. Set `"1min"` if names have no seconds."""
    lookback: Duration = timedelta(minutes=16)
    """A forecast uses frames only if `min_frames` were taken in this time before its issue."""
    min_frames: int = Field(default=14, ge=1)
    """The default suits a frame a minute. For one every five minutes, set 3."""
    max_gap: Duration = timedelta(seconds=150)
    """The longest time between two of those frames, or from the newest to the issue. For a frame
    every five minutes, set `"6min"`."""

    @property
    def roles(self) -> tuple[Role, ...]:
        return ()

    @property
    def is_timed_by_name(self) -> bool:
        """Whether file names are the clock. Folsom's drift, so there they are not by default."""
        return self.clock == "file_name" if self.clock else self.dataset is None

    @field_validator("name_format")
    @classmethod
    def _gives_a_time(cls, pattern: str | None) -> str | None:
        if pattern is None:
            return None
        probe = datetime(2021, 11, 23, 14, 56, tzinfo=UTC)
        try:
            parsed = datetime.strptime(probe.strftime(pattern), pattern)
        except Exception:  # strptime reports a repeated directive as a regular-expression error
            parsed = None
        if parsed != probe.replace(tzinfo=None):
            raise ValueError(
                f"{pattern!r} does not give a date, hour and minute without a zone; "
                'write it like "cam_%d%m%Y_%H%M%S"'
            )
        return pattern

    @model_validator(mode="after")
    def _has_frames(self) -> Self:
        if self.path is None and self.dataset is None:
            raise ValueError('set `path` to a folder or tar archive, or set dataset = "folsom"')
        return self


@dataclass(frozen=True)
class CameraFolder:
    """A site's camera. Images are too large to pass as a frame, so models get their folder."""

    site: Site
    source: SkySource
    frames: Path
    work: Path  # for decoded pixels and cached embeddings
