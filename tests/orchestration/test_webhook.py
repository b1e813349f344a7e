import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

from solar_pipeline.cli.main import main
from tests import builders


def test_a_failed_command_posts_its_cause_and_the_address_stays_secret(
    tmp_path, monkeypatch, capsys
):
    posts = []

    class Refusing(BaseHTTPRequestHandler):
        def do_POST(self):
            posts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_error(500)

        def log_message(self, *_):
            pass

    file = builders.write_project(tmp_path)
    for path in tmp_path.glob("*.csv"):
        path.unlink()
    with HTTPServer(("127.0.0.1", 0), Refusing) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}/s3cret"
        monkeypatch.setenv("SOLAR_PIPELINE_WEBHOOK_URL", address)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        assert main(["ingest", "--project", str(file)]) == 1
        server.shutdown()
    [post] = posts
    assert post["project"] == "small"
    assert "power.csv" in post["text"]
    errors = capsys.readouterr().err
    assert "The webhook could not be reached" in errors
    assert "s3cret" not in errors
    assert "Traceback" not in errors
