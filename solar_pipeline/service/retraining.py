"""Training a challenger, judging it on held-out days, and refitting it on all the data."""

import logging
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import pandas as pd
from filelock import FileLock, Timeout

from solar_pipeline import clock
from solar_pipeline.cleaning.cluster_tables import SITE_CLUSTERS
from solar_pipeline.config.project import Project
from solar_pipeline.errors import NoHistoryError
from solar_pipeline.forecasting.definitions import current_definition
from solar_pipeline.forecasting.fits import run_fits
from solar_pipeline.forecasting.fitting import Fit, FitResult
from solar_pipeline.forecasting.history import release_inputs
from solar_pipeline.forecasting.member_log import log_holdout, log_rows
from solar_pipeline.forecasting.parts import Part, assemble, fitted_models, plan_parts
from solar_pipeline.forecasting.policy import final_forecast
from solar_pipeline.forecasting.sample_store import known_samples
from solar_pipeline.forecasting.shared_rows import SharedFolder, shared_folder
from solar_pipeline.lake.atomic import write_parquet
from solar_pipeline.lake.fingerprints import digest_of, fingerprint
from solar_pipeline.lake.partitions import is_readable, partition_path, read_files
from solar_pipeline.schema.samples import prediction_rows, training_rows
from solar_pipeline.schema.tables import conform
from solar_pipeline.service.contest import judge, judge_by_backtest
from solar_pipeline.service.live_model import LiveModel, serving_version
from solar_pipeline.service.promotion import decide, must_go
from solar_pipeline.service.pruning import mark_pruned, remove_unused
from solar_pipeline.service.registry import (
    NEVER_SERVE,
    Registry,
    Version,
    holdout_folder,
    importances_path,
    read_registry,
    version_folder,
    write_registry,
)
from solar_pipeline.service.weights import intact_parts, note_digests
from solar_pipeline.tasks.holdout import holdout_span, in_training_window, split_holdout
from solar_pipeline.tasks.task import Task

logger = logging.getLogger(__name__)
_Plan = dict[Part, Fit]


def retrain(task: Task[Project], as_of: pd.Timestamp) -> Version | None:
    """Train on what was available at `as_of`, and register the result, even a failure.

    The same data and settings are trained on once, and none while a rollback holds. Returns None
    if there is too little history, or another run is training.
    """
    lock = FileLock(version_folder(task.project, task.name, ".lock"), timeout=0)
    with ExitStack() as stack:
        try:
            stack.enter_context(lock)
        except Timeout:
            logger.warning("%s: another run is training, and this one does not wait", task.name)
            return None
        return _retrain(task, as_of)


def challenge(task: Task[Project], as_of: pd.Timestamp) -> Version | None:
    """`retrain`, and again as of now if that was too early to compete with the champion."""
    version = retrain(task, as_of)
    champion = read_registry(task.project, task.name).champion
    if champion and champion.trained_as_of > as_of:
        return retrain(task, clock.now())
    return version


def _retrain(task: Task[Project], as_of: pd.Timestamp) -> Version | None:
    registry = read_registry(task.project, task.name)
    champion = serving_version(task, registry, as_of)
    if champion and registry.is_held and champion is registry.champion:
        logger.warning("%s: a rollback holds %s, so none is trained", task.name, champion.version)
        return champion
    try:
        release_inputs()
        known = known_samples(task, as_of, whole=holdout_span(task, as_of))
        train, holdout = split_holdout(task, known)
        days = train.loc[train["is_trained"], "target_day"].nunique()
    except NoHistoryError:
        days = 0
    if days < task.min_training_days:
        logger.warning("%s: too little history to train on yet, so no model is fitted", task.name)
        return None
    known = known[known["is_sampled"]]
    version = _new_version(task, registry, as_of, fingerprint(known), holdout["issued_at"].min())
    is_sound = champion and not must_go(task, champion, as_of)
    if is_sound and (earlier := _trained_before(registry, version)):
        return earlier

    logger.info("%s: training version %s", task.name, version.version)
    registry.unfinished = [*(set(registry.unfinished) - registry.versions.keys()), version.version]
    write_registry(task.project, task.name, registry)
    with shared_folder(task.project) as shared:
        is_judged = champion is None and judge_by_backtest(task, version, holdout)
        trial = None if is_judged else _plan(task, shared, train, holdout)
        clusters = _stored_clusters(task.project, as_of)
        final = _plan(task, shared, in_training_window(task, known, as_of), known[:0], clusters)
        del known, train  # the fits need the memory
        forecast = _try_out(task, version, champion, trial, holdout) if trial else None
        if is_judged or forecast is not None:
            is_worse = forecast is not None and judge(task, version, champion, holdout, forecast)
            version.decision = decide(task, registry, version, champion, is_worse)
        if version.decision not in NEVER_SERVE:
            _refit(task, version, champion, final)
    _register(task, registry, version, holdout)
    return version


def _new_version(
    task: Task[Project],
    registry: Registry,
    as_of: pd.Timestamp,
    data: str,
    holdout_start: pd.Timestamp,
) -> Version:
    settings = task.settings.model_dump(mode="json")
    definition = current_definition(task, record=True)
    digest = digest_of(data, definition, settings, len(registry.versions))
    return Version(
        version=f"{as_of:%Y%m%d}-{digest[:6]}",
        model=task.live_model(),
        definition=definition,
        settings=settings,
        data_fingerprint=data,
        trained_as_of=as_of,
        holdout_start=holdout_start,
        data_cutoff_at=holdout_start,
        decision="failed",  # until it has been fitted
    )


