"""A loopback server that stands in for a chat service's webhook."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        self.server.posts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
        self.send_response(200 if self.path == "/moved" else self.server.status)
        self.send_header("Location", "/moved")
        self.end_headers()

    def do_GET(self):
        self.send_response(200)
        self.end_headers()

    def log_message(self, *_):
        pass


@contextmanager
def webhook(monkeypatch, status=200):
    """Yields the server, with its `posts`. It answers with its `status`, and a `Location`."""
    with HTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.posts, server.status = [], status
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}/s3cret"
        monkeypatch.setenv("SOLAR_PIPELINE_WEBHOOK_URL", address)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        try:
            yield server
        finally:
            server.shutdown()
