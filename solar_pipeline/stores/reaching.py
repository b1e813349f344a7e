"""Whether the outputs can be reached, for `check`."""

import functools
from contextlib import suppress

from solar_pipeline.config.outputs import FileOutput, Output
from solar_pipeline.config.project import Project
from solar_pipeline.config.stores import is_url
from solar_pipeline.stores.calls import Call, call_all


def unreachable_outputs(project: Project) -> list[str]:
    """Connect to each, and write nothing. Returns a message for each that fails."""
    calls = {o.id: Call(project, functools.partial(_reach, o), True) for o in project.outputs}
    errors = call_all(project, calls)
    return [
        f"{project.label_of_output(output)}: {errors[output.id]}"
        for output in project.outputs
        if output.id in errors
    ]


def _reach(output: Output, call: Call) -> None:
    if not isinstance(output, FileOutput):
        from solar_pipeline.stores.databases import connected

        with connected(output.url_env, call.silence_s):
            return
    if is_url(output.path):
        from solar_pipeline.stores.objects import open_store

        store, path = open_store(output.path)
        with suppress(FileNotFoundError):  # the first delivery makes the folder
            store.info(path)
