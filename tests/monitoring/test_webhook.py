import pytest

from solar_pipeline.monitoring.webhook import notify, payload
from tests.provider_projects import one_site_project
from tests.webhooks import webhook


@pytest.mark.parametrize(
    ("status", "has_arrived", "posts"),
    [(204, True, 1), (301, False, 1), (302, False, 1), (303, False, 1), (308, True, 2)],
)
def test_a_redirect_that_drops_the_message_is_no_delivery(
    tmp_path, monkeypatch, caplog, status, has_arrived, posts
):
    project = one_site_project(tmp_path, {"kind": "surfrad", "path": "none"})
    with webhook(monkeypatch, status) as hook:
        assert notify(project, "a meter is silent") == has_arrived
    assert len(hook.posts) == posts
    assert ("final address" in caplog.text) != has_arrived
    assert "s3cret" not in caplog.text


@pytest.mark.parametrize(
    "host", ["a.webhook.office.com", "a.logic.azure.com:443", "a.environment.api.powerplatform.com"]
)
def test_teams_gets_an_adaptive_card_of_plain_text(host):
    [attachment] = payload(f"https://{host}/hook", "fleet", "[a](b) is silent")["attachments"]
    assert attachment["content"]["type"] == "AdaptiveCard"
    assert attachment["content"]["body"][0]["inlines"] == [
        {"type": "TextRun", "text": "solar-pipeline, fleet: [a](b) is silent"}
    ]
