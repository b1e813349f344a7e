"""A simulated service that is played day by day through its real jobs, with faults.

Each day a logger exports yesterday's file. One more plant comes from a loopback ONS, and the
weather from a loopback Open-Meteo. Once a week, and whenever a fault needs it, the `nightly` job
runs at 02:00 and the `forecast` job at 12:50, as scheduled. To halve the time, on other days one
`nightly` run at 12:50 does the work of both.
"""

import signal
import subprocess
import sys
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path
from unittest import mock

import dagster as dg
import pandas as pd
import tomlkit

from solar_pipeline.api import UserError, open_project
from solar_pipeline.config.site import Site
from solar_pipeline.monitoring.alerts import send_alerts
from solar_pipeline.monitoring.status import read_status
from solar_pipeline.orchestration.instance import instance_home
from solar_pipeline.orchestration.launch import launch
from solar_pipeline.orchestration.names import Names
from solar_pipeline.orchestration.sensors import sensors
from solar_pipeline.service.registry import read_registry, version_folder
from solar_pipeline.templates.simulation import is_in_gap, simulate_generation

ZONE = "Europe/Berlin"
DAY = timedelta(days=1)
_MOUNT = {"timezone": ZONE, "tilt_deg": 30, "azimuth_deg": 180, "tracking": "fixed"}
PLANTS = {
    name: Site(id=name, latitude=north, longitude=east, capacity_mw=mw, is_simulated=True, **_MOUNT)
    for name, north, east, mw in [
        ("kept", 48.2, 11.6, 10),
        ("retired", 48.6, 12.1, 20),
        ("added", 47.9, 11.1, 5),
        ("ons", 48.9, 11.3, 30),
    ]
}
PLANTS["ons"] = PLANTS["ons"].model_copy(update={"ons_ids": ("SIM_001",)})
_METERS = {
    "kind": "file",
    "role": "generation",
    "path": "power/*.csv",
    "site_column": "site",
    "time_column": "time",
    "timezone": "UTC",
    "step": "1h",
    "columns": {"power_mw": "mw"},
}
_FEW_TREES = {"trees": 10, "learning_rate": 0.2}
KILL_POINTS = {
    "killed_night": [
        "solar_pipeline.sources.raw_tables:write_partition",
        "solar_pipeline.service.retraining:log_holdout",
        "solar_pipeline.warehouse.publishing:describe",
    ],
    "killed_issue": [
        "solar_pipeline.service.issuing:made_forecast",
        "solar_pipeline.warehouse.publishing:describe",
    ],
}
_KILLED_RUN = """
import importlib, os, sys
import pandas as pd
from solar_pipeline import clock
from tests.nights import run_job
point, now, file, job, when = sys.argv[1:]
module, name = point.split(":")
module = importlib.import_module(module)
original = getattr(module, name)
setattr(module, name, lambda *args: (original(*args), os.kill(os.getpid(), 9)))
clock.now = lambda: pd.Timestamp(now)
run_job(file, job, when)
"""
_BETWEEN_THE_RUNS = ("failed_fits", "corrupt_weights", *KILL_POINTS)
# The key in `status` by which each fault shows. The others are told in `Service.has_shown`.
_PROBLEMS = {
    "weather_outage": "provider:open_meteo",
    "ons_outage": "provider:ons",
    "late_file": "late:source 1",
    "dead_sensor": "site:kept",
    "failed_fits": "training:day_ahead",
    "corrupt_weights": "weights:day_ahead",
    "killed_night": "run:nightly",
    "killed_issue": "run:forecast",
}


@dataclass(frozen=True)
class Fault:
    """It is there to be seen from the morning of night `start`. `variant` picks a kill point."""

    kind: str
    start: int
    nights: int = 1
    variant: int = 0

    def lasts(self, night):
        return self.start <= night < self.start + self.nights


def run_job(file, job, when="due"):
    """As its schedule would. A failed check is for `status` to show."""
    with suppress(UserError):
        launch(open_project(file).project, job, issue_time=when)


