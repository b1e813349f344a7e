import pandas as pd
import pytest

from solar_pipeline.errors import UserError
from solar_pipeline.studies import ghi_1min, ghi_5min, ghi_multiscale
from tests.station_builders import SITE, station_inputs

FOLSOM = {**SITE, "latitude": 38.642, "longitude": -121.148, "timezone": "America/Los_Angeles"}
LAS_VEGAS = {**FOLSOM, "latitude": 36.107, "longitude": -115.1425}


def test_5min_prints_the_papers_figures_only_at_its_site(tmp_path):
    inputs = station_inputs(days=22, step="15min", sites=(FOLSOM, {**SITE, "id": "other"}))
    scores = ghi_5min.run(inputs, "quick", tmp_path).tables["ghi_5min_scores"]
    scores = scores.set_index(["site_id", "model"])
    assert scores.loc[("mast", "lstm"), "published_mae_wm2"] == 29.9
    assert scores.loc["other", "published_mae_wm2"].isna().all()
    assert scores.loc["mast", "n"].nunique() == 1
    assert scores.loc[("mast", "ridge"), "rmse_skill_pct"] > 0


@pytest.mark.slow
def test_1min_adapts_to_a_coarser_station_and_splits_by_sky(tmp_path):
    result = ghi_1min.run(station_inputs(days=22, step="30min", sites=(FOLSOM,)), "quick", tmp_path)
    scores = result.tables["ghi_1min_scores"].query("model == 'lstm_l1'").set_index("sky_condition")
    assert scores["n"]["all"] == scores["n"]["clear"] + scores["n"]["cloudy"]
    assert scores["published_mae_wm2"]["cloudy"] == 59.67
    assert "30-minute means, 30 minutes ahead" in result.notes[-1]


@pytest.mark.slow
def test_multiscale_labels_its_protocols_and_says_what_it_left_out(tmp_path, monkeypatch):
    scales = dict(ghi_multiscale._SCALES)
    scales |= dict.fromkeys(["6x1h", "3x1d"], (3, pd.Timedelta("5min")))  # spares their fits
    monkeypatch.setattr(ghi_multiscale, "_SCALES", scales)
    inputs = station_inputs(days=22, step="1h", sites=(LAS_VEGAS,))
    result = ghi_multiscale.run(inputs, "quick", tmp_path)
    scores = (
        result.tables["ghi_multiscale_scores"].query("model == 'xgboost'").set_index("protocol")
    )
    assert scores["n"]["10_fold_trains_on_future"] > 2 * scores["n"]["walk_forward"]
    assert scores["published_nrmse_pct"].tolist() == [13.6, 13.6]
    assert any(note.startswith("12x5min is left out") for note in result.notes)


@pytest.mark.parametrize("study", [ghi_5min, ghi_1min, ghi_multiscale])
def test_a_short_record_is_a_plain_error(study, tmp_path):
    with pytest.raises(UserError, match="measured days before the test period"):
        study.run(station_inputs(days=6), "quick", tmp_path)
