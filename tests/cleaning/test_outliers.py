from solar_pipeline.cleaning.inputs import Inputs
from solar_pipeline.cleaning.outliers import OUTLIER_REPORTS
from tests.telemetry import at, flag, simulate


def test_both_methods_find_a_spike_and_only_mad_one_that_it_masks():
    inputs = flag(simulate(20), "2024-03-05 12:00", "2024-03-05 12:00", measured_mw=500.0)
    inputs = flag(inputs, "2024-03-06 12:00", "2024-03-06 12:00", measured_mw=25.0)
    report = OUTLIER_REPORTS.compute(inputs)
    assert report[["variable", "method", "valid_at"]].to_numpy().tolist() == [
        ["power_mw", "z_score", at("2024-03-05 12:00")],
        ["power_mw", "mad", at("2024-03-05 12:00")],
        ["power_mw", "mad", at("2024-03-06 12:00")],
    ]


def test_no_data_gives_an_empty_table_with_its_columns():
    report = OUTLIER_REPORTS.compute(Inputs(simulate(1).project))
    assert report.empty and list(report) == [
        "site_id",
        "variable",
        "method",
        "valid_at",
        "value",
        "score",
    ]