@dataclass
class Service:
    """Night 1 is on `first_day`. `statuses` has each day's, with all that day's problems.

    `late` has each day's plants whose forecast was not in the warehouse at the issue time.
    """

    folder: Path
    providers: object
    first_day: date
    faults: list
    learners: dict = field(default_factory=lambda: {"lightgbm": _FEW_TREES})
    statuses: dict = field(default_factory=dict)
    late: dict = field(default_factory=dict)

    @property
    def file(self):
        return self.folder / "solar.toml"

    @property
    def pipeline(self):
        return open_project(self.file)

    def day(self, night):
        return self.first_day + (night - 1) * DAY

    def prepare(self, night):
        """The files and the project as they are before that night's run."""
        if night == 1:
            (self.folder / "power").mkdir(parents=True)
            self._export(self.providers.first_day.date(), self.day(0), ["kept", "retired"])
        self._write_project(night)
        names = [name for name in self.in_service(self.day(night - 1)) if name != "ons"]
        if not self._has("late_file", night):
            waiting = next((f.nights for f in self._all("late_file") if f.lasts(night - 1)), 0)
            is_stuck = self._has("dead_sensor", night)
            self._export(self.day(night - 1 - waiting), self.day(night), names, is_stuck)
        if self._has("revised_file", night):
            path = sorted(self.folder.glob("power/*.csv"))[-4]
            pd.read_csv(path).eval("mw = mw * 0.98").round(3).to_csv(path, index=False)
        self.providers.heal()
        for kind, provider in (("weather_outage", "open_meteo"), ("ons_outage", "ons")):
            if self._has(kind, night):
                self.providers.fail(provider, "outage", times=None)

    def play(self, night):
        """The runs of that night's day. `prepare` comes first."""
        if night % 7 and not any(self._has(kind, night) for kind in _BETWEEN_THE_RUNS):
            self._set_clock(night, "12:50")
            run_job(self.file, "nightly")
            return
        self._set_clock(night, "02:00")
        if self._has("failed_fits", night):
            broken = {"side_effect": ValueError("no convergence")}
            with (
                mock.patch("solar_pipeline.models.learner.Learner.fit", **broken),
                mock.patch("solar_pipeline.models.plant.physical.Physical.fit", **broken),
            ):
                run_job(self.file, "nightly", "missed")
        else:
            self._run("nightly", "missed", "killed_night", night)
        if self._has("corrupt_weights", night):
            self._corrupt_weights()
        self._set_clock(night, "12:50")
        self._run("forecast", "due", "killed_issue", night)

    def watch(self, night):
        """What the operator and the `watchdog` sensor do at the issue time, and late that day."""
        self._set_clock(night, "13:00")
        project = self.pipeline.project
        self.statuses[night] = read_status(project)
        self.late[night] = self.plants_without_a_forecast(night)
        if self.statuses[night].tasks[0].overdue_since:
            [watchdog] = [
                sensor for sensor in sensors(project, Names()) if sensor.name == "watchdog"
            ]
            with dg.DagsterInstance.from_config(str(instance_home(project))) as instance:
                request = watchdog(dg.build_sensor_context(instance=instance))
            if isinstance(request, dg.RunRequest):
                run_job(self.file, "forecast")
        self._set_clock(night, "23:00")
        self.statuses[night].problems |= read_status(project).problems
        send_alerts(project)

    def in_service(self, day):
        """The plants that have output on a day."""
        absent = {"added": day < self._day_of("added"), "retired": day >= self._day_of("retired")}
        return [name for name in PLANTS if not absent.get(name)]

    def plants_without_a_forecast(self, night):
        """Those whose next day, as published so far, lacks some hour or is forecast as nothing."""
        target = self.day(night + 1)
        whole = self.pipeline.query(
            f"""select site_id from day_ahead_forecasts
            where timezone('{ZONE}', valid_at)::date = ?
            group by all having max(p50_mw) > 0 and count(*) = ?""",
            *(target, len(_hours(target))),
        )
        owed = set(self.in_service(self.day(night))) & set(self.in_service(target))
        return owed - set(whole["site_id"])

    def has_shown(self, fault):
        """Whether it was in `status` or on the forecast on its first day."""
        status, day = self.statuses[fault.start], self.day(fault.start)
        issue = self.pipeline.query("from day_ahead_forecasts where issued_at::date = ?", day)
        if fault.kind in _PROBLEMS:
            return any(key.startswith(_PROBLEMS[fault.kind]) for key in status.problems)
        return {
            "revised_file": lambda: status.sources[0].revised_at.date() == day,
            "clock_change": lambda: set(issue.groupby("site_id").size()) in ({23}, {25}),
            "added": lambda: status.tasks[0].fallbacks.get("new_site") == ["added"],
            "retired": lambda: "retired" in status.retired and "retired" not in set(issue.site_id),
        }[fault.kind]()

    def _all(self, kind):
        return [fault for fault in self.faults if fault.kind == kind]

    def _has(self, kind, night):
        return next((fault for fault in self._all(kind) if fault.lasts(night)), None)

    def _day_of(self, kind):
        return self.day(self._all(kind)[0].start)

    def _set_clock(self, night, time):
        self.providers.now = (
            pd.Timestamp(f"{self.day(night)} {time}")
            .tz_localize(ZONE, ambiguous=False, nonexistent="shift_forward")
            .tz_convert("UTC")
        )

    def _write_project(self, night):
        sites = dict(PLANTS)
        if self.day(night) < self._day_of("added"):
            del sites["added"]
        if self.day(night + 2) >= self._day_of("retired"):
            sites["retired"] = sites["retired"].model_copy(
                update={"retired_on": self._day_of("retired")}
            )
        shared = {"base_url": self.providers.url, "start": self.providers.first_day.date()}
        project = {
            "name": "nights",
            "sites": [
                site.model_dump(mode="json", exclude_defaults=True) for site in sites.values()
            ],
            "sources": [
                _METERS,
                {"kind": "ons", "dataset": "capacity_factor", "site": "ons", **shared},
                {"kind": "open_meteo", **shared},
            ],
            "compute": {"workers": 1},
            "operations": {"keep_runs": 20, "keep_models": "20d"},
            "day_ahead": {
                "models": ["physical", *self.learners, "ensemble"],
                "options": self.learners | {"weatherless": {"trees": 10, "learning_rate": 0.3}},
                "backtest": {"start": self.day(2)},
            },
        }
        self.file.write_text(tomlkit.dumps(project))

    def _export(self, first, stop, names, is_stuck=False):
        hours = _hours(first, stop)
        tables = []
        for name in names:
            power = simulate_generation(PLANTS[name], hours)["power_mw"].to_numpy()
            rows = pd.DataFrame({"site": name, "time": hours.tz_localize(None), "mw": power})
            rows = rows.assign(mw=3.21) if is_stuck and name == "kept" else rows
            tables.append(rows[~is_in_gap(hours, 0.004, name)])
        pd.concat(tables).to_csv(self.folder / "power" / f"{first}.csv", index=False)

    def _run(self, job, when, fault_kind, night):
        if not (fault := self._has(fault_kind, night)):
            run_job(self.file, job, when)
            return
        points = KILL_POINTS[fault_kind]
        arguments = [points[fault.variant % len(points)], self.providers.now, self.file, job, when]
        line = [sys.executable, "-c", _KILLED_RUN, *map(str, arguments)]
        done = subprocess.run(line, cwd=Path(__file__).parents[1], capture_output=True, text=True)
        assert done.returncode == -signal.SIGKILL, done.stderr

    def _corrupt_weights(self):
        project = self.pipeline.project
        champion = read_registry(project, "day_ahead").champion.version
        files = (version_folder(project, "day_ahead", champion) / "lightgbm-seed0").iterdir()
        largest = max(files, key=lambda path: path.stat().st_size)
        largest.write_bytes(largest.read_bytes()[: largest.stat().st_size // 2])


def _hours(first, stop=None):
    ends = (pd.Timestamp(day, tz=ZONE) for day in (first, stop or first + DAY))
    return pd.date_range(*ends, freq="h", inclusive="left").tz_convert("UTC")
