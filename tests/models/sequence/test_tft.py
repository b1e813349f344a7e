import numpy as np

from solar_pipeline.models.forecaster import ModelContext
from solar_pipeline.models.sequence.lstm import Lstm
from solar_pipeline.models.sequence.tft import Tft
from solar_pipeline.schema.samples import prediction_rows, training_rows
from tests.plants import project_of, samples_of, simulate


def test_a_tft_loads_at_the_sizes_it_was_fitted_with(tmp_path):
    project = project_of()
    samples = samples_of(simulate(project, days=20))
    then = {"hidden_size": 16, "variable_size": 4, "bypass_size": 0, "epochs": 1}
    fitted = Tft(ModelContext(project, options=then))
    fitted.fit(training_rows(samples))
    fitted.save(tmp_path)

    loaded = Tft(ModelContext(project))
    loaded.load(tmp_path)
    rows = prediction_rows(samples)
    np.testing.assert_array_equal(loaded.predict(rows), fitted.predict(rows))


def test_an_lstm_loads_at_the_sizes_it_was_fitted_with(tmp_path):
    project = project_of()
    samples = samples_of(simulate(project, days=20))
    fitted = Lstm(ModelContext(project, options={"hidden_size": 6, "encoder_days": 2, "epochs": 1}))
    fitted.fit(training_rows(samples))
    fitted.save(tmp_path)
    loaded, rows = Lstm(ModelContext(project)), prediction_rows(samples)
    loaded.load(tmp_path)
    np.testing.assert_array_equal(loaded.predict(rows), fitted.predict(rows))


def test_the_decoder_selects_among_summaries_and_the_bypass_reads_the_weather():
    project = project_of()
    samples = samples_of(simulate(project, days=20))
    model = Tft(ModelContext(project, options={"hidden_size": 4, "epochs": 1}))
    model.fit(training_rows(samples))
    rows = prediction_rows(samples)
    selected = set(model.explain(rows).query("method == 'decoder'")["feature"])
    assert "clearness" in selected
    assert "ghi_wm2" not in selected
    assert (model.predict(rows) != model.predict(rows.assign(ghi_wm2=0.0))).any()
