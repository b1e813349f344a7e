"""The thesis's view of a project: its hours, its split, and plants in the thesis's roles."""

from dataclasses import dataclass, replace
from datetime import date, time, timedelta

import pandas as pd

from solar_pipeline.cleaning.clustering import cluster_sites
from solar_pipeline.cleaning.inputs import Inputs
from solar_pipeline.config.day_ahead import DayAheadSettings
from solar_pipeline.config.source import WeatherBasis
from solar_pipeline.errors import UserError
from solar_pipeline.features.recent_output import LAGS
from solar_pipeline.solar.grid import DAY, HOUR
from solar_pipeline.tasks.folds import Fold
from solar_pipeline.tasks.plant_power.day_ahead import DayAheadTask

HOURS = range(7, 18)
_THESIS_FIRST, _THESIS_LAST = date(2020, 1, 1), date(2023, 12, 31)
_VALIDATION_SHARE, _TEST_SHARE = 61 / 1461, 365 / 1461
_MIN_TRAINING_DAYS = 30


@dataclass(frozen=True)
class Split:
    """The test period, and how many days before it validate."""

    test: Fold
    validation_days: int


def thesis_samples(inputs: Inputs, settings: DayAheadSettings, basis: WeatherBasis) -> pd.DataFrame:
    """The hours from 07 to 17, issued at 18:00 the evening before with no reporting delay.

    `radiation_K` and `temperature_K` hold the weather of K days before the target.
    """
    generation = inputs.generation
    if not generation.empty:
        at_once = (generation["valid_at"] + HOUR).where(generation["available_at"].notna())
        generation = generation.assign(available_at=at_once)
    # The thesis's models see a plant at its listed size, whatever changes the product would find.
    hourly = DayAheadSettings(
        issue_time=time(HOURS.stop), target=settings.target, follow_changes=False
    )
    task = DayAheadTask(inputs.project.model_copy(update={"day_ahead": hourly, "groups": ()}))
    samples = task.past_samples(replace(inputs, generation=generation), basis)

    plants = []
    for site_id, rows in samples.groupby("site_id"):
        hour = rows["valid_at"].dt.tz_convert(inputs.project.site(site_id).timezone).dt.hour
        rows = rows.assign(hour=hour)[hour.isin(HOURS)]
        given = rows.set_index("valid_at").reindex(columns=["ghi_wm2", "poa_wm2", "temp_air_c"])
        weather = {
            "radiation": given["ghi_wm2"].fillna(given["poa_wm2"]),
            "temperature": given["temp_air_c"],
        }
        for name, values in weather.items():
            for back in range(len(LAGS) + 1):
                rows[f"{name}_{back}"] = values.reindex(rows["valid_at"] - back * DAY).to_numpy()
        plants.append(rows[rows["fallback_reason"].isna()])
    return pd.concat(plants, ignore_index=True)


def thesis_split(samples: pd.DataFrame) -> Split:
    """The thesis's own dates where the data spans them, and else its shares of the span."""
    first, last = (day.date() for day in samples["target_day"].agg(["min", "max"]))
    if first <= _THESIS_FIRST + timedelta(7) and last >= _THESIS_LAST:
        first, last = _THESIS_FIRST, _THESIS_LAST
    days = (last - first).days + 1
    test_days = max(1, round(days * _TEST_SHARE))
    test = Fold("test", last - timedelta(test_days - 1), last, window_days=days - test_days)
    return Split(test, max(1, round(days * _VALIDATION_SHARE)))


def choose_plants(
    inputs: Inputs, settings: DayAheadSettings, train: pd.DataFrame, test: pd.DataFrame
) -> pd.DataFrame:
    """`site_id`, `cluster_id` and `distance` from the first, of up to five plants.

    The first three are the tightest trio, within one cluster if there is such. The others are the
    first plant's next nearest.
    """
    known = train[train["is_trained"] & train["site_id"].isin(test["site_id"][test["is_scored"]])]
    days = known.groupby("site_id")["target_day"].nunique()
    eligible = days.index[(days >= _MIN_TRAINING_DAYS) & (days >= days.nlargest(3).min() / 2)]
    if len(eligible) < 3:
        raise too_few_plants(inputs, len(eligible))
    known = known[known["site_id"].isin(eligible)]
    series = known[["site_id", "valid_at"]].assign(value=known["actual"] / known["capacity"])
    clustering = cluster_sites(series, settings.clusters)
    labels, distances = pd.Series(clustering.labels), clustering.distances

    def neighbours(site_id: str) -> pd.Series:
        penalty = (labels != labels[site_id]) * distances.to_numpy().max()
        return (distances[site_id] + penalty).drop(site_id).sort_values(kind="stable")

    first = min(labels.index, key=lambda site_id: neighbours(site_id).iloc[:2].sum())
    chosen = [first, *neighbours(first).index[:4]]
    table = pd.DataFrame({"cluster_id": labels, "distance": distances[first]}).loc[chosen]
    return table.reset_index(names="site_id")


def too_few_plants(inputs: Inputs, count: int) -> UserError:
    """The error for a project that cannot fill the thesis's roles."""
    return UserError(
        f"{inputs.project.file}: multi-plant-tft needs three plants, each with "
        f"{_MIN_TRAINING_DAYS} days of measurements before the last quarter of the data and some "
        f"within it, and found {count}. Add plants or earlier data"
    )
