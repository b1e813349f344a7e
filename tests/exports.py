"""A project whose logger writes CSV files, under a clock that the test sets."""

import itertools
import os

import pandas as pd
import tomlkit

from solar_pipeline.config.project import load_project
from solar_pipeline.lake.partitions import read_partitions
from solar_pipeline.sources.kept.forgetting import forget
from tests.stages import ingest

HOUR, DAY = pd.Timedelta(hours=1), pd.Timedelta(days=1)
START = pd.Timestamp("2024-03-25", tz="UTC")
SITE = {"id": "a", "latitude": 20, "longitude": 0, "timezone": "UTC", "capacity_mw": 100}
SOURCE = {
    "kind": "file",
    "role": "generation",
    "path": "in/*.csv",
    "time_column": "time",
    "timezone": "UTC",
    "columns": {"power_mw": "mw"},
}


def readings(first, end, value=1.0, step=HOUR):
    """From the hour `first` after START up to the hour `end`."""
    times = pd.date_range(START + first * HOUR, START + end * HOUR, freq=step, inclusive="left")
    return pd.DataFrame({"time": times, "mw": value})


class Logger:
    def __init__(self, folder, monkeypatch, now=START + 1000 * DAY):
        self.folder, self.now, self._order = folder, now, itertools.count(10**9)
        monkeypatch.setattr("solar_pipeline.clock.now", lambda: self.now)
        (folder / "in").mkdir()
        self.configure()

    def configure(self, *sources, **settings):
        table = {"name": "test", "sites": [SITE], "compute": {"workers": 1}}
        table["sources"] = [SOURCE | own for own in sources or [settings]]
        (self.folder / "solar.toml").write_text(tomlkit.dumps(table))
        self.project = load_project(self.folder / "solar.toml")

    def write(self, name, rows):
        path = self.folder / "in" / name
        path.parent.mkdir(exist_ok=True)
        rows.to_csv(path, index=False)
        os.utime(path, (next(self._order),) * 2)
        return path

    def ingest(self, name=None, rows=None, at=None):
        """`at` is in hours after START."""
        self.now = self.now if at is None else START + at * HOUR
        path = name and self.write(name, rows)
        assert ingest(self.project).errors == []
        return path

    def forget(self, path, **options):
        forget(self.project, [path], **options)
        ingest(self.project)

    def raw(self):
        rows = read_partitions(self.project, "raw_generation")
        rows = rows[rows["source_id"].isin([source.id for source in self.project.sources])]
        return rows.set_axis((rows["valid_at"] - START) / HOUR).sort_index(kind="stable")

    def standing(self):
        """Power by hour."""
        rows = self.raw()
        power = rows.loc[rows["replaced_at"].isna(), "power_mw"]
        assert power.index.is_unique
        return power.to_dict()

    def kept_bytes(self):
        return sum(p.stat().st_size for p in self.project.data_dir.glob("lake/kept/*/files/*"))


def hours(*spans):
    """Power by hour, from (first, end, value) in order."""
    return {hour: value for first, end, value in spans for hour in range(first, end)}
