import numpy as np
import pandas as pd
import pytest

from solar_pipeline.metrics import coverage
from solar_pipeline.tasks.configured import load_task
from tests.plants import project_of

TASK = load_task(project_of(), "day_ahead")
SITES = 9


def forecasts(shared_error):
    """Plants that each have a right 10-90 % interval, and share this much of their variance."""
    random = np.random.default_rng(0)
    hours = pd.date_range("2024-01-01", periods=24 * 60, freq="h", tz="UTC")
    errors = np.sqrt(shared_error) * random.normal(size=len(hours))
    errors = errors + np.sqrt(1 - shared_error) * random.normal(size=(SITES, len(hours)))
    valid = pd.Series(np.tile(hours, SITES))
    return pd.DataFrame(
        {
            "site_id": np.arange(SITES).repeat(len(hours)),
            "issued_at": valid.dt.normalize() - pd.Timedelta(hours=11),
            "valid_at": valid,
            "target_day": valid.dt.normalize().dt.tz_localize(None),
            "actual": 10 + errors.ravel(),
            "actual_available_at": valid + pd.Timedelta(hours=1),
            **{"fold": "a", "capacity": 20.0, "ceiling": 20.0, "error_scale": 1.0},
            **{"is_scored": True, "p10": 8.72, "p50": 10.0, "p90": 11.28},
        }
    )


@pytest.mark.parametrize(("shared_error", "width"), [(0, 2.56 * 3), (1, 2.56 * 9)])
def test_the_interval_learns_how_far_errors_cancel(shared_error, width):
    total = TASK.total(forecasts(shared_error)).tail(24 * 40)
    assert set(total["p50"]) == {90}
    assert (total["p90"] - total["p10"]).mean() == pytest.approx(width, rel=0.1)
    assert coverage(total["actual"], total["p10"], total["p90"]) == pytest.approx(80, abs=4)


def test_later_outcomes_leave_an_interval_alone():
    table, issue = forecasts(0.5), pd.Timestamp("2024-02-01 13:00Z")
    changed = table.assign(actual=table["actual"].mask(table["actual_available_at"] > issue, 0))
    before, after = (TASK.total(one).set_index("issued_at")[:issue] for one in (table, changed))
    pd.testing.assert_frame_equal(before[["p10", "p90"]], after[["p10", "p90"]])


def test_a_silent_plant_leaves_the_total_unscored_but_calibrated():
    table = forecasts(0)
    table.loc[table["site_id"] == 0, ["actual", "is_scored"]] = (np.nan, False)
    last = TASK.total(table).iloc[-1]
    assert (last["site_count"], last["is_scored"], np.isnan(last["actual"])) == (SITES, False, True)
    assert last["p90"] - last["p10"] == pytest.approx(2.56 * 3, rel=0.15)
