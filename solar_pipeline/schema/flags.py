"""The values of `quality_flag` and `fallback_reason`."""

OK = "ok"
MISSING = "missing"
OUT_OF_RANGE = "out_of_range"
STALE = "stale"
NIGHT_POWER = "night_power"
DEAD_DAY = "dead_day"
DUPLICATE = "duplicate"
QUALITY_FLAGS = (MISSING, OUT_OF_RANGE, STALE, NIGHT_POWER, DEAD_DAY, DUPLICATE)
# A dead day is a true measurement of an outage, so it is kept rather than imputed.
UNUSABLE_FLAGS = tuple(flag for flag in QUALITY_FLAGS if flag != DEAD_DAY)

WEATHER_MISSING = "weather_missing"
HISTORY_STALE = "history_stale"
TELEMETRY_STALE = "telemetry_stale"
NEW_SITE = "new_site"
FIT_FAILED = "fit_failed"
