"""The slow analyses: made once a week, or on request."""

import logging

import pandas as pd

from solar_pipeline import clock
from solar_pipeline.cleaning.analysis import Analysis
from solar_pipeline.cleaning.store import Excerpt, load_inputs
from solar_pipeline.config.project import Project
from solar_pipeline.forecasting.history import clean_files
from solar_pipeline.lake.atomic import read_json, write_json
from solar_pipeline.lake.fingerprints import code_fingerprint, digest_of
from solar_pipeline.lake.partitions import partition_path, write_partition
from solar_pipeline.lake.watermark import Watermark
from solar_pipeline.workers import has_helpers, map_all

logger = logging.getLogger(__name__)
_WEEK = pd.Timedelta(days=7)


def update_analyses(project: Project, analyses: list[Analysis], on_request: bool = False) -> None:
    """Make those again whose data has changed, if a week has passed or a week's data is new.

    `on_request` does not wait for that. Other settings never do.
    """
    folder = project.data_dir / "cache" / "analyses"
    settings = digest_of(code_fingerprint(), project.settings)
    due = {}
    for analysis in analyses:
        mark = Watermark(folder / f"{analysis.name}.json", clean_files(project), settings)
        made = read_json(folder / f"{analysis.name}.made.json")
        if made is None or not partition_path(project, analysis.name).exists():
            is_due = True
        else:
            has_changed = mark.change is not None or made["frames"] != _frames_state(project)
            is_old = on_request or clock.now() - pd.Timestamp(made["at"]) >= _WEEK
            last_day = pd.Timestamp(made["last_day"])
            is_much = mark.change is not None and (
                mark.last_day - last_day >= _WEEK or last_day - mark.change.since >= 2 * _WEEK
            )
            is_due = is_much or (has_changed and is_old)
        if is_due:
            due[analysis] = mark

    # Those that read the same series are made together, and may share their work.
    by_series: dict[tuple[str, ...], list[Analysis]] = {}
    for analysis in due:
        logger.info("Computing %s", analysis.name)
        by_series.setdefault(analysis.series, []).append(analysis)
    jobs = [(project, group) for group in by_series.values()]
    map_all(project, _store, jobs, inline=not has_helpers(), is_local=True)
    for analysis, mark in due.items():
        with mark.catching_up():
            made = {"at": clock.now(), "last_day": mark.last_day, "frames": _frames_state(project)}
            write_json(folder / f"{analysis.name}.made.json", made)


def _store(job: tuple[Project, list[Analysis]]) -> None:
    project, analyses = job
    inputs = load_inputs(project, Excerpt(series=analyses[0].series))
    for analysis in analyses:
        write_partition(project, analysis.name, analysis.compute(inputs))


def _frames_state(project: Project) -> str:
    """Changes with the cameras' stored frames, which are too large to read for a digest."""
    files = sorted((project.data_dir / "lake").glob("sky_frames/**/[!.]*.*"))
    return digest_of([(file.name, file.stat().st_size, file.stat().st_mtime_ns) for file in files])
