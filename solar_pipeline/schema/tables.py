"""The columns of the lake's tables."""

import functools

import pandas as pd

from solar_pipeline.schema.columns import (
    GENERATION_COLUMNS,
    PRICE_COLUMNS,
    WEATHER_COLUMNS,
    dtype_of,
)
from solar_pipeline.schema.samples import LOGGED_COLUMNS

_RAW = (
    *("site_id", "source_id", "file_name", "valid_at", "available_at", "step_s"),
    *("first_seen_at", "replaced_at", "is_first", "is_contested"),
)
_CLEAN = ("site_id", "valid_at", "available_at")
_QUANTILES = ("p10", "p50", "p90")
_FORECAST = ("task", "model", "weather_basis", "issued_at", *_QUANTILES)
_INTERVAL = (*_FORECAST, "valid_at", "step_minutes", "capacity")
_OF_SITE = (*_INTERVAL, "site_id", "horizon_minutes", "is_fallback", "ceiling")
_OF_FLEET = (*_INTERVAL, "site_count", "is_fallback")
_OF_DAY = (*_FORECAST, "site_id", "target_day", "is_fallback")
_ISSUED = ("model_version", "created_at", "revision")
_TESTED = ("fold", "actual", "is_scored")
_BID = (
    *("site_id", "strategy", "issued_at", "valid_at", "step_minutes", "bid_mw"),
    *("capacity", "is_group", "is_filled", "assumptions"),
)
_SETTLED = (*_BID, "actual_mw", "imbalance_cost", "revenue", "currency")

