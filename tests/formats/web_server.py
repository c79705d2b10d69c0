"""A web server on loopback, with the habits and the faults of real ones."""

import base64
import contextlib
import gzip
import http.server
import threading
import urllib.parse

USER, PASSWORD, TOKEN = "alice7", "p@ss-w0rd", "T0KEN-42"


class _Handler(http.server.BaseHTTPRequestHandler):
    """The path says how to answer."""

    protocol_version = "HTTP/1.1"

    def log_message(self, *_):
        pass

    def do_GET(self):
        self.close_connection = True
        self.server.seen.append(self.headers)
        path, _, query = self.path.removeprefix(self.server.url).partition("?")
        habit, _, argument = urllib.parse.unquote(path[1:]).partition("/")
        with contextlib.suppress(ConnectionError):
            getattr(self, habit)(self.server.content, argument or query)

    def do_HEAD(self):
        self.send_error(501)

    def reply(self, body, status=200, length=None, **headers):
        self.send_response(status)
        for name, value in ({"Content_Length": length or len(body)} | headers).items():
            if value is not None:
                self.send_header(name.replace("_", "-"), str(value))
        self.end_headers()
        self.wfile.write(body)

    def plain(self, content, _):
        self.reply(content)

    def unmeasured(self, content, _):
        self.reply(content, Content_Length=None)

    def chunked(self, content, end, **headers):
        pieces = [content[start : start + 1000] for start in range(0, len(content), 1000)]
        body = b"".join(b"%x\r\n%b\r\n" % (len(piece), piece) for piece in pieces)
        body += b"" if end.startswith("cut") else b"0\r\n\r\n"
        self.reply(body, Content_Length=None, Transfer_Encoding="chunked", **headers)

    def gzipped(self, content, how):
        if how == "chunked":
            self.chunked(gzip.compress(content), "", Content_Encoding="gzip")
        else:
            self.reply(gzip.compress(content), Content_Encoding="gzip")

    def status(self, _, code):
        self.send_response(int(code), f"No {self.path}")
        self.end_headers()

    def busy(self, content, wait):
        """Refuses twice."""
        self.reply(
            *((content,) if len(self.server.seen) > 2 else (b"", 503)), Retry_After=wait, Connection="close"
        )

    def labelled(self, content, encoding):
        self.reply(content, Content_Encoding=encoding)

    def redirect(self, _, target):
        self.reply(b"", 302, Location=target if "://" in target else f"/{target}")

    def private(self, content, query):
        expected = "Basic " + base64.b64encode(f"{USER}:{PASSWORD}".encode()).decode()
        is_allowed = self.headers["Authorization"] == expected and query == f"token={TOKEN}"
        self.reply(content if is_allowed else b"", 200 if is_allowed else 401)

    def partial(self, content, _):
        self.reply(content[:100], 206, Content_Range=f"bytes 0-99/{len(content)}")

    def breaking(self, content, then):
        """Hangs up after a third of the file each time, at the end of a line."""
        start = int(self.headers.get("Range", "bytes=0-")[6:-1])
        piece = content[start : content.find(b"\n", start + len(content) // 3) + 1 or None]
        if not start or then == "restarts":
            self.reply(piece, length=len(content), ETag=None if then == "unversioned" else "1")
        elif then == "416":
            self.reply(b"", 416)
        else:
            rest = f"bytes {start}-{len(content) - 1}/{len(content)}"
            version = "2" if then == "changes" else "1"
            piece = b"" if then == "stalls" else piece
            self.reply(piece, 206, len(content) - start, ETag=version, Content_Range=rest)


@contextlib.contextmanager
def serving(content):
    """The server has `url`, `secret_url` with the user and the password, and the headers it has `seen`."""
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.content, server.seen = content, []
        server.url = f"http://127.0.0.1:{server.server_port}"
        server.secret_url = server.url.replace("//", f"//{USER}:{PASSWORD}@")
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
