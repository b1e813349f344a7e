import dagster as dg
import pandas as pd

from solar_pipeline.monitoring.journal import noted
from solar_pipeline.monitoring.runs import alive
from solar_pipeline.orchestration.instance import PROJECT_TAG
from solar_pipeline.orchestration.names import Names
from solar_pipeline.orchestration.schedules import schedules
from solar_pipeline.orchestration.supervision import project_tag
from solar_pipeline.service.issue_times import resolve_issues
from solar_pipeline.tasks.configured import load_task
from tests import fleets
from tests.fleets import utc


def crons(project):
    return {s.name: (s.cron_schedule, s.execution_timezone) for s in schedules(project, Names())}


def test_each_zone_is_served_ahead_of_its_own_local_times(tmp_path):
    daily = {"issue_time": ["10:00", "17:30"]}
    found = crons(fleets.project_of(tmp_path, fleets.PLACES, timezone="UTC", day_ahead=daily))
    times = ["50 9 * * *", "20 17 * * *"]
    assert found == {
        "nightly_retrain": ("0 2 * * *", "UTC"),
        "daily_forecast": (times, "Europe/Berlin"),
        "daily_forecast_america_los_angeles": (times, "America/Los_Angeles"),
    }


def test_the_hourly_run_waits_for_late_telemetry_and_makes_the_backtests_issue(
    tmp_path, monkeypatch
):
    project = fleets.project_of(tmp_path, intraday={})
    late = project.sources[0].model_copy(update={"delay": pd.Timedelta("30min").to_pytimedelta()})
    project = project.model_copy(update={"sources": (late, project.sources[1])})
    assert crons(project)["hourly_forecast"][0] == "35 * * * *"

    task = load_task(fleets.simulate(project, days=3, delay="30min").store(project), "intraday")
    monkeypatch.setattr("solar_pipeline.clock.now", lambda: utc("2024-02-21 12:35"))
    assert resolve_issues(task, "due") == [(utc("2024-02-21 12:30"), ("berlin", "potsdam"))]


def test_runs_do_not_pile_up_and_a_killed_one_is_not_waited_for(tmp_path):
    project = fleets.project_of(tmp_path, day_ahead={}, intraday={"resolution": "15min"})
    assert crons(project)["rolling_forecast"][0] == "*/15 * * * *"
    with dg.instance_for_test() as instance, dg.build_schedule_context(instance) as context:
        for schedule in schedules(project, Names()):
            assert len(schedule.evaluate_tick(context).run_requests) == 1
            tags = {"dagster/schedule_name": schedule.name, PROJECT_TAG: project_tag(project)}
            run = dg.DagsterRun(schedule.job_name, tags=tags, status=dg.DagsterRunStatus.STARTED)
            instance.add_run(run)
            with alive(project, run.job_name, run.run_id):
                assert schedule.evaluate_tick(context).run_requests == []
                [marker] = project.data_dir.glob("status/runs/*.run")
            marker.touch()  # as a kill would have left it
            assert len(schedule.evaluate_tick(context).run_requests) == 1
            assert instance.get_run_by_id(run.run_id).is_failure
    assert set(noted(project)) == {"run:nightly", "run:forecast"}
