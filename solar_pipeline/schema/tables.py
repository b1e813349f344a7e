"""Column types of the lake's tables. dbt's YAML describes what analysts see."""

import pandas as pd

from solar_pipeline.sources.base import WEATHER_COLUMNS

_TIME, _TEXT, _REAL, _WHOLE, _FLAG = "datetime64[us, UTC]", "str", "float64", "int64", "boolean"


def _typed(dtype: str, *names: str) -> dict[str, str]:
    return dict.fromkeys(names, dtype)


_RAW = {
    **_typed(_TEXT, "site_id", "source_id", "file_name"),
    **_typed(_TIME, "valid_at", "available_at"),
    "step_s": _WHOLE,
}
_FORECAST = {
    **_typed(_TEXT, "task", "model", "weather_basis"),
    **_typed(_TIME, "issued_at", "valid_at"),
    **_typed(_REAL, "capacity", "p10", "p50", "p90"),
}
_SITE_FORECAST = {**_FORECAST, "site_id": _TEXT, "horizon_minutes": _WHOLE, "is_fallback": _FLAG}
_ISSUED = {"model_version": _TEXT, "created_at": _TIME, "revision": _WHOLE}
_OUTCOME = {"fold": _TEXT, "actual": _REAL, "is_scored": _FLAG}

SCHEMAS: dict[str, dict[str, str]] = {
    "project_sites": {
        **_typed(_TEXT, "site_id", "timezone"),
        **_typed(_REAL, "latitude", "longitude", "altitude_m", "capacity_mw"),
        "is_simulated": _FLAG,
        "hour_offset_s": _WHOLE,
    },
    "project_sources": {"source_id": _TEXT, "kind": _TEXT, "priority": _WHOLE},
    "project_tasks": {
        **_typed(_TEXT, "task", "reference_model", "live_model"),
        "drift_ratio": _REAL,
    },
    "raw_generation": {
        **_RAW,
        **_typed(_REAL, "power_mw", "capacity_mw", "scheduled_mw", "reference_mw", "limit_mw"),
        "is_curtailed": _FLAG,
        "curtailment_reason": _TEXT,
    },
    "raw_weather_observed": {**_RAW, **_typed(_REAL, *WEATHER_COLUMNS)},
    "raw_weather_forecast": {**_RAW, "issued_at": _TIME, **_typed(_REAL, *WEATHER_COLUMNS)},
    "clean_generation": {
        **_typed(_TEXT, "site_id", "quality_flag"),
        **_typed(_TIME, "valid_at", "available_at", "flagged_at", "settled_at", "imputed_at"),
        **_typed(_REAL, "measured_mw", "capacity_mw", "imputed_mw", "scheduled_mw"),
        **_typed(_REAL, "filled_mw", "uncurtailed_mw"),
        "is_curtailed": "bool",
        "curtailment_known_at": _TIME,
        "is_daylight": "bool",
    },
    "backtests": {
        **_SITE_FORECAST,
        **_OUTCOME,
        "seed": _WHOLE,
        "sky_condition": _TEXT,
        "is_baseline": _FLAG,
    },
    "fleet_backtests": {**_FORECAST, **_OUTCOME, "site_count": _WHOLE},
    "forecasts": {**_SITE_FORECAST, **_ISSUED, "fallback_reason": _TEXT},
    "fleet_forecasts": {**_FORECAST, **_ISSUED, "site_count": _WHOLE},
    "outcomes": {"task": _TEXT, "site_id": _TEXT, "valid_at": _TIME, "actual": _REAL},
    "comparisons": {
        **_typed(_TEXT, "task", "model_a", "model_b", "weather_basis", "test"),
        **_typed(_REAL, "difference", "ci_low", "ci_high", "statistic", "p_value"),
        "n": _WHOLE,
    },
    "model_versions": {
        **_typed(_TEXT, "task", "model", "version", "settings", "seeds", "data_fingerprint"),
        **_typed(_TEXT, "decision", "compared_with"),
        **_typed(_TIME, "trained_as_of", "data_cutoff_at"),
        **_typed(_REAL, "holdout_error", "champion_error", "fit_seconds"),
        "holdout_rows": _WHOLE,
        "is_champion": _FLAG,
    },
    "importances": {
        **_typed(_TEXT, "task", "version", "model", "method", "feature"),
        "value": _REAL,
    },
}


def empty_table(name: str) -> pd.DataFrame:
    """The table with its columns and no rows."""
    return pd.DataFrame({column: pd.Series(dtype=dtype) for column, dtype in SCHEMAS[name].items()})


def conform(name: str, frame: pd.DataFrame) -> pd.DataFrame:
    """The table's own columns with their types, plus `extra_*` weather and further quantiles."""
    types = {column: dtype for column, dtype in SCHEMAS[name].items() if column in frame}
    types |= _typed(_REAL, *frame.filter(regex=r"^(extra_|p\d)").columns)
    return frame[list(types)].astype(types)
