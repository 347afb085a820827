"""A file server on loopback that can misbehave."""

import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        fault = server.faults.pop(0) if server.faults else None
        server.requests.append((self.path, self.headers.get("Range")))
        data = server.files.get(self.path)
        if data is None or isinstance(fault, int):
            return self.send_error(fault or 404)
        tag = f'"{hash(data)}"'
        partial = (
            "Range" in self.headers
            and fault != "no range"
            and self.headers.get("If-Range", tag) == tag
        )
        start = int(self.headers["Range"][6:-1]) if partial else 0
        beyond = start >= len(data)
        self.send_response(416 if beyond else 206 if partial else 200)
        if partial:
            span = "*" if beyond else f"{start}-{len(data) - 1}"
            self.send_header("Content-Range", f"bytes {span}/{len(data)}")
        self.send_header("Content-Length", len(data[start:]))
        self.send_header("Content-Type", "text/html" if fault == "html" else "application/x-hdf5")
        self.send_header("ETag", tag)
        self.end_headers()
        self.wfile.write(data[start : start + 150_000] if fault == "cut" else data[start:])

    def log_message(self, *_):
        pass


@contextmanager
def serving(files, faults=()):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files, server.faults, server.requests = files, list(faults), []
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
