"""The code location that `workspace.yaml` and `solar-pipeline ui` load."""

import os
from pathlib import Path

import dagster as dg

from solar_pipeline.config.project import load_project
from solar_pipeline.memory import tune_memory
from solar_pipeline.orchestration.instance import DATA_DIR_VARIABLE, PROJECT_VARIABLE
from solar_pipeline.orchestration.project_definitions import project_definitions
from solar_pipeline.templates import write_template


@dg.definitions
def defs() -> dg.Definitions:
    """The project named by the environment, or `solar.toml` here, or else the demo."""
    tune_memory()
    file = Path(os.environ.get(PROJECT_VARIABLE, "solar.toml"))
    if PROJECT_VARIABLE not in os.environ and not file.exists():
        file = Path("demo", "solar.toml")
        if not file.exists():
            write_template("demo", file.parent)
    own = project_definitions(load_project(file, os.environ.get(DATA_DIR_VARIABLE)))
    # One process a run: the libraries take longer to import than most steps take to run.
    return dg.Definitions.merge(own, dg.Definitions(executor=dg.in_process_executor))
