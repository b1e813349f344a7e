"""The frames of a set of samples, as pixels or embeddings. A frame is worked on only once."""

import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from solar_pipeline.features.sky.camera import Camera
from solar_pipeline.lake.atomic import replacing
from solar_pipeline.models.sky.images import cropped
from solar_pipeline.models.sky.options import ImageOptions

Embed = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Lookup:
    """Acts as the array `values[slots]` without holding it: neighbouring rows share frames."""

    values: np.ndarray
    slots: np.ndarray

    def __len__(self) -> int:
        return len(self.slots)

    def __getitem__(self, rows: np.ndarray) -> np.ndarray:
        return self.values[self.slots[rows]]


class FrameBank:
    """The distinct frames that these samples use. Every sample must have frames."""

    def __init__(
        self, cameras: Mapping[str, Camera], samples: pd.DataFrame, options: ImageOptions
    ) -> None:
        self._cameras, self._options = cameras, options
        count = options.frames + options.difference
        self._slots = np.empty((len(samples), count), dtype=int)
        tables: list[pd.DataFrame] = []
        for site_id, rows in samples.groupby("site_id").indices.items():
            camera = cameras[site_id]
            history = camera.history(samples["issued_at"].iloc[rows], count, options.frame_step)
            positions, slots = np.unique(history, return_inverse=True)
            self._slots[rows] = slots.reshape(history.shape) + sum(map(len, tables))
            tables.append(camera.frames.iloc[positions].assign(site_id=site_id, position=positions))
        self._frames = pd.concat(tables, ignore_index=True)

    def pixels(self, scratch: Path) -> Lookup:
        """Bytes of shape (rows, frames, 3, side, side), in a nameless file under `scratch`."""
        shape = (len(self._frames), 3, self._options.size_px, self._options.size_px)
        with tempfile.TemporaryFile(dir=scratch) as file:
            values = np.memmap(file, np.uint8, "w+", shape=shape)
        self._decode(self._frames, values)
        return Lookup(values, self._slots)

    def embeddings(self, embed: Embed, cache: Path | None) -> Lookup:
        """Shape (rows, frames, size). `cache` keeps them by content, for other fits to find."""
        slots = self._slots
        sides = [slots[:, :-1], slots[:, 1:]] if self._options.difference else [slots]
        # A view is what one embedding is made of: a frame, or the pair to subtract.
        views, places = np.unique(
            np.stack(sides, axis=-1).reshape(-1, len(sides)), axis=0, return_inverse=True
        )
        contents = pd.DataFrame(self._frames["content"].to_numpy()[views])
        keys = pd.util.hash_pandas_object(contents, index=False).to_numpy()
        days = self._frames["taken_at"].iloc[views[:, 0]].dt.date
        vectors: dict[int, np.ndarray] = {}
        for day, chosen in days.groupby(days.to_numpy()).indices.items():
            path = cache / f"{day}.npz" if cache else None
            vectors |= self._embed_day(
                embed, dict(zip(keys[chosen], views[chosen], strict=True)), path
            )
        return Lookup(np.stack([vectors[key] for key in keys]), places.reshape(sides[0].shape))

    def _embed_day(
        self, embed: Embed, views: dict[int, np.ndarray], path: Path | None
    ) -> dict[int, np.ndarray]:
        known = {}
        if path and path.exists():
            with np.load(path) as stored:
                known = dict(zip(stored["keys"], stored["vectors"], strict=True))
        if missing := [key for key in views if key not in known]:
            slots = np.stack([views[key] for key in missing])
            side = self._options.size_px
            pixels = np.empty((slots.size, 3, side, side), np.uint8)
            self._decode(self._frames.iloc[slots.ravel()], pixels)
            fresh = embed(pixels.reshape(*slots.shape, 3, side, side))
            known |= dict(zip(missing, fresh, strict=True))
            if path:
                with replacing(path) as scratch, scratch.open("wb") as file:
                    np.savez(file, keys=np.array(list(known)), vectors=np.array([*known.values()]))
        return {key: known[key] for key in views}

    def _decode(self, frames: pd.DataFrame, out: np.ndarray) -> None:
        for site_id, rows in frames.groupby("site_id").indices.items():
            for place, image in self._cameras[site_id].images(frames["position"].to_numpy()[rows]):
                out[rows[place]] = cropped(image, self._options.crop, self._options.size_px)
