"""Changes to a file source that were tried on its rows, and that made a finding go away."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta

import pandas as pd

from solar_pipeline.cleaning.plausibility.clocks import clock_fixes
from solar_pipeline.cleaning.plausibility.daylight import check_daylight
from solar_pipeline.cleaning.plausibility.hours import hourly, with_sun
from solar_pipeline.cleaning.plausibility.magnitude import check_capacity
from solar_pipeline.config.file_source import FileSource
from solar_pipeline.config.project import Project
from solar_pipeline.config.site import Site
from solar_pipeline.config.units import Unit, units_of
from solar_pipeline.config.writing import as_keys
from solar_pipeline.errors import UserError
from solar_pipeline.sources.base import RawFile
from solar_pipeline.sources.files.evidence import grid_columns, key_columns
from solar_pipeline.sources.files.local import local_files
from solar_pipeline.sources.files.sites import form_of, listed, row_filter, written_offset
from solar_pipeline.sources.files.tables import read_header, read_table

_LOOKED_INTO_BYTES = 50_000_000
_GOOD_DAY = (0.35, 1.3)  # its peak, as a share of capacity
# A quantile, and the range that it lies in at nearly any place.
_USUAL = {
    "_wm2": (0.97, 100, 1400),
    "temp_air_c": (0.9, -40, 50),
    "pressure_hpa": (0.5, 500, 1080),
    "wind_speed_ms": (0.5, 0.5, 8),
    **dict.fromkeys(("relative_humidity_pct", "cloud_cover_pct"), (0.99, 30, 105)),
}


@dataclass(frozen=True)
class Advisor:
    """For one site's rows of one source. Each method gives a sentence, or None."""

    project: Project
    site: Site
    source: FileSource
    rows: pd.DataFrame

    def clock(self, column: str, full_sun: float) -> str | None:
        """Another zone or label."""
        working: list[str] = []
        for fix in clock_fixes(self.site, self.source, self.rows, column, self._written_offset()):
            moved = self.rows.assign(valid_at=fix.starts).dropna(subset="valid_at")
            verdict = check_daylight(self.site, self._hours(moved, column), full_sun)
            if (verdict is None or verdict[0] != "error") and (fix.is_usual or len(working) < 2):
                working.append(as_keys(fix.keys))
        return f"It fits the sun with {', or with '.join(working)}" if working else None

    def unit(self, capacity_mw: float) -> str | None:
        """Another unit or sign of the power."""
        scale, written = self.source.scale.get("power_mw", 1), self.as_written()
        if self.rows["power_mw"].mean() < 0 and self._fits(-self.rows["power_mw"], capacity_mw):
            return f"It fits with {as_keys({'scale': {'power_mw': -scale}})}"
        for name, unit in self._other_units(bool(self.source.accumulated)):
            if self._fits(written * scale * self._factor(unit), capacity_mw):
                return f"It fits with {as_keys({'units': {'power_mw': name}})}"
        return None

    def running_total(self, capacity_mw: float) -> str | None:
        """Reading the power as a meter's total."""
        added = self.as_written().diff().clip(lower=0)
        present = self.source.unit("power_mw")
        for name, unit in [(None, present), *self._other_units(only_amounts=True)]:
            if unit.is_amount and self._fits(added * self._factor(unit), capacity_mw):
                keys: dict[str, object] = {"accumulated": ["power_mw"]}
                keys |= {"label": "end"} if self.source.label != "end" else {}
                keys |= {"units": {"power_mw": name}} if name else {}
                return f"It fits with {as_keys(keys)}"
        return None

    def weather_unit(self, column: str) -> str | None:
        """Another unit of a quantity of the weather."""
        if (usual := _USUAL.get("_wm2" if column.endswith("_wm2") else column)) is None:
            return None
        (quantile, low, high), present = usual, self.source.unit(column)
        written = (self.rows[column] - present.shift) / self._factor(present)
        fitting = [
            f'"{name}"'
            for name, unit in units_of(column).items()
            if unit != present
            and low < (written * self._factor(unit) + unit.shift).quantile(quantile) < high
        ]
        return f"It fits with units.{column} = {' or '.join(fitting)}" if fitting else None

    def duplicates(self) -> str | None:
        """Choosing among the rows of one time, or adding them up."""
        source = self.source
        known = [*listed(source.time_column), *listed(source.issue_column)]
        known += [*listed(source.site_column), *listed(source.sum_over)]
        with suppress(UserError, StopIteration):
            path, form = next(self._small_files()).path, form_of(source)
            labels = read_header(path, form).labels
            others = [name for name in labels[:100] if labels.count(name) == 1]
            table = read_table(path, known, others, row_filter(source), form)
            keys = key_columns(table, known)
            if (grid := grid_columns(others)) and set(grid) & set(keys):
                return f"The file has several grid points; choose by {as_keys({'nearest': grid})}"
            if keys:
                where = source.where | {key: table.text(key).dropna().iloc[0] for key in keys}
                choices = [f"keep one kind, as with {as_keys({'where': where})}"]
                if len(keys) == 1 and not source.sum_over and source.role == "generation":
                    choices.append(f"add them up with {as_keys({'sum_over': keys[0]})}")
                if len(keys) == 1 and not source.site_column:
                    choices.append(f"make them sites with {as_keys({'site_column': keys[0]})}")
                differing = " and ".join(map(repr, keys))
                return f"The rows differ in {differing}: {'; or '.join(choices)}"
        return None

    def as_written(self) -> pd.Series:
        """The power as the file has it."""
        factor = self._factor(self.source.unit("power_mw")) * self.source.scale.get("power_mw", 1)
        return self.rows["power_mw"] / factor

    def _factor(self, unit: Unit) -> pd.Series | float:
        factor = unit.factor * ((self.site.capacity_mw or 1) if unit.is_share else 1)
        return factor * 3600 / self.rows["step_s"] if unit.is_amount else factor

    def _other_units(self, only_amounts: bool) -> list[tuple[str, Unit]]:
        """The present kind comes first, and shares of capacity, which fit anything, last."""
        present = self.source.unit("power_mw")
        units = [(name, unit) for name, unit in units_of("power_mw").items() if unit != present]
        units = [pair for pair in units if pair[1].is_amount or not only_amounts]
        return sorted(units, key=lambda p: (p[1].is_share, p[1].is_amount != present.is_amount))

    def _fits(self, power_mw: pd.Series, capacity_mw: float) -> bool:
        hours = self._hours(self.rows.assign(power_mw=power_mw), "power_mw")
        share = hours.groupby("day")["value"].max().quantile(0.9) / capacity_mw
        return _GOOD_DAY[0] < share < _GOOD_DAY[1] and check_capacity(hours, capacity_mw) is None

    def _hours(self, rows: pd.DataFrame, column: str) -> pd.DataFrame:
        return with_sun(hourly(rows, column), self.site.latitude, self.site.longitude)

    def _written_offset(self) -> timedelta | None:
        with suppress(UserError, StopIteration):
            return written_offset(self.source, next(self._small_files()), self.site.timezone)
        return None

    def _small_files(self) -> Iterator[RawFile]:
        for raw in local_files(self.source, self.project):
            if not isinstance(raw, RawFile) or raw.site_id not in (None, self.site.id):
                continue
            if raw.path.stat().st_size < _LOOKED_INTO_BYTES:
                yield raw
