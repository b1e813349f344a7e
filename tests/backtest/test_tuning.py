from dataclasses import replace
from datetime import date

import pandas as pd
import pytest

from solar_pipeline.backtest import tuning
from solar_pipeline.errors import UserError
from tests.plants import project_of, simulate


@pytest.fixture(scope="module")
def inputs():
    return simulate(project_of(1, backtest={"start": date(2024, 3, 25)}), days=30)


def test_a_search_resumes_and_never_reads_the_test_period(inputs, tmp_path, monkeypatch):
    whole = tuning.tune(inputs, "lightgbm", 3, tmp_path / "whole")
    best = whole.trials.loc[whole.trials["loss"].idxmin()]
    assert whole.trials["trees"][0] == 30
    assert whole.best_options == best.drop(["trial", "loss"]).to_dict()

    generation = inputs.generation.copy()
    generation.loc[generation["valid_at"] >= "2024-03-25 03:00Z", "measured_mw"] = 1.0
    tuning.tune(inputs, "lightgbm", 2, tmp_path)
    judged, loss = [], tuning._loss
    monkeypatch.setattr(tuning, "_loss", lambda *given: judged.append(1) or loss(*given))
    resumed = tuning.tune(replace(inputs, generation=generation), "lightgbm", 3, tmp_path)
    assert len(judged) == 1
    pd.testing.assert_frame_equal(resumed.trials, whole.trials)


def test_what_cannot_be_tuned(inputs, tmp_path):
    with pytest.raises(UserError, match="choose from lightgbm"):
        tuning.tune(inputs, "persistence", 1, tmp_path)
    early = replace(inputs, project=project_of(1, backtest={"start": date(2024, 3, 8)}))
    with pytest.raises(UserError, match="too little history"):
        tuning.tune(early, "lightgbm", 1, tmp_path)
