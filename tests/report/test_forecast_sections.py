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
        from rows"""
    )
    return newest_forecast(Reader(project, db), load_task(project, "intraday"), [])


def test_at_night_the_last_issue_with_daylight_is_shown():
    section = section_of(
        {"2024-03-01 12:00": [8, 7], "2024-03-01 17:00": [1, 0], "2024-03-01 23:00": [0, 0]}
    )
    assert section.title == "Last intraday forecast by daylight"
    assert section.notes[0].startswith("Issued 2024-03-01 17:00")
    assert section.blocks[0].rows["Forecast, MW"].tolist() == [1, 0]


def test_zeros_alone_are_not_listed():
    section = section_of({"2024-03-01 23:00": [0, 0]})
    assert section.blocks == []
    assert "only the night" in section.notes[0]


def test_a_plot_opens_on_the_daylight():
    [chart] = section_of({"2024-03-01 02:00": [0, 0, 0, 0, 1, 3, 1, 0, 0]}).blocks
    assert chart.figures["plant"]["layout"]["xaxis"]["range"] == [
        "2024-03-01 05:00",
        "2024-03-01 09:00",
    ]
