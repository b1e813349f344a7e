"""Open-Meteo's runs in the raw cache: one file per place and month, one run a line.

A line holds `issued_at`, the `reply`, and `seen_at` where the time of the request bounds the run's
availability. `open_meteo_runs` adds what it needs to follow a run that is missing or incomplete.
"""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock

from solar_pipeline import clock
from solar_pipeline.config.project import Project
from solar_pipeline.config.site import Site
from solar_pipeline.errors import UserError
from solar_pipeline.lake.atomic import write_bytes, write_json

Run = dict[str, Any]

ASK_AGAIN_AFTER = pd.Timedelta(hours=20)  # each night: the provider repairs holes days later
NEW_FOR = pd.Timedelta(days=3)  # a forecast may still read a run of this age


def cache_root(project: Project) -> Path:
    """The folder of all models."""
    return project.data_dir / "raw" / "open_meteo"


def run_horizon(project: Project) -> pd.Timedelta:
    """How much of a run is kept: to the last target day's end in any zone, from a day-old run."""
    return pd.Timedelta(days=project.forecast_days + 3)


def read_runs(path: Path) -> list[Run]:
    """The runs in one file, oldest first."""
    try:
        return [json.loads(line) for line in path.read_bytes().splitlines()]
    except FileNotFoundError:
        return []
    except ValueError:
        raise UserError(f"{path}: the cached runs are damaged; restore or delete it") from None


def read_note(path: Path) -> dict[str, Any]:
    """A note only saves work, so one that is lost or damaged counts as empty."""
    try:
        note = json.loads(path.read_bytes())
    except (FileNotFoundError, ValueError):
        return {}
    return note if isinstance(note, dict) else {}


def one_per_place(sites: Iterable[Site]) -> list[Site]:
    """Sites at one place share their files, and so their requests."""
    return list({_place(site): site for site in sites}.values())


class RunCache:
    """One model's files."""

    def __init__(self, project: Project, model: str) -> None:
        self.model, self.horizon = model, run_horizon(project)
        self.folder = cache_root(project) / model

    def path(self, series: str, site: Site, month: pd.Period, suffix: str = "jsonl") -> Path:
        """The file of a `series`. A site that is moved starts anew."""
        return self.folder / series / _place(site) / f"{month}.{suffix}"

    def store(self, path: Path, runs: list[Run]) -> None:
        """Add runs, or replace them. One with values never gives way to one without."""
        path.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(self.folder / ".lock"):
            merged = {run["issued_at"]: run for run in read_runs(path)}
            for run in runs:
                if run["reply"] or not merged.get(run["issued_at"], {}).get("reply"):
                    merged[run["issued_at"]] = run
            lines = (json.dumps(merged[key], separators=(",", ":")) for key in sorted(merged))
            write_bytes(path, "\n".join(lines).encode())

    def note_answer(self, site: Site, is_covered: bool) -> None:
        """Record that the provider has just answered for the place, with values or without."""
        note = {"at": clock.now().isoformat(), "days": self.horizon.days, "is_covered": is_covered}
        write_json(self._answer_path(site), note)

    def has_answer_since(self, site: Site, time: pd.Timestamp) -> bool:
        """Whether it has answered since then, for as many days as are now needed."""
        note = read_note(self._answer_path(site))
        return note.get("days") == self.horizon.days and (
            time <= pd.Timestamp(note["at"]) <= clock.now()
        )

    def covers(self, site: Site) -> bool:
        """True unless the model had no values for the place within the last day."""
        is_covered = read_note(self._answer_path(site)).get("is_covered", True)
        return is_covered or not self.has_answer_since(site, clock.now() - ASK_AGAIN_AFTER)

    def _answer_path(self, site: Site) -> Path:
        return self.folder / "latest" / _place(site) / "answered.json"


def _place(site: Site) -> str:
    return f"{site.latitude:.4f}_{site.longitude:.4f}"
