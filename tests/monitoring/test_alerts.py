import pytest

from solar_pipeline.monitoring.alerts import send_alerts
from solar_pipeline.monitoring.journal import note, noted
from solar_pipeline.monitoring.webhook import payload
from tests import fleets
from tests.webhooks import webhook


def test_a_problem_is_posted_once_and_so_is_its_end(tmp_path, monkeypatch):
    project = fleets.project_of(tmp_path)
    with webhook(monkeypatch) as hook:
        send_alerts(project)
        hook.posts.clear()
        for message in ("down for an hour", "down for two", None, None):
            note(project, "source", {"feed": message} if message else {})
            send_alerts(project)
    assert [post["text"].partition(": ")[2] for post in hook.posts] == [
        "Problem: down for an hour",
        "Recovered: down for an hour",
    ]


def test_a_new_level_that_has_become_usual_is_not_called_a_recovery(tmp_path, monkeypatch):
    project = fleets.project_of(tmp_path)
    with webhook(monkeypatch) as hook:
        for found in ({"berlin:down": "halved"}, {}):
            note(project, "level", found)
            send_alerts(project)
    assert hook.posts[-1]["text"].endswith(": No longer new: halved")


def test_an_alert_that_did_not_arrive_is_sent_again(tmp_path, monkeypatch):
    project = fleets.project_of(tmp_path)
    with webhook(monkeypatch, status=500) as hook:
        send_alerts(project)
        hook.status = 200
        send_alerts(project)
        send_alerts(project)
    assert len(hook.posts) == 2
    assert hook.posts[0] == hook.posts[1]


def test_a_run_of_one_task_does_not_clear_anothers_problem(tmp_path):
    project = fleets.project_of(tmp_path)
    note(project, "issuing", {"day_ahead": "broken", "intraday": "broken"})
    note(project, "issuing", {}, unexamined=["day_ahead"])
    assert noted(project) == {"issuing:day_ahead": "broken"}


@pytest.mark.parametrize(
    ("host", "body"),
    [
        ("hooks.slack.com", {"text": "solar-pipeline, p: &lt;!channel&gt;"}),
        ("discord.com", {"content": "solar-pipeline, p: <!channel>"}),
        ("chat.googleapis.com", {"text": "solar-pipeline, p: <!channel>"}),
        ("chat.example.org", {"project": "p", "text": "solar-pipeline, p: <!channel>"}),
    ],
)
def test_each_service_gets_the_form_that_it_takes(host, body):
    assert payload(f"https://{host}/hook", "p", "<!channel>") == body


def test_a_long_message_is_cut_to_what_discord_takes():
    assert len(payload("https://discord.com/api/webhooks/1/a", "p", "x" * 5000)["content"]) == 2000
