import numpy as np
import pandas as pd

from solar_pipeline.cleaning.staging import without_repeats
from tests.fleets import utc

NOON = utc("2024-01-02 12:00")
KEYS = {"valid_at": NOON, "step_s": 3600, "priority": 0, "is_first": True, "is_newest": True}
TIMES = {"available_at": utc("2024-01-02 13:00"), "revised_at": pd.NaT}


def test_repeats_merge_and_only_different_values_conflict():
    power = {
        "site_id": ["same", "same", "other", "other", "blank", "blank", "single"],
        "power_mw": [5, 5, 5, 6, np.nan, 4, 3],
        "is_curtailed": [False, False, True, False, False, False, False],
        "limit_mw": [np.nan, np.nan, 7, 6, np.nan, np.nan, np.nan],
        "curtailment_reason": pd.array([None, None, "grid", None, None, None, None], "str"),
    }
    rows = without_repeats(pd.DataFrame(KEYS | TIMES | power), "generation").set_index("site_id")
    columns = ["power_mw", "duplicate_rows", "has_conflict", "is_curtailed"]
    assert {site_id: tuple(row) for site_id, row in rows[columns].iterrows()} == {
        "same": (5, 1, False, False),
        "other": (6, 1, True, True),
        "blank": (4, 1, False, False),
        "single": (3, 0, False, False),
    }
    assert tuple(rows.loc["other", ["limit_mw", "curtailment_reason"]]) == (6, "grid")


def test_repeated_weather_is_averaged_and_a_revision_stays_apart():
    weather = {
        "site_id": "a",
        "is_newest": [False, True, True, True, True],
        "issued_at": [utc("2024-01-01")] * 3 + [utc("2024-01-01 12:00")] * 2,
        "ghi_wm2": [50, 100, 200, 300, np.nan],
        "wind_direction_deg": [90, 340, 40, np.nan, np.nan],
        "extra_haze": [1, 2, 4, 5, 5],
    }
    rows = without_repeats(pd.DataFrame(KEYS | TIMES | weather), "weather_forecast")
    assert list(rows["issued_at"].dt.hour) == [0, 0, 12]
    np.testing.assert_array_equal(
        rows[["ghi_wm2", "wind_direction_deg", "extra_haze"]],
        [[50, 90, 1], [150, 10, 3], [300, np.nan, 5]],
    )
