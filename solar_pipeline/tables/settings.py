"""The parts of the project file that several tables read, as text for their `settings`."""

from solar_pipeline.config.project import Project
from solar_pipeline.config.source import Role

# What shapes every value that rests on the sun's position, or on resampling.
SERIES_LIBRARIES = ("numpy", "pandas", "pvlib")


def site_settings(project: Project) -> str:
    """All that it says of the sites."""
    return project.model_dump_json(include={"sites", "timezone"}, exclude_defaults=True)


def source_settings(project: Project, *roles: Role) -> list[str]:
    """What it says of the sources that have any of these roles, but for where their files lie."""
    return [
        project.feed_of(source) + source.model_dump_json(exclude={"path"}, exclude_defaults=True)
        for source in project.sources
        if set(roles) & set(source.roles)
    ]
