import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from filelock import FileLock

from solar_pipeline.sources.providers.download import Download, download
from solar_pipeline.sources.providers.http_client import Client, OutOfTime
from solar_pipeline.sources.providers.time_limit import time_limit


class Slow(BaseHTTPRequestHandler):
    """It never finishes a reply, so a client without a limit would wait for good."""

    def do_GET(self):
        if self.path != "/silent":
            self.send_response(200)
            if self.path == "/trickling":
                self.send_header("Content-Length", "1000000")
            self.end_headers()
        with suppress(OSError):
            while not self.server.is_over.wait(0.02):
                self.wfile.write(b"" if self.path == "/silent" else b"x")

    def log_message(self, *_):
        pass


@pytest.fixture
def address(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Slow) as server:
        server.is_over = threading.Event()
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.is_over.set()
        server.shutdown()


@pytest.mark.parametrize("kind", ["silent", "trickling", "without_a_length"])
def test_a_slow_provider_is_given_up_and_its_part_is_not_taken_for_the_file(
    address, tmp_path, kind
):
    with time_limit(0.2), pytest.raises(OutOfTime, match="provider_wait"):
        download(Client("Slow"), Download(f"{address}/{kind}", tmp_path / "file.csv"))
    assert not (tmp_path / "file.csv").exists()


def test_nor_is_another_runs_download_waited_for(address, tmp_path):
    with FileLock(tmp_path / ".lock"), time_limit(0.1), pytest.raises(OutOfTime):
        download(Client("Slow"), Download(f"{address}/silent", tmp_path / "file.csv"))
