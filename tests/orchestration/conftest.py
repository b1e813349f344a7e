import dagster as dg
import pytest


@pytest.fixture
def context():
    """A sensor's. Left to the garbage collector, it would leave Dagster with a dead instance."""
    with dg.build_sensor_context(instance=dg.DagsterInstance.ephemeral()) as own:
        yield own
