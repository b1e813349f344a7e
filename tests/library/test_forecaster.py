import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler

from solar_pipeline.api import FleetForecaster, UserError
from tests.library import fleet

FRAMES = fleet.frames(fleet.tables(30))
AT = pd.Timestamp("2024-03-28 16:00", tz="UTC")
LEVELS = ["p10_mw", "p50_mw", "p90_mw"]
EXAMPLES = Path(__file__).parents[2] / "examples"


def weekday(rows):
    return rows["target_day"].dt.dayofweek


@pytest.fixture(scope="module")
def model():
    return fleet.forecaster().fit(**FRAMES, as_of=AT)


def test_a_forecast_reads_nothing_from_after_its_issue(model):
    later = {
        "generation": FRAMES["generation"]["valid_at"] >= AT,
        "weather_observed": FRAMES["weather_observed"]["valid_at"] >= AT - pd.Timedelta("2h"),
        "weather_forecast": FRAMES["weather_forecast"]["issued_at"] > AT - pd.Timedelta("6h"),
    }
    known = {role: frame[~later[role]] for role, frame in FRAMES.items()}
    expected = model.predict(AT, **known)[LEVELS]
    assert expected["p50_mw"].max() > 3
    pd.testing.assert_frame_equal(model.predict(AT, **FRAMES)[LEVELS], expected)
    seen_all = fleet.forecaster().fit(**FRAMES)
    pd.testing.assert_frame_equal(seen_all.predict(AT, **FRAMES)[LEVELS], expected)


def test_a_fit_lends_no_measurement_that_arrived_after_the_issue():
    power = FRAMES["generation"].query("valid_at < @AT")
    power = power.assign(available_at=power["valid_at"] + pd.Timedelta("12h"))
    frames = FRAMES | {"generation": power}
    expected = fleet.forecaster().fit(**frames, as_of=AT).predict(AT, **frames)
    found = fleet.forecaster().fit(**frames).predict(AT, **frames)
    pd.testing.assert_frame_equal(found[LEVELS], expected[LEVELS])


def test_missing_inputs_give_a_marked_forecast(model):
    rows = model.predict(AT, FRAMES["generation"])
    assert set(rows["fallback_reason"]) == {"weather_missing"}
    assert rows["p50_mw"].max() > 3
    rows = model.predict(AT, FRAMES["generation"].iloc[:0], FRAMES["weather_forecast"])
    assert set(rows["fallback_reason"]) == {"new_site"}


@pytest.mark.parametrize("task", ["day_ahead", "intraday"])
def test_a_loaded_forecaster_gives_the_same_rows(task, tmp_path):
    own = {"line": make_pipeline(MinMaxScaler(), Ridge())}
    keys = {"models": ["lightgbm", "line", "ensemble"], "features": [weekday], "estimators": own}
    model = fleet.forecaster(task, **keys).fit(**FRAMES, as_of=AT)
    for _ in range(2):
        model.save(tmp_path / "model")
    with pytest.raises(UserError, match=r"code of your own.*trusted=\[.*:weekday'\]"):
        FleetForecaster.load(tmp_path / "model")
    loaded = FleetForecaster.load(tmp_path / "model", trusted=[weekday])
    before, after = (m.predict(AT, **FRAMES).drop(columns="created_at") for m in (model, loaded))
    assert not before["is_fallback"].any()
    pd.testing.assert_frame_equal(before, after)


def test_saving_spares_other_files_and_loading_refuses_other_code(model, tmp_path):
    model.save(tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(UserError, match="holds other files"):
        model.save(tmp_path)
    state = json.loads((tmp_path / "forecaster.json").read_text())
    state["settings"]["models"] = {"other": {"estimator": "pathlib:Path"}}
    (tmp_path / "forecaster.json").write_text(json.dumps(state))
    with pytest.raises(UserError, match="pathlib:Path"):
        FleetForecaster.load(tmp_path)
    (tmp_path / "forecaster.json").write_text("{")
    with pytest.raises(UserError, match="is damaged"):
        FleetForecaster.load(tmp_path)


@pytest.mark.parametrize(
    ("role", "change", "cause"),
    [
        ("generation", lambda f: f.assign(valid_at=f.valid_at.dt.tz_localize(None)), "naive"),
        ("weather_forecast", lambda f: f.assign(issued_at="2024-03-01"), "'issued_at'.*not times"),
        ("generation", lambda f: f.replace("north", "nort"), "site 'nort'; did you mean 'north'"),
        ("generation", lambda f: f.drop(columns="power_mw"), "no column 'power_mw'"),
        ("generation", lambda f: f.set_index("valid_at"), "reset_index"),
        ("generation", lambda f: f.assign(power_mw="n/a"), "'power_mw'.*must hold numbers"),
        ("generation", lambda f: f.assign(power_mw=1000 * f.power_mw), "Give both in MW"),
        ("generation", lambda f: f.assign(available_at=f.valid_at), "before its interval's end"),
        ("generation", lambda f: f.iloc[:0], "no measured power_mw"),
        ("generation", lambda f: f.iloc[:200], "history is too short"),
        ("generation", lambda f: f.to_dict(), "must be a pandas DataFrame"),
        ("weather_forecast", lambda f: f.drop(columns="issued_at"), "assume_available=True"),
        ("weather_observed", lambda f: f[["site_id", "valid_at"]], "no weather column"),
    ],
)
def test_a_wrong_frame_is_named_with_its_fault(role, change, cause):
    with pytest.raises(UserError, match=cause):
        fleet.forecaster().fit(**FRAMES | {role: change(FRAMES[role])})


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: fleet.forecaster(delay=None).fit(**FRAMES), "no column 'available_at'.*delay="),
        (lambda: fleet.forecaster(issue_tme="10:00"), "issue_tme: is not a known key"),
        (lambda: fleet.forecaster(models=["lightgmb"]), "unknown model 'lightgmb'"),
        (lambda: fleet.forecaster("nowcast"), "choose from day_ahead, intraday"),
        (lambda: fleet.forecaster().predict(AT, **FRAMES), "call `fit` first"),
        (lambda: fleet.forecaster().fit(**FRAMES, as_of="2024-03-28"), "naive"),
        (lambda: fleet.forecaster().backtest(**FRAMES, start="2030-01-01"), "no day with data"),
        (lambda: FleetForecaster(pd.DataFrame(fleet.SITES).drop(columns="timezone")), "timezone"),
    ],
)
def test_a_wrong_call_is_named_with_its_fault(call, cause):
    with pytest.raises(UserError, match=cause):
        call()


@pytest.mark.parametrize(
    ("name", "written"), [("frames_to_forecast", ["forecast.html"]), ("own_model_and_feature", [])]
)
@pytest.mark.slow
def test_an_example_runs_without_heavy_libraries_or_stray_files(name, written, tmp_path):
    script = (
        f"import runpy, sys; runpy.run_path({str(EXAMPLES / f'{name}.py')!r}, run_name='__main__');"
        "assert not {'dagster', 'dbt', 'torch'} & set(sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert [path.name for path in tmp_path.iterdir()] == written
