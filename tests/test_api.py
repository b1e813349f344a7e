"""The public contract, on one finished run of all three tasks."""

import numpy as np
import pandas as pd
import pytest

from solar_pipeline import metrics
from solar_pipeline.api import UserError, open_project
from solar_pipeline.solar.position import sun_over
from tests import builders

CONTRACT = {
    "sites": "site_id latitude longitude timezone capacity_mw is_simulated",
    "generation_hourly": "site_id valid_at power_mw is_imputed is_curtailed quality_flag",
    "site_clusters": "site_id cluster_id",
    "day_ahead_backtest": "site_id model seed issued_at valid_at actual_mw p10_mw p50_mw p90_mw "
    "weather_basis",
    "day_ahead_forecasts": "site_id model model_version issued_at valid_at p10_mw p50_mw p90_mw "
    "is_fallback",
    "intraday_backtest": "site_id model seed issued_at valid_at horizon_minutes actual_mw p50_mw",
    "nowcast_backtest": "site_id model seed issued_at valid_at horizon_minutes actual_wm2 p50_wm2",
    "scores": "task site_id model weather_basis metric value n",
    "intraday_forecasts": "site_id issued_at valid_at horizon_minutes p50_mw is_fallback",
    "nowcast_forecasts": "site_id issued_at valid_at horizon_minutes p50_wm2 is_fallback",
    "model_comparisons": "model_a model_b test p_value",
    "model_registry": "version settings seeds data_fingerprint holdout_error is_champion",
    "day_ahead_fleet_forecasts": "issued_at valid_at p10_mw p50_mw p90_mw",
    "generation": "site_id valid_at step_minutes power_mw is_imputed quality_flag",
    "daily_energy_forecasts": "site_id issued_at local_day p10_mwh p50_mwh p90_mwh",
    "daily_energy_backtest": "site_id issued_at local_day actual_mwh p10_mwh p50_mwh p90_mwh",
    "group_forecasts": "task group_id issued_at valid_at step_minutes lead_minutes p10_mw p90_mw",
    "group_backtest": "task group_id issued_at valid_at actual_mw p10_mw p90_mw",
    "scores_by_lead": "task site_id model lead_minutes metric value n",
    "feature_importances": "model method feature value",
}


@pytest.mark.parametrize("table", CONTRACT)
def test_contract_tables_have_their_columns_and_rows(finished, table):
    rows = finished.query(f"from {table}")
    assert len(rows)
    assert set(CONTRACT[table].split()) <= set(rows.columns)


def test_every_column_is_described_and_times_carry_a_zone(finished):
    columns = finished.query("from duckdb_columns() where not internal and schema_name = 'main'")
    standard = columns[~columns["column_name"].str.match(r"p(2_5|75)(_|$)")]
    assert standard.loc[standard["comment"].fillna("") == "", "column_name"].tolist() == []
    times = columns[columns["column_name"].str.endswith("_at")]
    assert set(times["data_type"]) == {"TIMESTAMP WITH TIME ZONE"}


def test_the_warehouse_holds_only_tables_and_no_path(finished):
    assert finished.query("from duckdb_views() where not internal").empty
    content = (finished.project.data_dir / "warehouse.duckdb").read_bytes()
    assert str(finished.project.file.parent).encode() not in content


def test_sql_scores_equal_the_metrics_module(finished):
    rows = finished.query("from day_ahead_backtest where is_scored order by site_id, valid_at")
    tft, reference = (rows[rows["model"] == name] for name in ("tft", "persistence"))
    actual, median = tft["actual_mw"], tft["p50_mw"]
    levels = tft[["p2_5_mw", "p10_mw", "p50_mw", "p75_mw", "p90_mw"]]
    expected = {
        "mae": metrics.mae(actual, median),
        "rmse": metrics.rmse(actual, median),
        "bias": metrics.bias(actual, median),
        "nmae": metrics.nmae(actual, median, tft["capacity_mw"]),
        "nrmse": metrics.nrmse(actual, median, tft["capacity_mw"]),
        "r2": metrics.r2(actual, median),
        "skill": metrics.skill(
            metrics.mae(actual, median), metrics.mae(actual, reference["p50_mw"])
        ),
        "pinball": metrics.pinball(actual, levels, [0.025, 0.1, 0.5, 0.75, 0.9]),
        "coverage": metrics.coverage(actual, tft["p10_mw"], tft["p90_mw"]),
    }
    scores = finished.query("from scores where model = 'tft' and site_id = 'all'")
    assert scores.set_index("metric")["value"][list(expected)].to_dict() == pytest.approx(expected)
    assert set(scores["n"]) == {len(tft)}


