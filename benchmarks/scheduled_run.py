"""One job as its schedule would run it, with the clock set to a given time.

python -m benchmarks.scheduled_run PROJECT.toml TIME JOB [TASK ...]
"""

import logging
import sys

from solar_pipeline.memory import tune_memory


def main(file: str, time: str, job: str, *tasks: str) -> None:
    tune_memory()
    import pandas as pd

    from solar_pipeline import clock
    from solar_pipeline.config.project import load_project
    from solar_pipeline.orchestration.launch import launch

    logging.getLogger("solar_pipeline").addHandler(logging.StreamHandler())
    clock.now = lambda: pd.Timestamp(time)
    launch(load_project(file), job, issue_time="due", tasks=list(tasks) or None)


if __name__ == "__main__":
    main(*sys.argv[1:])
