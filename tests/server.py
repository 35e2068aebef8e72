"""A web server on loopback, for the tests of downloads."""

import hashlib
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append((self.path, self.headers.get("Range")))
        self.server.running.wait()
        self.wfile.write(self.do_HEAD())
        self.server.breaks_at = None

    def do_HEAD(self):
        """Send the headers, and return the body that they announce."""
        server, wanted = self.server, self.headers.get("Range")
        if (content := server.files.get(self.path.partition("?")[0])) is None:
            self.send_response(404)
            self.end_headers()
            return b""
        if self.path in server.gated and self.headers.get("Authorization") != "Bearer hf_right":
            self.send_response(401)
            self.send_header("X-Error-Code", "GatedRepo")
            self.end_headers()
            return b""
        version = f'"{hashlib.md5(content).hexdigest()}"'
        resumes = wanted and self.headers.get("If-Range") == version
        first = int(wanted[6:-1]) if resumes else 0
        self.send_response(206 if resumes else 200)
        if resumes:
            self.send_header("Content-Range", f"bytes {first}-{len(content) - 1}/{len(content)}")
        self.send_header("ETag", version)
        if following := server.next_pages.get(self.path.partition("?")[0]):
            self.send_header("Link", f'<{server.url}{following}>; rel="next"')
        self.send_header("X-Repo-Commit", "0" * 40)  # A hub's client asks for it.
        self.send_header("Content-Length", str(len(content) - first))
        self.end_headers()
        return content[first : server.breaks_at]

    def log_message(self, *arguments):
        pass


@contextmanager
def serving():
    """It gives out `files` by path, lists its `requests`, and hangs up once at the byte `breaks_at`.

    It holds its answers back while the event `running` is cleared. As a hub does, it links a path to the
    one in `next_pages`, and gives the `gated` ones only for the token `hf_right`.
    """
    server = HTTPServer(("127.0.0.1", 0), _Handler)
    server.files, server.requests, server.breaks_at = {}, [], None
    server.next_pages, server.gated = {}, set()
    server.running = threading.Event()
    server.running.set()
    server.url = f"http://127.0.0.1:{server.server_port}"
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    try:
        yield server
    finally:
        server.running.set()
        server.shutdown()
        server.server_close()
