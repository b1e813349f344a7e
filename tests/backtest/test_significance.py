import numpy as np
import pytest

from solar_pipeline.backtest.significance import diebold_mariano, paired_t, wilcoxon

# MAE by seed, from Tables 14 and 18 of Lima Neta (2025).
M1 = [9.10, 8.83, 9.30, 9.62, 9.25, 9.18, 9.27, 9.13, 9.69, 8.99]
M2 = [8.84, 9.02, 8.83, 9.38, 9.02, 8.91, 8.94, 8.80, 9.09, 9.09]
M9 = [6.87, 7.08, 6.98, 6.98, 6.80, 7.10, 6.67, 6.70, 6.71, 6.74]
M10 = [6.89, 7.05, 7.78, 6.92, 6.69, 7.43, 7.03, 6.75, 7.00, 6.91]


@pytest.mark.parametrize(
    ("first", "second", "interval", "t_p", "rank_p"),
    [
        (M1, M2, (0.244, 0.075, 0.413), 0.0096, 0.0098),
        (M9, M10, (-0.182, -0.379, 0.015), 0.0657, 0.1055),
    ],
)
def test_the_thesis_values(first, second, interval, t_p, rank_p):
    result = paired_t(first, second)
    assert (result.difference, result.ci_low, result.ci_high) == pytest.approx(interval, abs=5e-4)
    assert result.p_value == pytest.approx(t_p, abs=5e-5)
    assert wilcoxon(first, second).p_value == pytest.approx(rank_p, abs=5e-5)


def test_diebold_mariano_without_lags_is_the_t_test():
    assert diebold_mariano(M1, M2, lags=0).statistic == pytest.approx(paired_t(M1, M2).statistic)


def test_diebold_mariano_with_one_lag_by_hand():
    # Centred: -2, 0, -1, 3. Squares sum to 14 and neighbours' products to -3, weighted by a half.
    result = diebold_mariano([1, 3, 2, 6], [0, 0, 0, 0], lags=1)
    assert result.statistic == pytest.approx(3 / np.sqrt((14 - 3) / (3 * 2)))


def test_lasting_weather_fools_the_t_test_more_than_diebold_mariano():
    noise = np.random.default_rng(0).normal(size=(200, 202))
    spells, equal = noise[:, 2:] + noise[:, 1:-1] + noise[:, :-2], np.zeros(200)
    naive, robust = (
        np.mean([test(days, equal).p_value < 0.05 for days in spells])
        for test in (paired_t, diebold_mariano)
    )
    assert robust < naive / 2


@pytest.mark.parametrize("test", [paired_t, wilcoxon, diebold_mariano])
def test_equal_models_and_too_few_pairs(test):
    assert test(M1, M1).p_value == 1
    lone = test([2.0, np.nan], [1.5, 1.0])
    assert (lone.n, lone.difference) == (1, 0.5)
    assert np.isnan(lone.p_value)