def _trained_before(registry: Registry, version: Version) -> Version | None:
    """An earlier version of the same data and settings, which was fitted and had its chance."""
    same = {"data_fingerprint", "settings", "definition"}
    for earlier in registry.versions.values():
        if earlier.error or (earlier.decision == "replay" and not registry.is_replay(version)):
            continue
        is_same = earlier.model_dump(include=same) == version.model_dump(include=same)
        if is_same and earlier.trained_as_of <= version.trained_as_of:
            return earlier
    return None


def _stored_clusters(project: Project, as_of: pd.Timestamp) -> dict[str, int] | None:
    """Those of `site_clusters`, unless they rest on measurements that came after `as_of`."""
    if not is_readable(path := partition_path(project, SITE_CLUSTERS.name)):
        return None
    rows = read_files([path])
    if "available_at" not in rows or not (rows["available_at"] <= as_of).all():
        return None
    return dict(zip(rows["site_id"], rows["cluster_id"].tolist(), strict=True))


def _plan(
    task: Task[Project],
    shared: SharedFolder,
    train: pd.DataFrame,
    test: pd.DataFrame,
    clusters: dict[str, int] | None = None,
) -> _Plan:
    parts = plan_parts(task, fitted_models(task, [task.live_model()]), train, clusters)
    rows = shared.put(training_rows(train)), shared.put(prediction_rows(test))
    return {part: part.fit(task, *rows) for part in parts}


def _try_out(
    task: Task[Project],
    version: Version,
    champion: Version | None,
    plan: _Plan,
    holdout: pd.DataFrame,
) -> pd.DataFrame | None:
    """Fit without the held-out days, and forecast them. None if no member could be fitted."""
    # Warm weights must not have seen the held-out days.
    is_warm = champion and champion.holdout_start <= version.holdout_start
    warm = _warm_weights(task, version, champion, held_out=True) if is_warm else {}
    folder = holdout_folder(task.project, task.name, version.version)
    if not (fitted := _fit(task, version, folder, warm, plan)):
        return None
    version.holdout_parts = list(fitted)
    note_digests(task, version, held_out=True)
    raw = assemble(holdout, list(fitted), [result.forecast for result in fitted.values()])
    final = final_forecast(task, holdout, raw)
    log_holdout(task, version.version, log_rows(task, raw, final))
    return final


def _refit(task: Task[Project], version: Version, champion: Version | None, plan: _Plan) -> None:
    """Fit the weights that will serve. Without any member, the version has failed."""
    folder = version_folder(task.project, task.name, version.version)
    warm = _warm_weights(task, version, champion, held_out=False)
    version.parts = list(_fit(task, version, folder, warm, plan))
    version.failed_parts = [part for part in plan if part not in version.parts]
    version.data_cutoff_at = version.trained_as_of
    note_digests(task, version, held_out=False)
    if not version.parts:
        version.decision = "failed"


def _warm_weights(
    task: Task[Project], version: Version, champion: Version | None, held_out: bool
) -> dict[Part, Path]:
    if champion is None or champion.settings != version.settings:
        return {}
    return intact_parts(task, champion, held_out)


def _fit(
    task: Task[Project], version: Version, folder: Path, warm: dict[Part, Path], plan: _Plan
) -> dict[Part, FitResult]:
    """The parts that could be fitted; none, unless a member of the live model is among them."""
    folder.mkdir(parents=True, exist_ok=True)
    fits = [
        replace(fit, save_to=folder / part.name, warm_from=warm.get(part))
        for part, fit in plan.items()
    ]
    results = dict(zip(plan, run_fits(task.project, fits), strict=True))
    version.fit_seconds = round(version.fit_seconds + sum(r.seconds for r in results.values()), 1)
    errors = {part.model: result.error for part, result in results.items() if result.error}
    # A failure on the held-out days stays on record, though the final fit succeeds.
    causes = [version.error, *(f"{model}: {error}" for model, error in errors.items())]
    version.error = "; ".join(dict.fromkeys(filter(None, causes))) or None
    fitted = {part: result for part, result in results.items() if not result.error}
    members = task.own_members() or task.live_members()
    return fitted if any(part.model in members for part in fitted) else {}


def _register(
    task: Task[Project], registry: Registry, version: Version, holdout: pd.DataFrame
) -> None:
    registry.versions[version.version] = version
    if version.decision not in NEVER_SERVE:
        _store_importances(task, version, holdout)
    if version.decision not in (*NEVER_SERVE, "replay"):
        registry.champions.append(version.version)
        registry.is_held = False
    mark_pruned(task, registry)
    write_registry(task.project, task.name, registry)
    remove_unused(task, registry)


def _store_importances(task: Task[Project], version: Version, holdout: pd.DataFrame) -> None:
    tables = []
    for part, table in LiveModel(task, version).explanations(holdout).items():
        if len(table):
            tables.append(table.assign(task=task.name, version=version.version, model=part.model))
    if tables:
        path = importances_path(task.project, task.name, version.version)
        write_parquet(path, conform("importances", pd.concat(tables)))
