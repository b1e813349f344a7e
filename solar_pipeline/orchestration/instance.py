"""The project's own Dagster instance, in `DATA_DIR/dagster`."""

import os
import signal
import sys
from pathlib import Path
from typing import NoReturn

from solar_pipeline.config.project import Project
from solar_pipeline.lake.atomic import write_bytes
from solar_pipeline.lake.data_dir import open_data_dir

PROJECT_VARIABLE = "SOLAR_PIPELINE_PROJECT"
DATA_DIR_VARIABLE = "SOLAR_PIPELINE_DATA_DIR"
COMMAND_TAG = "solar-pipeline/command"
JOB_TAG = "solar-pipeline/job"  # an instance may have others' jobs of the same names
PROJECT_TAG = "solar-pipeline/project"
SCHEDULE_TAG = "dagster/schedule_name"
LOCATION = "solar_pipeline.orchestration.definitions"
QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}

_SETTINGS = b"""\
# Written once; your edits are kept. Add a `storage` section to keep Dagster's state in Postgres.
telemetry:
  enabled: false
nux:
  enabled: false
# Progress goes to the run's event log, so the terminal is not captured as well.
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager
python_logs:
  managed_python_loggers: [solar_pipeline]
  python_log_level: INFO
retention:
  schedule: {purge_after_days: 30}
  sensor: {purge_after_days: 30}
# A run whose machine went down would otherwise keep its place in the queue for good.
run_monitoring:
  enabled: true
  max_runtime_seconds: 43200
"""


def instance_home(project: Project) -> Path:
    """The instance's folder, with its settings in place."""
    open_data_dir(project)
    home = project.data_dir / "dagster"
    if not (home / "dagster.yaml").exists():
        write_bytes(home / "dagster.yaml", _SETTINGS)
    return home


def serve(project: Project, port: int) -> NoReturn:
    """Become the Dagster UI and its daemon, on loopback."""
    environment = os.environ | {
        "DAGSTER_HOME": str(instance_home(project)),
        "PYTHONWARNINGS": "ignore",
        PROJECT_VARIABLE: str(project.file),
        DATA_DIR_VARIABLE: str(project.data_dir),
    }
    location = ["-m", LOCATION, "-d", str(project.data_dir)]
    address = ["--host", "127.0.0.1", "--port", str(port)]
    quiet = ["--log-level", "warning", "--code-server-log-level", "warning"]
    command = [sys.executable, "-m", "dagster", "dev", *location, *address, *quiet]
    os.chdir(project.data_dir)  # Dagster reads settings from the current folder
    # Dagster stops on SIGTERM by raising SIGINT, which a script's background job has ignored.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    os.execve(sys.executable, command, environment)
