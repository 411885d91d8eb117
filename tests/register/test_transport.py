"""The client's HTTP: early refusals, retries, certificates and proxies. All are on loopback."""

import base64
import json
import os
import select
import shutil
import socket
import ssl
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from mastersample_api.register import RegisterError, transport
from mastersample_api.register.transport import Transport

LARGE = {"design": "x" * 20_000_000}
SIGN_IN = "Basic " + base64.b64encode(b"ann:p@ss").decode()


@pytest.fixture(autouse=True)
def _plain_network(monkeypatch):
    monkeypatch.setattr(transport, "_PAUSES", (0, 0))
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)


class Handler(BaseHTTPRequestHandler):
    """Gives its server's answer without reading a body, and opens tunnels to loopback ports."""

    def do_GET(self):
        self.server.seen.append((self.command, self.path, self.headers))
        if self.server.answer is not None:
            status, content = self.server.answer
            self.send_response(status)
            self.send_header("Content-Length", len(content))
            self.end_headers()
            self.wfile.write(content)

    def do_POST(self):
        self.do_GET()

    def do_CONNECT(self):
        self.server.seen.append((self.command, self.path, self.headers))
        with socket.create_connection(("127.0.0.1", int(self.path.rpartition(":")[2]))) as far:
            self.wfile.write(b"HTTP/1.1 200 OK\r\n\r\n")
            ends = {far: self.connection, self.connection: far}
            while data := (ready := select.select(list(ends), [], [])[0][0]).recv(65536):
                ends[ready].sendall(data)

    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def certificate(tmp_path_factory):
    if not shutil.which("openssl"):
        pytest.skip("openssl is not installed")
    command = (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem "
        "-out cert.pem -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    )
    folder = tmp_path_factory.mktemp("tls")
    subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    return folder / "cert.pem"


@pytest.fixture
def start(stack, request, monkeypatch):
    def start(answer=(200, b"hello"), scheme="http"):
        server = stack.enter_context(ThreadingHTTPServer(("127.0.0.1", 0), Handler))
        if scheme == "https":
            path = request.getfixturevalue("certificate")
            monkeypatch.setenv("SSL_CERT_FILE", str(path))
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(path, path.with_name("key.pem"))
            server.socket = context.wrap_socket(server.socket, server_side=True)
        server.answer, server.seen = answer, []
        server.url = f"{scheme}://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        stack.callback(server.shutdown)
        return server

    return start


def refusal(url, body=None, timeout=30):
    with pytest.raises(RegisterError) as caught:
        Transport(url, "mst_1_2", timeout).fetch("/v1/programmes", body)
    return caught.value


@pytest.mark.parametrize("scheme", ["http", "https"])
@pytest.mark.parametrize(
    ("status", "content", "words"),
    [
        (401, json.dumps({"detail": "The token is revoked."}).encode(), "The token is revoked."),
        (413, b"<html>Request Entity Too Large</html>", "too large for it, or for a proxy"),
    ],
)
def test_a_refusal_that_cuts_an_upload_off_is_shown(start, scheme, status, content, words):
    error = refusal(start((status, content), scheme).url, LARGE)
    assert error.status == status and words in str(error) and "safe to send" not in str(error)


def test_a_refusal_that_a_reset_destroys_is_asked_for_again(start, monkeypatch):
    def answer_only_the_second(handler):
        handler.server.answer = (413, b"") if handler.server.seen else None
        handler.do_GET()

    monkeypatch.setattr(Handler, "do_POST", answer_only_the_second)
    assert refusal((server := start()).url, LARGE).status == 413
    assert len({headers["Content-Length"] for *_, headers in server.seen}) == 1
    assert len(server.seen) == 2


@pytest.mark.parametrize(
    ("answer", "tries"), [(None, 3), ((503, b""), 3), ((502, b""), 3), ((500, b""), 1)]
)
def test_only_what_may_pass_is_tried_again(start, answer, tries):
    assert refusal((server := start(answer)).url).status == (answer and answer[0])
    assert len(server.seen) == tries


def test_a_silent_server_is_given_up():
    with socket.create_server(("127.0.0.1", 0)) as silent:
        error = refusal(f"http://127.0.0.1:{silent.getsockname()[1]}", timeout=0.05)
    assert "did not answer: timed out" in str(error)


def test_a_certificate_must_be_trusted_and_be_the_server_s(start, monkeypatch):
    server = start(scheme="https")
    assert Transport(server.url, None, 30).fetch("/") == b"hello"
    assert "Hostname mismatch" in str(refusal(server.url.replace("127.0.0.1", "localhost")))
    monkeypatch.delenv("SSL_CERT_FILE")
    assert "CERTIFICATE_VERIFY_FAILED" in str(refusal(server.url))
    assert len(server.seen) == 1


@pytest.mark.parametrize(
    ("scheme", "prefix"), [("http", "http://"), ("https", ""), ("https", "https://")]
)
def test_the_environment_s_proxy_is_used_for_other_machines(start, monkeypatch, scheme, prefix):
    server, proxy = start(scheme=scheme), start()
    monkeypatch.setenv(f"{scheme}_proxy", f"{prefix}ann:p%40ss@127.0.0.1:{proxy.server_port}")
    token = "mst_1_2" if scheme == "https" else None
    assert Transport(server.url, token, 30).fetch("/") == b"hello" and proxy.seen == []

    monkeypatch.setattr(transport, "is_loopback", lambda _: False)
    assert Transport(server.url, token, 30).fetch("/") == b"hello"
    ((method, target, headers),) = proxy.seen
    assert method == {"http": "GET", "https": "CONNECT"}[scheme]
    assert str(server.server_port) in target
    assert headers["Proxy-Authorization"] == SIGN_IN and "Authorization" not in headers
    assert all("Proxy-Authorization" not in headers for *_, headers in server.seen)

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    assert Transport(server.url, token, 30).fetch("/") == b"hello" and len(proxy.seen) == 1


def test_an_unusable_proxy_is_named_without_its_password(start, monkeypatch):
    server = start(scheme="https")
    monkeypatch.setattr(transport, "is_loopback", lambda _: False)
    monkeypatch.setenv("https_proxy", f"socks5://ann:hush@127.0.0.1:{server.server_port}")
    assert "Set https_proxy" in (text := str(refusal(server.url))) and "hush" not in text
