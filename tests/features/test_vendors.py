"""A vendor's forecast as an input: of any scale, with gaps, and for the fallbacks."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from solar_pipeline.config.project import Project
from solar_pipeline.forecasting.fitting import fit_model, forecast_with
from solar_pipeline.forecasting.parts import Part
from solar_pipeline.forecasting.policy import final_forecast
from solar_pipeline.tasks.configured import load_task
from solar_pipeline.tasks.folds import Fold
from tests.plants import project_of, samples_of, simulate

FOLD = Fold("test", date(2024, 4, 20), date(2024, 4, 29))


def with_vendor(scale=1.0, roles=(), **settings):
    """The vendor knows the output to within a tenth. `scale` may be a function of the time."""
    keys = project_of(1, roles, **settings).model_dump(exclude_unset=True)
    vendor = {"kind": "file", "role": "power_forecast", "feed": "v", "path": "v.csv"}
    vendor |= {"time_column": "t", "issue_column": "i", "columns": {"power_mw": "p"}}
    project = Project.model_validate(keys | {"sources": [*keys["sources"], vendor]})
    inputs = simulate(project)
    rows = inputs.weather_forecast[["site_id", "valid_at", "issued_at", "available_at"]]
    noise = np.random.default_rng(1).normal(1, 0.1, len(rows))
    scale = scale(rows["valid_at"]) if callable(scale) else scale
    rows = rows.assign(feed="v", power_mw=inputs.generation["measured_mw"] * noise * scale)
    return load_task(project, "day_ahead"), samples_of(replace(inputs, power_forecast=rows))


def fitted(task, name, train):
    return fit_model(Part(name, 0).fit(task, train, train[:0]))[0]


def error(median, rows):
    return (rows["actual"] - median)[rows["is_scored"]].abs().mean(skipna=False)


def usual_error(task, rows):
    return error(forecast_with(fitted(task, "climatology", rows), rows)[:, 1], rows)


@pytest.mark.parametrize(
    ("name", "scale"),
    [("lightgbm", 1), ("lightgbm", 5000), ("lightgbm", 0.001), ("lstm", 6), ("tft_joint", 6)],
)
def test_a_learner_reads_a_vendor_of_any_scale_and_can_do_without(name, scale):
    task, samples = with_vendor(scale)
    train, test = FOLD.split(samples)
    assert test["left_out"].isna().all()
    model, usual = fitted(task, name, train), usual_error(task, test)
    assert error(forecast_with(model, test)[:, 1], test) < 0.6 * usual
    for rows in (test.assign(vendor_mw_v=np.nan), test.drop(columns=test.filter(like="vendor"))):
        assert error(forecast_with(model, rows)[:, 1], test) < 1.25 * usual


@pytest.mark.parametrize(("factor", "fault"), [(1000, "far too high"), (1e-4, "zero or near it")])
@pytest.mark.parametrize("scale", [1, 5000])
def test_a_vendor_that_jumps_to_another_scale_is_left_out(scale, factor, fault):
    jump = pd.Timestamp("2024-04-20", tz="UTC")
    _, samples = with_vendor(lambda times: scale * np.where(times < jump, 1, factor))
    lit = FOLD.split(samples)[1].query("is_scored")
    assert set(lit["left_out"]) == {f"v: {fault}"}
    assert lit["vendor_mw_v"].isna().all()


@pytest.mark.parametrize("known_to_the_fit", [True, False])
def test_a_day_without_weather_is_forecast_from_the_vendor(known_to_the_fit):
    task, samples = with_vendor(6, ["weather_forecast"], models=["lightgbm", "ensemble"])
    train, test = FOLD.split(samples)
    train = train if known_to_the_fit else train.assign(vendor_mw_v=np.nan)
    test = test.assign(fallback_reason="weather_missing").reset_index(drop=True)
    names = ("lightgbm", "weatherless", "v_adjusted", "climatology")
    raw = {(name, 0): forecast_with(fitted(task, name, train), test) for name in names}
    final = final_forecast(task, test, raw)
    stand_in = raw["weatherless" if known_to_the_fit else "v_adjusted", 0][:, 1]
    np.testing.assert_allclose(final["p50"], stand_in, atol=1e-5)
    assert error(final["p50"], test) < 0.5 * usual_error(task, test)


def test_so_is_a_day_without_any_fit():
    task, samples = with_vendor(6)
    test = FOLD.split(samples)[1].reset_index(drop=True)
    assert error(final_forecast(task, test, {})["p50"], test) < 0.5 * usual_error(task, test)
