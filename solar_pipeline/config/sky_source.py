"""`kind = "sky_images"`: an all-sky camera."""

from typing import Literal

from solar_pipeline.config.source import Role, Source


class SkySource(Source):
    """Frames in a folder or in tar archives. They go to the frame store, not to a lake table."""

    kind: Literal["sky_images"]

    @property
    def roles(self) -> tuple[Role, ...]:
        return ()
