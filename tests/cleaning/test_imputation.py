from typing import get_args

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solar_pipeline.cleaning.imputation import impute
from solar_pipeline.cleaning.imputation_scores import score_imputation
from solar_pipeline.cleaning.inputs import Inputs
from solar_pipeline.cleaning.plant_grid import with_sky
from solar_pipeline.config.operations import ImputationMethod
from solar_pipeline.config.project import load_project
from solar_pipeline.config.site import Site
from tests import builders

SKY = builders.simulate(12)["observed"].query("site == 'north'")
HOURS = with_sky(
    [Site(id="north", **builders.PLACE)],
    pd.DataFrame({"site_id": "north", "valid_at": SKY["time"], "available_at": SKY["time"]}).assign(
        capacity_mw=10.0
    ),
    pd.DataFrame(),
)
GHI = SKY["ghi"]
POWER = GHI / 105
GAP = range(8 * 24 + 10, 8 * 24 + 13)


def fill(method, power=POWER, ghi=GHI):
    return impute(HOURS, power.mask(power.index.isin(GAP)), ghi, method)[GAP].to_numpy()


def test_the_default_follows_a_cloud_inside_the_gap():
    ghi = GHI.mask(GHI.index == GAP[1], 90.0)
    assert fill("irradiance_ratio", ghi / 105, ghi) == pytest.approx(ghi[GAP] / 105, rel=0.02)


def test_similar_day_copies_the_closest_of_the_five_days_before():
    ghi = GHI.copy()
    for day in (1, 5):  # the first is an exact match, but too long ago
        ghi.iloc[day * 24 : day * 24 + 24] = GHI.iloc[8 * 24 : 9 * 24].to_numpy() + day - 1
    assert fill("similar_day", ghi=ghi) == pytest.approx(POWER.iloc[5 * 24 + 10 : 5 * 24 + 13])


def test_linear_and_day_mean():
    line = np.linspace(POWER[GAP[0] - 1], POWER[GAP[-1] + 1], 5)[1:-1]
    assert fill("linear") == pytest.approx(line)
    day = POWER.iloc[8 * 24 : 9 * 24].drop(GAP)
    assert fill("day_mean") == pytest.approx([day[day > 0].mean()] * 3)


@settings(derandomize=True, max_examples=40, deadline=None, database=None)
@given(
    st.sampled_from(get_args(ImputationMethod)),
    st.lists(st.tuples(st.integers(0, 287), st.integers(1, 100)), min_size=1, max_size=5),
    st.booleans(),
    st.integers(1, 11),
)
def test_every_gap_gets_a_possible_value_that_ignores_later_days(method, gaps, has_ghi, day):
    known = POWER.copy()
    for start, length in gaps:
        known.iloc[start : start + length] = np.nan
    ghi = GHI if has_ghi else GHI * np.nan
    filled = impute(HOURS, known, ghi, method)
    assert filled.notna().equals(known.isna())
    assert filled.dropna().between(0, 10).all()
    assert (filled[HOURS["is_night"]].dropna() == 0).all()
    is_later = known.index >= 24 * day
    changed = impute(HOURS, known.mask(is_later, 14.0), ghi.mask(is_later, 5.0), method)
    pd.testing.assert_series_equal(changed[~is_later], filled[~is_later])


def test_scores_cover_every_method_on_the_same_hours_without_irradiance(tmp_path):
    project = load_project(builders.write_project(tmp_path))
    reported = builders.reported(builders.simulate()["power"])
    rows = builders.cleaned(project, reported)["clean_generation"]
    scores = score_imputation(Inputs(project, rows)).query("site_id == 'all' and gap_hours == 3")
    assert set(scores["method"]) == set(get_args(ImputationMethod))
    assert scores["n"].nunique() == 1
    errors = scores.set_index("method")["nmae_pct"]
    assert 0 < errors["irradiance_ratio"] < errors["linear"] < errors["day_mean"]
