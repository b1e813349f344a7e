"""Hourly values far from the rest of their series, by z-score and by median absolute deviation."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from solar_pipeline.cleaning.analysis import Analysis
from solar_pipeline.cleaning.inputs import Inputs, by_site
from solar_pipeline.schema.columns import STATION_COLUMNS
from solar_pipeline.solar.position import sun_over

_LIMIT = 3.0
_DTYPES = {
    "site_id": "str",
    "variable": "str",
    "method": "str",
    "valid_at": "datetime64[us, UTC]",
    "value": "float64",
    "score": "float64",
}


def find_outliers(inputs: Inputs) -> pd.DataFrame:
    """One row per site, variable, method and daylight hour more than three deviations out."""
    from scipy import stats

    found = []
    for site_id, variable, values in _daylight_series(inputs):
        measures = {
            "z_score": (values.mean(), values.std()),
            "mad": (values.median(), stats.median_abs_deviation(values, scale="normal")),
        }
        for method, (centre, spread) in measures.items():
            if not spread > 0:
                continue
            scores = (values - centre) / spread
            found += [
                (site_id, variable, method, valid_at, values[valid_at], score)
                for valid_at, score in scores[np.abs(scores) > _LIMIT].items()
            ]
    return pd.DataFrame(found, columns=list(_DTYPES)).astype(_DTYPES)


def _daylight_series(inputs: Inputs) -> Iterator[tuple[str, str, pd.Series]]:
    # The night's zeros would be half of every series, and make each noon an outlier.
    tables = [
        (by_site(inputs.generation.rename(columns={"measured_mw": "power_mw"})), ["power_mw"]),
        (by_site(inputs.weather_observed), list(STATION_COLUMNS)),
    ]
    for site in inputs.project.sites:
        for table, variables in tables:
            if (rows := table.get(site.id)) is None:
                continue
            rows = rows.set_index("valid_at").reindex(columns=variables).astype(float)
            rows = rows[sun_over(site, rows.index)["is_daylight"]]
            for variable in rows.columns[rows.count() > 1]:
                yield site.id, variable, rows[variable].dropna()


OUTLIER_REPORTS = Analysis(
    name="outlier_reports",
    description=(
        "Daylight hours more than three deviations from the centre of their site's whole series. "
        "A report only: no row is removed or changed."
    ),
    compute=find_outliers,
)
