"""An HTTP origin on loopback. ``/NAME/MICROSECONDS`` replies with that path after that long.

Run as a script, it prints its port and serves until its standard input closes.
"""

import sys
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        time.sleep(int(self.path.rpartition("/")[2]) / 1e6)
        self.send_response(200)
        self.end_headers()
        self.wfile.write(self.path.encode())

    def log_message(self, *_):
        pass


class Origin(ThreadingHTTPServer):
    request_queue_size = 1024


if __name__ == "__main__":
    with Origin(("127.0.0.1", 0), Handler) as origin:
        print(origin.server_port, flush=True)
        threading.Thread(target=origin.serve_forever, daemon=True).start()
        sys.stdin.read()
        origin.shutdown()