TABLES: dict[str, tuple[str, ...]] = {
    "project_sites": (
        *("site_id", "timezone", "latitude", "longitude", "altitude_m", "capacity_mw"),
        *("is_simulated", "hour_offset_s", "retired_on"),
    ),
    "project_sources": ("source_id", "kind", "priority", "vendor"),
    "project_tasks": ("task", "reference_model", "live_model", "drift_ratio"),
    "raw_generation": (*_RAW, *GENERATION_COLUMNS),
    "raw_weather_observed": (*_RAW, *WEATHER_COLUMNS, "cloud_index"),
    "raw_weather_forecast": (*_RAW, "issued_at", *WEATHER_COLUMNS),
    "raw_power_forecast": (*_RAW, "issued_at", "power_mw"),
    "raw_availability": (*_RAW, "issued_at", "available_mw"),
    "raw_price": (*_RAW, *PRICE_COLUMNS),
    "plant_steps": ("site_id", "step_minutes"),
    "clean_generation": (
        *(*_CLEAN, "step_minutes", "measured_mw", "capacity_mw", "scheduled_mw", "reported_step_s"),
        *("quality_flag", "flagged_at", "settled_at", "imputed_mw", "imputed_at"),
        *("is_curtailed", "curtailment_known_at"),
        *("filled_mw", "uncurtailed_mw", "is_daylight", "duplicate_rows"),
    ),
    "clean_weather_observed": (
        *(*_CLEAN, "step_minutes", *WEATHER_COLUMNS),
        *("cloud_index", "cloud_index_known_at"),
    ),
    "clean_weather_forecast": (*_CLEAN, "issued_at", "step_minutes", *WEATHER_COLUMNS, "feed"),
    "clean_power_forecast": (*_CLEAN, "issued_at", "step_minutes", "power_mw", "feed"),
    "plant_conditions": (
        *("site_id", "valid_at", "local_day", "kind", "started_on"),
        *("output_share", "limit_mw", "is_followed"),
    ),
    "clean_station": (*_CLEAN, "step_s", *WEATHER_COLUMNS),
    "backtests": (
        *(*_OF_SITE, *_TESTED, "seed", "sky_condition"),
        *("is_baseline", "assumptions", "likely_limit"),
    ),
    "bid_backtests": _SETTLED,
    "issued_bids": (*_BID, "task", "timezone", "is_fallback", "created_at", "revision"),
    "settled_bids": (*_SETTLED, "is_replay"),
    "fleet_backtests": (*_OF_FLEET, *_TESTED),
    "group_backtests": (*_OF_FLEET, *_TESTED, "group_id"),
    "energy_backtests": (*_OF_DAY, *_TESTED),
    "forecasts": (*_OF_SITE, *_ISSUED, "fallback_reason", "is_shaped", "left_out", "assumptions"),
    "fleet_forecasts": (*_OF_FLEET, *_ISSUED),
    "group_totals": (*_OF_FLEET, *_ISSUED, "group_id"),
    "energy_forecasts": (*_OF_DAY, *_ISSUED),
    "member_forecasts": (*LOGGED_COLUMNS, "model", "is_final", *_QUANTILES),
    "issued_members": (
        *("task", "site_id", "issued_at", "revision", "valid_at", "step_minutes", "target_day"),
        *("member", "weight", *_QUANTILES),
    ),
    "issued_reasons": (
        *("task", "site_id", "issued_at", "revision", "target_day"),
        *("clear_day_mwh", "weather_mwh", "level_mwh", "outage_mwh", "cap_mwh"),
        *("level_change", "outage_origin", "outage_hours", "cap_origin", "cap_mw"),
        *("weather_runs", "vendor_runs", "newest_measured_at"),
    ),
    "outcomes": (
        *("task", "site_id", "valid_at", "step_minutes"),
        *("measured_at", "measured_minutes", "actual"),
    ),
    "comparisons": (
        *("task", "model_a", "model_b", "weather_basis", "test"),
        *("difference", "ci_low", "ci_high", "statistic", "p_value", "n", "assumptions"),
    ),
    "model_versions": (
        *("task", "model", "version", "settings", "seeds", "data_fingerprint"),
        *("decision", "compared_with", "trained_as_of", "data_cutoff_at"),
        *("holdout_error", "champion_error", "fit_seconds", "holdout_rows", "is_champion"),
        *("holdout_loss", "champion_loss", "error", "is_held", "is_pruned"),
    ),
    "importances": ("task", "version", "model", "method", "feature", "value"),
}
# A row with `replaced_at` is one as it was first known, where a revision has changed it since.
for _series in ("generation", "weather_observed", "weather_forecast", "power_forecast"):
    TABLES[f"clean_{_series}"] += ("replaced_at",)
TABLES["member_backtests"] = TABLES["member_forecasts"]

# The tables that grow with time, and the column by which their changes are dated.
TIME_COLUMNS = {
    **{name: "valid_at" for name in TABLES if name.startswith(("raw_", "clean_"))},
    **dict.fromkeys(
        ("forecasts", "fleet_forecasts", "group_totals", "energy_forecasts"), "issued_at"
    ),
    "outcomes": "valid_at",
    "issued_bids": "issued_at",
    "settled_bids": "valid_at",
    "plant_conditions": "valid_at",
    "issued_members": "issued_at",
    "issued_reasons": "issued_at",
}


def empty_table(name: str) -> pd.DataFrame:
    """The table with its columns and no rows."""
    return _empty_table(name).copy()


@functools.cache
def _empty_table(name: str) -> pd.DataFrame:
    return pd.DataFrame({column: pd.Series(dtype=dtype_of(column)) for column in TABLES[name]})


def conform(name: str, frame: pd.DataFrame) -> pd.DataFrame:
    """The table's own columns with their types, plus `extra_*` weather and further quantiles."""
    types = {column: dtype_of(column) for column in TABLES[name] if column in frame}
    types |= dict.fromkeys(frame.filter(regex=r"^(extra_|p\d)").columns, "float64")
    given = frame.dtypes
    wrong = {column: kind for column, kind in types.items() if str(given[column]) != kind}
    return frame[list(types)].astype(wrong) if wrong else frame[list(types)]
