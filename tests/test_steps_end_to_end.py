"""Quarter hours, several days and rolling issues, through the commands."""

import pandas as pd
import pytest

from solar_pipeline.api import open_project
from solar_pipeline.cli.main import main
from tests import builders

TASKS = """
[day_ahead]
resolution = "15min"
days = 2
issue_time = ["10:00", "17:00"]
models = ["physical"]
backtest = { start = 2024-04-05, refit = "never" }

[intraday]
resolution = "30min"
ahead = "4h"
models = ["lightgbm"]
options.lightgbm.trees = 5
backtest = { start = 2024-04-10, refit = "never" }
"""


@pytest.mark.slow
def test_a_fleet_with_a_quarter_hourly_and_an_hourly_meter(tmp_path, capsys):
    tables = builders.simulate()
    hourly = tables["power"].query("site != 'north'")
    finer = tables["station"].assign(site="north", mw=lambda t: t["ghi"] / 105, limited=False)
    tables["power"] = pd.concat([hourly, finer.drop(columns="ghi")])
    file = builders.write_project(tmp_path, TASKS, tables)
    pipeline, coarse = open_project(file), hourly["site"].iloc[0]
    pipeline.backtest()
    assert main(["forecast", "--issue-time", "2024-04-12T10:00", "--project", str(file)]) == 0
    assert f"{coarse} reports too coarsely" in capsys.readouterr().err

    for table in ("generation", "day_ahead_backtest"):
        steps = pipeline.query(f"select distinct site_id, step_minutes from {table}")
        assert dict(steps.to_numpy().tolist()) == {"north": 15, coarse: 60}
    leads = pipeline.query(
        "select distinct lead_minutes from scores_by_lead where task = 'day_ahead'"
    )
    assert sorted(leads["lead_minutes"] / 60) == [7, 14, 31, 38]
    live = pipeline.query("from live_scores where task = 'day_ahead' and local_day = '2024-04-13'")
    counts = live.set_index("site_id")["n"]
    assert counts["north"] == pytest.approx(4 * counts[coarse], abs=4)

    for task, step, first, count in (("day_ahead", 15, 14 * 60, 192), ("intraday", 30, 0, 8)):
        main(["export", str(tmp_path / "out.csv"), "--task", task, "--project", str(file)])
        for site_id, rows in pd.read_csv(tmp_path / "out.csv").groupby("site_id"):
            assert rows["lead_minutes"].tolist() == list(range(first, first + step * count, step))
            assert set(rows["step_minutes"]) == {step}
            assert set(rows["is_shaped"]) == {site_id == coarse}

    energy = pipeline.query(
        """select p50_mwh, (p90_mwh - p10_mwh) / (sum(p90_mw - p10_mw) / 4) as narrowing,
            sum(p50_mw) / 4 as summed
        from daily_energy_forecasts as days join day_ahead_forecasts using (site_id, issued_at)
        where timezone('America/Bahia', valid_at)::date = local_day
        group by site_id, local_day, p10_mwh, p50_mwh, p90_mwh"""
    )
    assert energy["p50_mwh"].tolist() == pytest.approx(energy["summed"].tolist(), rel=1e-4)
    assert len(energy) == 4
    assert (abs(energy["narrowing"] - 1) > 1e-3).all()  # a sum of quantiles would give 1
    for task in ("day_ahead", "intraday"):
        steps = {step.name: step.mwh for step in pipeline.explain("all", task=task).steps}
        assert abs(steps["model"]) < 0.3 * steps["clear_day"]  # not so if an hour counted once
    page = (pipeline.project.data_dir / "report" / "index.html").read_text()
    for text in (
        "15-minute steps",
        "30-minute steps",
        "Error by lead",
        "shaped along the sun",
        "P10, MWh",
    ):
        assert text in page
