import pandas as pd
import pytest

from solar_pipeline.api import UserError, plot_backtest, plot_forecast

HOURS = pd.date_range("2024-06-01 10:00", periods=2, freq="h", tz="UTC")


def rows_of(median, issued_at="2024-05-31", **labels):
    levels = {"p10_mw": median - 1, "p50_mw": median, "p90_mw": median + 1}
    issue = {"valid_at": HOURS, "issued_at": pd.Timestamp(issued_at, tz="UTC")}
    return pd.DataFrame({"site_id": "<b>", **issue, **levels, **labels})


def test_a_forecast_shows_the_newest_issue_in_local_time_and_its_name_as_text():
    rows = pd.concat([rows_of(5.0, "2024-06-01"), rows_of(3.0), rows_of(9.0, site_id="z")])
    figure = plot_forecast(rows, timezone="Europe/Berlin")
    assert [trace.y for trace in figure.data] == [(6, 6), (4, 4), (5, 5)]
    assert (figure.data[0].x[0], figure.layout.title.text) == ("2024-06-01 12:00", "&lt;b&gt;")
    with pytest.raises(UserError, match="'y'; choose from <b>, z"):
        plot_forecast(rows, "y")


def test_a_backtest_shows_the_best_model_that_is_no_hindcast():
    runs = (("poor", "none", 1.0), ("good", "forecast", 4.0), ("seen", "observed", 5.0))
    rows = pd.concat(rows_of(p50, model=m, weather_basis=b, actual_mw=5.0) for m, b, p50 in runs)
    drawn = {trace.name: trace.y for trace in plot_backtest(rows).data}
    assert (drawn["Forecast"], drawn["Measured"]) == ((4, 4), (5, 5))
    with pytest.raises(UserError, match="no backtest"):
        plot_backtest(rows_of(1.0))
