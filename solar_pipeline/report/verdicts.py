"""The headline findings of a task's backtest."""

from collections.abc import Mapping

import pandas as pd

from solar_pipeline.report.blocks import Verdict
from solar_pipeline.report.reading import Reader, pooled_scores
from solar_pipeline.tasks.assumptions import explained
from solar_pipeline.tasks.task import Task

_SIGNIFICANT = 0.05
_FAIR_COVERAGE_PCT = (76, 84)


def verdicts(read: Reader, task: Task) -> list[Verdict]:
    """The live model's error, whether it beats the baselines, and whether its interval holds."""
    scores, shared = (
        pooled_scores(read, task, table).query("weather_basis != 'observed'").set_index("model")
        for table in ("scores", "shared_scores")
    )
    model = task.live_model()
    if model not in scores.index:
        return []
    live = scores.loc[model]
    of = "the mean measurement" if task.name == "nowcast" else "capacity"
    detail = [f"MAE over {of}, on {live['n']:,} backtest rows.", *explained([live["assumptions"]])]
    found = [Verdict(f"{live['nmae']:.1f} % error", " ".join(detail))]
    # A vendor is scored on other rows, and has a table of its own.
    baselines = [name for name, spec in task.models.items() if spec.is_baseline and not spec.feed]
    rivals = shared["nmae"].filter(baselines).drop(model, errors="ignore")
    if len(rivals) and model in shared.index:
        found.append(against_baselines(rivals, _tests(read, task)))
    low, high = _FAIR_COVERAGE_PCT
    tone = "good" if low <= live["coverage"] <= high else "bad"
    covered = "of measurements fell in the 10-90 % interval; 80 % should."
    return [*found, Verdict(f"{live['coverage']:.0f} % covered", covered, tone)]


def against_baselines(errors: pd.Series, tests: Mapping[str, tuple[float, float]]) -> Verdict:
    """`tests` has, by baseline, the live model's error less that one's, and the p-value."""
    errors = errors.sort_values()
    certain = {name: gap for name, (gap, p_value) in tests.items() if p_value < _SIGNIFICANT}
    listed = ", ".join(f"{name} {error:.1f} %" for name, error in errors.items())
    detail = f"{listed}. Judged by the Diebold-Mariano test over days."
    if better := [name for name in errors.index if certain.get(name, 0) > 0]:
        return Verdict(f"Worse than {better[0]}", detail, "bad")
    if level := [name for name in errors.index if certain.get(name, 0) == 0]:
        return Verdict(f"Not shown to beat {level[0]}", detail)
    return Verdict("Beats every baseline", detail, "good")


def _tests(read: Reader, task: Task) -> dict[str, tuple[float, float]]:
    rows = read(
        """select if(model_a = $1, model_b, model_a), if(model_a = $1, 1, -1) * difference, p_value
        from model_comparisons
        where $1 in (model_a, model_b) and task = $2 and test = 'diebold_mariano'
            and weather_basis <> 'observed'""",
        task.live_model(),
        task.name,
    )
    return {rival: (gap, p_value) for rival, gap, p_value in rows.itertuples(index=False)}
