import duckdb
import pandas as pd

from solar_pipeline.report.forecast_sections import newest_forecast
from solar_pipeline.report.reading import Reader
from solar_pipeline.tasks.configured import load_task
from tests.telemetry import at, simulate


def section_of(power_by_issue):
    project, db = simulate(days=1).project, duckdb.connect()
    rows = pd.DataFrame(
        {"issued_at": at(issue), "valid_at": at(issue) + pd.Timedelta(hours=lead), "p50_mw": power}
        for issue, powers in power_by_issue.items()
        for lead, power in enumerate(powers)
    )
    db.register("rows", rows)
    db.execute("create table sites as select 'plant' as site_id, 'UTC' as timezone")
    db.execute(
        """create table intraday_forecasts as
        select *, p50_mw / 2 as p10_mw, p50_mw * 2 as p90_mw, 'plant' as site_id,
            'ensemble' as model, 'v1' as model_version, false as is_replay,
            null::varchar as fallback_reason
        from rows;
        create table intraday_backtest as
        select * replace (issued_at - interval 12 hours as issued_at, p50_mw + 3 as p50_mw),
            4.0 as actual_mw, 'none' as weather_basis, true as is_scored, 0 as seed
        from intraday_forecasts"""
    )
    return newest_forecast(Reader(project, db), load_task(project, "intraday"))


def test_at_night_the_last_issue_with_daylight_is_shown():
    section = section_of(
        {"2024-03-01 12:00": [8, 7], "2024-03-01 17:00": [1, 0], "2024-03-01 23:00": [0, 0]}
    )
    assert section.title == "Last intraday forecast by daylight"
    assert section.notes[0].startswith("Issued 2024-03-01 17:00")
    assert section.blocks[0].rows["Forecast, MW"].tolist() == [1, 0]


def test_after_nothing_but_nights_the_backtest_is_shown_as_such():
    section = section_of({"2024-03-01 23:00": [0, 0]})
    [chart] = section.blocks
    assert chart.figures["plant"]["data"][2]["y"] == [3, 3]
    assert "only the night. This is the backtest's last day" in section.notes[0]


def test_a_plot_opens_on_the_daylight():
    [chart] = section_of({"2024-03-01 02:00": [0, 0, 0, 0, 1, 3, 1, 0, 0]}).blocks
    assert chart.figures["plant"]["layout"]["xaxis"]["range"] == [
        "2024-03-01 05:00",
        "2024-03-01 09:00",
    ]
