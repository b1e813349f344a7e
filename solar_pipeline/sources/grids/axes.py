"""What the dimensions of a NetCDF or Zarr variable mean, by the CF conventions and usual names."""

import re
from collections.abc import Collection
from datetime import datetime
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from solar_pipeline.config.grid_source import GridSource
from solar_pipeline.errors import UserError
from solar_pipeline.sources.grids.fields import listed
from solar_pipeline.sources.grids.grib import STATISTICS

if TYPE_CHECKING:
    from xarray import Dataset, Variable

_RUN_NAMES = (
    *("forecast_reference_time", "reference_time", "reftime", "init_time", "issue_time"),
    *("run_time", "run", "issued_at"),
)
_STEP_NAMES = ("step", "lead_time", "forecast_period", "prediction_timedelta")
_MEMBER_NAMES = ("number", "member", "ensemble_member", "realization", "ensemble", "ens")
_CF_STATISTICS = {"point": "instant", "mean": "mean", "sum": "sum"}
_WGRIB2_ONE_RUN = (2, 3)  # its `reference_time_type`s whose `reference_time` holds for all times
_DIGITS = {"%Y": r"\d{4}", "%j": r"\d{3}"}


class Axes:
    """Of one variable. Each coordinate has some of its dimensions, or none."""

    def __init__(self, dataset: "Dataset", name: str, source: GridSource, file_name: str) -> None:
        self._dataset, self._name, self._file_name = dataset, name, file_name
        self._array = dataset[name]
        self.latitude = self._place("latitude", "north", "lat")
        self.longitude = self._place("longitude", "east", "lon")
        self.member = self._variable(self._find("realization", _MEMBER_NAMES))
        if self.member is None and (dims := set(_MEMBER_NAMES) & set(self._array.dims)):
            self.member = dataset[dims.pop()].variable  # a dimension without labels
        self.issued, valid, bounds = self._times(source)
        self.statistic = self._statistic(has_bounds=bounds is not None)
        self.start: Variable | None = None
        self.end = valid
        if bounds and self.statistic != "instant":
            self.start, self.end = bounds

    def _find(
        self, standard_name: str, names: Collection[str], kinds: str = "", but: str | None = None
    ) -> str | None:
        """The coordinate with this standard name, or else with the first of these names."""
        own = {
            str(name): variable
            for name, variable in self._dataset.variables.items()
            if set(variable.dims) <= set(self._array.dims) and name not in (self._name, but)
            if not kinds or variable.dtype.kind in kinds
        }
        standard = (n for n, v in own.items() if v.attrs.get("standard_name") == standard_name)
        usual = (found for name in names for found in own if found.lower() == name)
        return next(standard, None) or next(usual, None)

    def _variable(self, name: str | None) -> "Variable | None":
        return None if name is None else self._dataset.variables[name]

    def _place(self, standard_name: str, direction: str, short: str) -> "Variable":
        by_unit = [
            str(name).lower()
            for name, variable in self._dataset.variables.items()
            if re.fullmatch(f"degrees?_?{direction}", str(variable.attrs.get("units")))
        ]
        found = self._variable(self._find(standard_name, [standard_name, short, *by_unit], "fiu"))
        if found is None:
            raise UserError(
                f"{self._name} has no {standard_name}, only {self._known()}. Give the file a "
                f"coordinate of that name; a projection's x and y are not enough"
            )
        return found

    def _times(self, source: GridSource) -> tuple[Any, Any, Any]:
        """The run's start and the valid time, and that time's bounds if it has any."""
        run = self._find("forecast_reference_time", _RUN_NAMES, "M")
        step_name = self._find("forecast_period", _STEP_NAMES, "m")
        dims = [str(dim).lower() for dim in self._array.dims]
        time = self._find("time", ["valid_time", "time", "t", *dims], "M", run or source.run_time)
        issued, step, valid = map(self._variable, (run, step_name, time))
        if issued is None and time != "time" and time and self._find("", ["time"], "M"):
            issued = self._variable(self._find("", ["time"], "M"))  # as cfgrib names them
        if run is None and _is_counted_from(time, valid, step):
            issued, valid, time = valid, None, None
        bare = set(_STEP_NAMES) & set(dims) - set(map(str, () if valid is None else valid.dims))
        if step is None and bare:
            raise UserError(f'{min(bare)} has no unit of time. Give it one, like units = "hours"')
        if source.run_time:
            issued = self._stated("run_time", source.run_time)
        if source.valid_time:
            valid, time = self._stated("valid_time", source.valid_time), source.valid_time
        if valid is None and issued is not None and step is not None:
            valid = issued + step
        if valid is None:
            raise self._lacks("the time that its values are for", "valid_time")
        if issued is None and step is not None:
            issued = valid - step
        if issued is None and valid.attrs.get("reference_time_type") in _WGRIB2_ONE_RUN:
            issued = _instant(pd.Timestamp(valid.attrs["reference_time"], unit="s"))
        if issued is None and source.is_forecast:
            if not (names := [name for name in _RUN_NAMES if name in self._dataset.attrs]):
                raise self._lacks("when its run began", "run_time")
            issued = self._stated("run_time", names[0])
        bounds = self._bounds(time)
        if bounds is None and issued is not None and (leads := self._bounds(step_name)):
            bounds = issued + leads[0], issued + leads[1]
        return issued, valid, bounds

    def _bounds(self, name: str | None) -> "tuple[Variable, Variable] | None":
        variables = self._dataset.variables
        parent = variables.get(name)
        if parent is None or (bounds := variables.get(parent.attrs.get("bounds"))) is None:
            return None
        if bounds.dtype.kind not in "Mm":  # they share its unit, which xarray applies only to dates
            bounds = bounds * pd.Timedelta(1, parent.encoding["units"]).to_timedelta64()
        [side] = set(bounds.dims) - set(parent.dims)
        return bounds.isel({side: 0}), bounds.isel({side: -1})

    def _statistic(self, has_bounds: bool) -> str:
        attrs = self._array.attrs
        methods = str(attrs.get("cell_methods", ""))
        if found := re.search(r"(?:time\w*|step|period): (?:\w+: )*(\w+)", methods):
            return _CF_STATISTICS.get(found[1], "instant")
        if kind := attrs.get("GRIB_stepType", attrs.get("step_type")):
            return STATISTICS.get(kind, "instant")
        # Under CF, a quantity without a method is an instant's. Other files leave it open.
        return "instant" if "standard_name" in attrs and not has_bounds else ""

    def _stated(self, key: str, text: str) -> "Variable":
        """A time from a coordinate, an attribute, or the file's name by a pattern."""
        if (variable := self._dataset.variables.get(text)) is not None:
            if variable.dtype.kind != "M":
                raise UserError(f"{text}, which `{key}` names, holds {variable.dtype}, not times")
            return variable
        try:
            if text in self._dataset.attrs:
                return _instant(pd.Timestamp(str(self._dataset.attrs[text])))
            pattern = re.sub("%.", lambda code: _DIGITS.get(code[0], r"\d\d"), re.escape(text))
            if "%" in text and (found := re.search(pattern, self._file_name)):
                return _instant(pd.Timestamp(datetime.strptime(found[0], text)))
        except ValueError as error:
            raise UserError(f"{key} = {text!r} gives no time: {error}") from None
        raise UserError(
            f"{key} = {text!r} is none of its coordinates or attributes, and no pattern that fits "
            f"its name. It has {self._known()}"
        )

    def _lacks(self, what: str, key: str) -> UserError:
        return UserError(
            f"it does not say {what}; {self._name} has {self._known()}. Set `{key}` to the "
            f'coordinate or attribute that does, or to a pattern in its name, like "%Y%m%dT%H"'
        )

    def _known(self) -> str:
        names = dict.fromkeys([*self._array.dims, *self._array.coords])
        return listed([str(name) for name in names]) or "no coordinates"


def _is_counted_from(name: str | None, time: "Variable | None", step: "Variable | None") -> bool:
    """Whether the steps are added to this time, and not already in it."""
    if time is None or step is None:
        return False
    if step.dims:
        return not set(step.dims) <= set(time.dims)
    return name != "valid_time" and time.size == 1 and time.attrs.get("standard_name") != "time"


def _instant(time: pd.Timestamp) -> "Variable":
    from xarray import Variable

    return Variable((), np.datetime64(time.value, "ns"))