def test_all_models_are_scored_on_the_same_rows(finished):
    counts = finished.query(
        "select count(distinct n) as counts from shared_scores group by task, site_id"
    )
    assert set(counts["counts"]) == {1}


def test_forecasts_are_bounded_and_zero_at_night(finished):
    rows = finished.query("from day_ahead_backtest")
    sun = sun_over(finished.project.sites[0], pd.DatetimeIndex(rows["valid_at"]))
    assert (rows.loc[sun["is_night"].to_numpy(), "p90_mw"] == 0).all()
    assert (rows["p90_mw"] <= rows["capacity_mw"]).all()
    assert (
        np.diff(rows.filter(regex=r"^p\d").sort_index(axis=1).iloc[:, [1, 0, 2, 3, 4]]) >= 0
    ).all()


def test_gaps_are_imputed_and_curtailment_is_counted(finished):
    hours = finished.query("from generation_hourly")
    assert hours["is_imputed"].sum() == hours["is_curtailed"].sum() == 3
    assert hours["power_mw"].notna().all()
    [loss] = finished.query("from curtailed_energy").itertuples()
    sky = builders.simulate()["observed"].iloc[24 * 9 + 10 : 24 * 9 + 13]
    assert (loss.site_id, loss.curtailed_hours, loss.is_estimated) == ("north", 3, True)
    assert loss.curtailed_mwh == pytest.approx((sky["ghi"] / 107.7 - 1).sum(), rel=0.05)


@pytest.mark.slow
def test_nothing_available_after_the_issue_time_reaches_any_forecast(finished, copied, tmp_path):
    """Every task, through the readers, dbt, flags, imputation, clusters, fits and calibration."""
    issue = pd.Timestamp("2024-04-09 16:00", tz="UTC")
    tables = builders.simulate()
    for name, table in tables.items():
        step = builders.STATION_STEP if name == "station" else builders.HOUR
        known_at = table.get("run", table["time"] + step) + pd.Timedelta(builders.DELAYS[name])
        is_later = (known_at > issue).to_numpy()
        for column in table.select_dtypes("float"):
            table.loc[is_later, column] *= np.linspace(0.2, 0.7, is_later.sum())
        if name == "power":
            table.loc[is_later & (table["time"].dt.day == 10), "mw"] = 0.0
            table.loc[is_later, "limited"] = True
        tables[name] = table[~is_later | (np.arange(len(table)) % 29 != 0)]
    changed = open_project(builders.write_project(tmp_path / "changed", builders.ALL_TASKS, tables))
    changed.backtest()
    for pipeline in (copied, changed):
        assert len(pipeline.forecast(issue)) == 48

    for task in ("day_ahead", "intraday", "nowcast"):
        values = "site_id, model, issued_at, valid_at, columns('^p[0-9]')"
        for table, issues in ((f"{task}_forecasts", "="), (f"{task}_backtest", "<=")):
            sql = f"select {values} from {table} where issued_at {issues} ? order by all"
            before, after = copied.query(sql, issue), changed.query(sql, issue)
            assert len(before)
            pd.testing.assert_frame_equal(before, after, check_exact=True, obj=table)
        assert not copied.query(f"select bool_or(is_fallback) from {task}_forecasts").iat[0, 0]
        later = f"select {values} from {task}_backtest where issued_at > ? order by all"
        assert not copied.query(later, issue).equals(changed.query(later, issue))
    assert set(copied.query("from live_scores")["task"]) == {"day_ahead", "intraday", "nowcast"}


def test_a_query_cannot_write(finished):
    with pytest.raises(UserError, match="read-only"):
        finished.query("drop table scores")


def test_the_known_ons_totals(shared, tmp_path):
    pipeline = open_project(shared / "projects" / "ons-detail.toml", tmp_path)
    pipeline.ingest()
    totals = pipeline.query(
        "select sum(power_mw) from generation_hourly group by site_id order by 1"
    )
    assert totals.iloc[:, 0].tolist() == pytest.approx([5396.814, 10598.0025], abs=1e-6)
