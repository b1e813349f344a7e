import numpy as np
import pandas as pd
import pytest

from solar_pipeline.config.site import Group
from solar_pipeline.forecasting.totals import totals
from solar_pipeline.metrics import coverage
from solar_pipeline.tasks.configured import load_task
from tests.plants import project_of

SITES = 9
PLANTS = [f"plant.{number}" for number in range(SITES)]
GROUP = Group(id="four", sites=PLANTS[:4])
TASK = load_task(project_of(SITES).model_copy(update={"groups": (GROUP,)}), "day_ahead")


def fleet_total(rows):
    return totals(TASK, rows, rows)["fleet"]


def forecasts(shared_error):
    """Plants that each have a right 10-90 % interval, and share this much of their variance."""
    random = np.random.default_rng(0)
    hours = pd.date_range("2024-01-01", periods=24 * 60, freq="h", tz="UTC")
    errors = np.sqrt(shared_error) * random.normal(size=len(hours))
    errors = errors + np.sqrt(1 - shared_error) * random.normal(size=(SITES, len(hours)))
    valid = pd.Series(np.tile(hours, SITES))
    return pd.DataFrame(
        {
            "site_id": np.array(PLANTS).repeat(len(hours)),
            "issued_at": valid.dt.normalize() - pd.Timedelta(hours=11),
            "valid_at": valid,
            "target_day": valid.dt.normalize().dt.tz_localize(None),
            "actual": 10 + errors.ravel(),
            "actual_available_at": valid + pd.Timedelta(hours=1),
            **{"revised_at": pd.NaT, "first_actual": np.nan},
            **{"fold": "a", "capacity": 20.0, "ceiling": 20.0, "error_scale": 1.0},
            **{"horizon_minutes": 660, "lead_bucket": 660, "step_minutes": 60, "is_daylight": True},
            **{"fallback_reason": None},
            **{"is_fallback": False, "is_scored": True, "p10": 8.72, "p50": 10.0, "p90": 11.28},
        }
    )


@pytest.mark.parametrize(("shared_error", "width"), [(0, 2.56 * 3), (1, 2.56 * 9)])
def test_the_interval_learns_how_far_errors_cancel(shared_error, width):
    total = fleet_total(forecasts(shared_error)).tail(24 * 40)
    assert set(total["p50"]) == {90}
    assert (total["p90"] - total["p10"]).mean() == pytest.approx(width, rel=0.1)
    assert coverage(total["actual"], total["p10"], total["p90"]) == pytest.approx(80, abs=4)


def test_later_outcomes_leave_an_interval_alone():
    table, issue = forecasts(0.5), pd.Timestamp("2024-02-01 13:00Z")
    changed = table.assign(actual=table["actual"].mask(table["actual_available_at"] > issue, 0))
    before, after = (fleet_total(one).set_index("issued_at")[:issue] for one in (table, changed))
    pd.testing.assert_frame_equal(before[["p10", "p90"]], after[["p10", "p90"]])


def test_a_silent_plant_leaves_the_total_unscored_but_calibrated():
    table = forecasts(0)
    table.loc[table["site_id"] == PLANTS[0], ["actual", "is_scored"]] = (np.nan, False)
    last = fleet_total(table).iloc[-1]
    assert (last["site_count"], last["is_scored"], np.isnan(last["actual"])) == (SITES, False, True)
    assert last["p90"] - last["p10"] == pytest.approx(2.56 * 3, rel=0.15)


def test_a_days_energy_is_as_uncertain_as_its_errors_add_up_to():
    rows = forecasts(0)
    days = totals(TASK, rows, rows)["energy"].query("target_day >= '2024-01-20'")
    assert set(days["p50"]) == {240}
    assert (days["p90"] - days["p10"]).mean() == pytest.approx(2.56 * np.sqrt(24), rel=0.15)
    assert coverage(days["actual"], days["p10"], days["p90"]) == pytest.approx(80, abs=5)


def test_a_day_is_whole_without_its_night_but_not_without_its_noon():
    rows = forecasts(0).query("site_id == 'plant.0'").assign(actual=10.0)
    rows.loc[[0, 36], ["actual", "is_scored"]] = (np.nan, False)
    rows.loc[0, "is_daylight"] = False
    days = totals(TASK, rows, rows)["energy"].head(3)
    assert days["is_scored"].tolist() == [True, False, True]
    np.testing.assert_array_equal(days["actual"], [230, np.nan, 240])


def test_a_group_adds_up_the_newest_forecasts_of_plants_that_are_issued_apart():
    rows = forecasts(0)
    is_later = rows["site_id"] == PLANTS[0]
    rows["issued_at"] += is_later * pd.Timedelta(hours=9)
    group = totals(TASK, rows, rows)["group"].tail(24 * 40)
    assert set(group["issued_at"].dt.hour) == {22}
    assert (set(group["site_count"]), set(group["p50"])) == ({4}, {40})
    assert (group["p90"] - group["p10"]).mean() == pytest.approx(2.56 * 2, rel=0.1)
