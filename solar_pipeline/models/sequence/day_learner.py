"""The sequence models of whole days: they read recent days, and forecast a day at once."""

import pandas as pd

from solar_pipeline.features.day_context import envelope
from solar_pipeline.features.recent_output import LAGS
from solar_pipeline.models.plant.share_learner import ShareLearner, rows_per_hour
from solar_pipeline.models.sequence.sequence_learner import SequenceLearner
from solar_pipeline.models.sequence.windows import Windows, longest_day_hours


class DayLearner(ShareLearner, SequenceLearner):
    """A window is the sunniest hours of one plant's target day."""

    def _steps(self, sites: list[str]) -> int:
        return max(longest_day_hours(self.context.project.site(name).latitude) for name in sites)

    def _windows(self, samples: pd.DataFrame) -> Windows:
        return Windows.of(samples, self.state["steps"])

    def _past(self, samples: pd.DataFrame) -> list[pd.DataFrame]:
        top = envelope(samples)
        return [
            pd.DataFrame({"output": samples[lag] / top, "envelope": top})
            for lag in reversed(LAGS[: self._past_windows()])
        ]

    def _past_windows(self) -> int:
        return int(self.options.encoder_days)

    def _repeats(self, samples: pd.DataFrame) -> float:
        return rows_per_hour(samples)
