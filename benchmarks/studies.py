"""Five of the papers' studies on real data, each by the `study` command at the quick budget.

python -m benchmarks.studies FOLDER [--only STUDY ...] [--keep FOLDER]

FOLDER has pvod.toml, intraday.toml and dtu.toml. `sky_simulated` runs the sixth study.
"""

import argparse
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from benchmarks.measuring import measure
from benchmarks.results import model_labels, record

Tables = Callable[[str], pd.DataFrame]
IRRADIANCE = {"mae_wm2": "MAE", "rmse_wm2": "RMSE"}
IRRADIANCE |= {"mae_skill_pct": "MAE skill, %", "rmse_skill_pct": "RMSE skill, %", "n": "Rows"}


def run_study(name: str, file: Path, data_dir: Path) -> Tables:
    """Returns the reader of its tables, once it has found the study in the report."""
    flags = ("--budget", "quick", "--project", file, "--data-dir", data_dir)
    print(f"{name}: {measure('study', name, *flags)[0]:.0f} s", flush=True)
    if f"<h2>Study {name}</h2>" not in (data_dir / "report" / "index.html").read_text():
        sys.exit(f"The report lacks {name}")
    return lambda table: pd.read_csv(data_dir / "studies" / name / "quick" / f"{table}.csv")


def by_model(rows: pd.DataFrame, columns: dict[str, str]) -> pd.DataFrame:
    return model_labels(rows.set_index("model")[list(columns)].rename(columns=columns))


def multi_plant_tft(table: Tables) -> None:
    rows = pd.concat([table(name) for name in ("one_plant", "several_plants", "weather")])
    rows = pd.concat([rows.assign(method=rows["method"].fillna("tft")), table("baselines")])
    rows = rows[rows["site_id"] == rows["site_id"].iloc[0]]
    rows = rows.drop_duplicates(["model", "method", "weather_basis"])
    print(f"At {rows['site_id'].iloc[0]}, on {rows['n'].iloc[0]} hours")
    names = {"method": "Learner", "weather_basis": "Weather", "mae_mw": "MAE, MW"}
    names |= {"mae_sd_mw": "Deviation over seeds"}
    record("study_tft", by_model(rows, names))


def ftdnn_swarm(table: Tables) -> None:
    names = {"case": "Case", "rmse_mw": "RMSE, MW", "mae_mw": "MAE, MW", "fit_s": "Fit, s"}
    rows = table("scores").query("horizon_hours == 1 and case != 4").drop_duplicates("model")
    record("study_swarm", by_model(rows, names | {"n": "Hours"}))


def ghi_5min(table: Tables) -> None:
    record("study_5min", by_model(table("ghi_5min_scores"), IRRADIANCE), 1)


def ghi_1min(table: Tables) -> None:
    rows = table("ghi_1min_scores")
    by_sky = rows.pivot(index="model", columns="sky_condition", values="mae_wm2")
    rows = rows.query("sky_condition == 'all'").join(by_sky, on="model")
    skies = {"clear": "MAE, clear", "cloudy": "MAE, cloudy"}
    record("study_1min", by_model(rows, IRRADIANCE | skies), 1)
    record("study_1min_validation", by_model(table("ghi_1min_validation"), {"mae_wm2": "MAE"}), 1)
    record("study_1min_clear_sky", by_model(table("ghi_1min_clear_sky"), {"rmse_wm2": "RMSE"}), 1)


def ghi_multiscale(table: Tables) -> None:
    rows = table("ghi_multiscale_scores")
    is_forward = rows["protocol"] == "walk_forward"
    rows = rows[is_forward | (rows["model"] == "xgboost")]
    rows["label"] = ("`" + rows["model"] + "`").where(is_forward, "`xgboost`, 10-fold")
    errors = rows.pivot_table("nrmse_pct", "label", "scale", sort=False).astype(object)
    errors.loc["Rows"] = rows.groupby("scale")["n"].first().astype(object)
    record("study_multiscale", errors.rename_axis("Model"), 1)


STUDIES = {
    "multi-plant-tft": ("pvod", multi_plant_tft),
    "ftdnn-swarm": ("intraday", ftdnn_swarm),
    "ghi-5min": ("dtu", ghi_5min),
    "ghi-1min": ("dtu", ghi_1min),
    "ghi-multiscale": ("dtu", ghi_multiscale),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", choices=list(STUDIES), default=list(STUDIES))
    parser.add_argument("--keep", type=Path, help="a folder to leave the data in, and resume from")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for name in arguments.only:
            project, summarise = STUDIES[name]
            data_dir = (arguments.keep or Path(scratch)) / project
            summarise(run_study(name, arguments.folder / f"{project}.toml", data_dir))


if __name__ == "__main__":
    main()
