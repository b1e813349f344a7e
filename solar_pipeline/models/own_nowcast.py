"""A user's regressor as a model of the nowcast, whose libraries a plant's models do not import."""

from solar_pipeline.models.irradiance.station_learner import LearnerOptions, StationLearner
from solar_pipeline.models.own import OwnLearner, OwnOptions


class _Options(OwnOptions, LearnerOptions):
    pass


class OwnNowcast(StationLearner, OwnLearner):
    """Learns what persistence misses."""

    Options = _Options
