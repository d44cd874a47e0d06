import hashlib
import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

import mortlib as ml
from mortlib.errors import DataUnavailableError
from mortlib.io import downloads

CONTENT = b"year,age,deaths\n" * 1000
NAME = "test/deaths.csv"


@pytest.fixture
def server(tmp_path, monkeypatch):
    """A local stand-in for the host; ``behaviour`` says how it answers."""
    release = threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            host.requests.append(self.path)
            if host.behaviour == "silent":
                release.wait(10)
                return
            if host.busy:
                self.send_response(host.busy.pop(0))
                self.send_header("Retry-After", host.wait)
                self.send_header("Content-Length", "0")
                self.end_headers()
                return
            body = b"<html>Log in</html>" if host.behaviour == "login" else CONTENT
            self.send_response(404 if host.behaviour == "gone" else 200)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body[:100] if host.behaviour == "cut" else body)

        def log_message(self, *_):
            pass

    host = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    host.behaviour, host.requests, host.busy, host.wait = "good", [], [], "0"
    monkeypatch.setattr(downloads, "BACKOFF_SECONDS", 0)
    threading.Thread(target=host.serve_forever, args=(0.01,), daemon=True).start()
    pin = {"repository": "a/b", "commit": "c0", "path": "some data.csv"}
    pin["sha256"] = hashlib.sha256(CONTENT).hexdigest()
    monkeypatch.setattr(downloads, "pinned_files", lambda: {NAME: pin})
    monkeypatch.setenv("MORTLIB_MIRROR", f"http://127.0.0.1:{host.server_port}")
    monkeypatch.setenv("MORTLIB_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("MORTLIB_DATA", str(tmp_path / "data"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("MORTLIB_OFFLINE")
    yield host
    release.set()
    host.shutdown()
    host.server_close()


def test_a_file_is_downloaded_once_from_its_pinned_address(server):
    assert downloads.fetch(NAME).read_bytes() == downloads.fetch(NAME).read_bytes() == CONTENT
    assert server.requests == ["/a/b/c0/some%20data.csv"]


@pytest.mark.parametrize(
    ("behaviour", "message"),
    [
        ("login", "wrong checksum"),
        ("gone", "404"),
        ("cut", "no full answer"),
        ("silent", "offline"),
    ],
)
def test_a_failed_download_leaves_nothing_behind(server, tmp_path, monkeypatch, behaviour, message):
    server.behaviour = behaviour
    if behaviour == "silent":
        monkeypatch.setattr(downloads, "TIMEOUT_SECONDS", 0.2)
    with pytest.raises(DataUnavailableError, match=message):
        downloads.fetch(NAME)
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_a_busy_host_is_asked_again_but_not_for_ever(server, monkeypatch):
    monkeypatch.setattr(downloads, "LONGEST_WAIT_SECONDS", 0)
    server.busy, server.wait = [503] * 5, "3600"
    with pytest.raises(DataUnavailableError, match="503"):
        downloads.fetch(NAME)
    server.busy = [429, 500, 502, 504]
    assert downloads.fetch(NAME).read_bytes() == CONTENT and len(server.requests) == 10


def test_a_closed_port_gives_the_offline_advice(server, monkeypatch):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        monkeypatch.setenv("MORTLIB_MIRROR", f"http://127.0.0.1:{unused.getsockname()[1]}")
        with pytest.raises(DataUnavailableError, match="Are you offline.*sample=True"):
            downloads.fetch(NAME)


def test_downloads_can_be_switched_off(server, monkeypatch):
    monkeypatch.setenv("MORTLIB_OFFLINE", "1")
    with pytest.raises(DataUnavailableError, match="switches downloads off"):
        downloads.fetch(NAME)
    assert not server.requests


def test_the_data_folder_comes_first_and_another_release_is_refused(server, tmp_path):
    own = tmp_path / "data" / NAME
    own.parent.mkdir(parents=True)
    own.write_bytes(CONTENT)
    assert downloads.fetch(NAME) == own
    own.write_bytes(b"a later release")
    with pytest.raises(ml.DataError, match="checksum differs"):
        downloads.fetch(NAME)
    assert own.read_bytes() == b"a later release" and not server.requests
