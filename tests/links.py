"""A poor mobile link between a browser and a loopback server."""

import http.client
import threading
from contextlib import closing, contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import urlsplit


@contextmanager
def link_to(url):
    """Yield a link, with the `url` to use in place of the server's.

    Its `state` is "up", "down" or "hanging". `loses(method, path)` picks the requests that the
    server gets but whose replies never come, and `lost` lists them.
    """
    link = SimpleNamespace(state="up", loses=lambda method, path: False, lost=[])
    closed = threading.Event()

    class Relay(BaseHTTPRequestHandler):
        def relay(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            if link.state != "up":
                while link.state == "hanging" and not closed.wait(0.05):
                    pass
                return
            with closing(http.client.HTTPConnection(urlsplit(url).netloc, timeout=120)) as server:
                server.request(self.command, self.path, body, dict(self.headers))
                reply = server.getresponse()
                content = reply.read()
            if link.loses(self.command, self.path):
                link.lost.append((self.command, self.path))
                return
            self.send_response_only(reply.status)
            for name, value in reply.getheaders():
                if name.lower() not in ("connection", "transfer-encoding"):
                    self.send_header(name, value)
            self.end_headers()
            self.wfile.write(content)

        do_GET = do_POST = relay

    class Server(ThreadingHTTPServer):
        request_queue_size = 128

        def handle_error(self, request, address):
            """A browser that is closed breaks its connections."""

    with Server(("127.0.0.1", 0), Relay) as relay:
        thread = threading.Thread(target=relay.serve_forever, args=[0.02])
        thread.start()
        link.url = f"http://127.0.0.1:{relay.server_port}"
        try:
            yield link
        finally:
            closed.set()
            relay.shutdown()
            thread.join()
