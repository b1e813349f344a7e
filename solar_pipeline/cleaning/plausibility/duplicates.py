"""Whether a source gives different values for the same time."""

import pandas as pd

from solar_pipeline.cleaning.plausibility.finding import Advice, Verdict

_ROUNDING = 0.002  # of the column's usual size: two exports may differ in their decimals


def check_duplicates(rows: pd.DataFrame, columns: list[str], advice: Advice) -> Verdict | None:
    """Repeats that agree are harmless. A few that differ are flagged; many mean mixed series."""
    keys = [key for key in ("issued_at", "valid_at") if key in rows]
    is_repeat = rows.duplicated(keys)
    if not is_repeat.any():
        return None
    values = rows[columns].astype(float)
    times = values.groupby([rows[key] for key in keys])
    lowest, highest = times.min(), times.max()
    size = values.abs().quantile(0.9)
    differs = highest - lowest > _ROUNDING * size
    conflicts = differs.any(axis="columns")
    if not conflicts.any():
        return None
    first = int(conflicts.argmax())
    column = differs.iloc[first].idxmax()
    when = differs.index.get_level_values("valid_at")[first]
    seen = (
        f"gives different values for the same time at {conflicts.sum():,} of {len(conflicts):,} "
        f"times, first at {when:%Y-%m-%d %H:%M} UTC ({column} {lowest[column].iloc[first]:g} and "
        f"{highest[column].iloc[first]:g})"
    )
    by_day = (highest.abs() > 0.1 * size).any(axis="columns")  # all plants agree at night
    if conflicts.sum() < max(12, 0.5 * by_day.sum()):
        return (
            "warning",
            f"{seen}. The file modified last wins; within one file, the time is flagged",
        )
    fix = "If `path` matches other plants' files or old exports, narrow it and `forget` them"
    return "error", f"{seen}. {advice() or fix}"
