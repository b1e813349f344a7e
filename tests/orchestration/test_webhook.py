from solar_pipeline.cli.main import main
from tests import builders
from tests.webhooks import webhook


def test_a_failed_command_posts_its_cause_and_the_address_stays_secret(
    tmp_path, monkeypatch, capsys
):
    file = builders.write_project(tmp_path)
    for path in tmp_path.glob("*.csv"):
        path.unlink()
    with webhook(monkeypatch, status=500) as hook:
        assert main(["ingest", "--project", str(file)]) == 1
    [post] = hook.posts
    assert post["project"] == "small"
    assert "power.csv" in post["text"]
    errors = capsys.readouterr().err
    assert "The webhook could not be reached" in errors
    assert "s3cret" not in errors
    assert "Traceback" not in errors
