"""What the project's `[[outputs]]` have been sent."""

import logging
from collections.abc import Callable, Mapping, Sequence

from solar_pipeline.config.outputs import FileOutput, Output
from solar_pipeline.config.project import Project
from solar_pipeline.errors import ProviderError, UserError
from solar_pipeline.lake.storage import OnDisk
from solar_pipeline.lake.table import Check, Table, alone
from solar_pipeline.monitoring.journal import note, noted_under
from solar_pipeline.outputs.delivery import deliver_issues, deliver_marts, record_path
from solar_pipeline.service.bids import ISSUED_BIDS
from solar_pipeline.tables.marts import REPORT
from solar_pipeline.tables.request import Request

logger = logging.getLogger(__name__)
DELIVERED_ISSUES, DELIVERED_MARTS = "delivered_issues", "delivered_marts"


def output_stage(project: Project, request: Request, marts: Sequence[Table]) -> list[Table]:
    """An output that is down fails no run: it is a problem in `status` until it has caught up."""
    with_marts = [one for one in project.outputs if isinstance(one, FileOutput) and one.marts]

    def send_marts() -> Mapping[Output, UserError]:
        is_down = noted_under(project, DELIVERED_ISSUES)  # and has been waited for once
        outputs = [output for output in with_marts if output.id not in is_down]
        return deliver_marts(project, outputs, request.is_urgent)

    issues = _table(
        project,
        DELIVERED_ISSUES,
        "Every issue and its bids, sent to each of the project's outputs.",
        lambda: deliver_issues(project, request.is_urgent),
        ("forecasts", ISSUED_BIDS, "project_sites"),
    )
    copies = _table(
        project,
        DELIVERED_MARTS,
        "The warehouse's tables as Parquet files, in each output with `marts = true`.",
        send_marts,
        tuple(mart.name for mart in marts if mart.name != REPORT),
    )
    return [table for table, users in ((issues, project.outputs), (copies, with_marts)) if users]


def clear_removed_outputs(project: Project) -> None:
    """No table would clear their problems."""
    present = {output.id for output in project.outputs}
    with_marts = {o.id for o in project.outputs if isinstance(o, FileOutput) and o.marts}
    note(project, DELIVERED_ISSUES, {}, unexamined=present)
    note(project, DELIVERED_MARTS, {}, unexamined=with_marts)


def _table(
    project: Project,
    name: str,
    description: str,
    send: Callable[[], Mapping[Output, UserError]],
    inputs: tuple[str, ...],
) -> Table:
    def build(_: object) -> None:
        outages, faults = {}, []
        for output, error in send().items():
            text = f"{project.label_of_output(output)} is behind: {error}"
            if isinstance(error, ProviderError):
                logger.warning("%s", text)
                outages[output.id] = text
            else:
                faults.append(text)
        note(project, name, outages)
        if faults:
            raise UserError("\n".join(faults))

    records = [record_path(project, output) for output in project.outputs]
    text = "No output was down at the last delivery."
    return Table(
        name,
        "outputs",
        description,
        alone(build),
        OnDisk(project, lambda: records, keeps_files=False),
        inputs=inputs,
        checks=(Check("outputs_answered", text, lambda: noted_under(project, name)),),
        is_derived=False,
        tolerates_damage=True,
    )
