"""The values of `quality_flag` and `fallback_reason`."""

from collections.abc import Mapping

import numpy as np

OK = "ok"
MISSING = "missing"
OUT_OF_RANGE = "out_of_range"
STALE = "stale"
NIGHT_POWER = "night_power"
DEAD_DAY = "dead_day"
DUPLICATE = "duplicate"
ESTIMATED = "estimated"
QUALITY_FLAGS = (MISSING, OUT_OF_RANGE, STALE, NIGHT_POWER, DEAD_DAY, DUPLICATE, ESTIMATED)
# A dead day is a true measurement of an outage, so it is kept rather than imputed.
UNUSABLE_FLAGS = tuple(flag for flag in QUALITY_FLAGS if flag != DEAD_DAY)

WEATHER_MISSING = "weather_missing"
WEATHER_INCOMPLETE = "weather_incomplete"
FEED_LEFT_OUT = "feed_left_out"
SENSOR_MISSING = "sensor_missing"
FRAMES_MISSING = "frames_missing"
HISTORY_STALE = "history_stale"
TELEMETRY_STALE = "telemetry_stale"
FEATURE_FAILED = "feature_failed"
NEW_SITE = "new_site"
FIT_FAILED = "fit_failed"
MEMBER_MISSING = "member_missing"
MODEL_STALE = "model_stale"
# With these, the members that did forecast had sound inputs.
WITH_SOUND_INPUTS = (FEED_LEFT_OUT, FEATURE_FAILED, MEMBER_MISSING, MODEL_STALE)


def first_reason(reasons: Mapping[str, np.ndarray]) -> np.ndarray:
    """For each row, the first of the reasons that applies to it, or None."""
    first = np.select(list(reasons.values()), range(len(reasons)), len(reasons))
    return np.asarray(np.array([*reasons, None])[first])
