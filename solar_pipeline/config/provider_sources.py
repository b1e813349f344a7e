"""Sources that know their provider's format."""

from typing import Literal

from solar_pipeline.config.source import Role, Source


class OnsSource(Source):
    """Open data of Brazil's grid operator. Without `path`, it downloads."""

    kind: Literal["ons"]
    dataset: Literal["generation", "capacity_factor", "curtailment", "curtailment_detail"]

    @property
    def roles(self) -> tuple[Role, ...]:
        return ("generation",)


ProviderSource = OnsSource
