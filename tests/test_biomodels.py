import itertools
import json
import threading
import time
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest
from helpers import document

import sbml2circuit as s2c
from sbml2circuit.sources import biomodels

ID = "BIOMD0000099999"
ROUTES = [f"/model/files/{ID}?format=json", f"/model/download/{ID}?filename=main%20file.xml"]
MODEL, PAGE = (200, document()), (200, "<!DOCTYPE html><html>Sorry</html>")


@pytest.fixture
def service(monkeypatch):
    """A stand-in on loopback. It gives `replies` in turn to requests for the model."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.asked.append(self.path)
            status, body, *headers = (
                (200, json.dumps(server.files)) if self.path == ROUTES[0] else server.replies.pop(0)
            )
            if status is None:
                time.sleep(1)
                return
            self.send_response(status)
            for header in headers:
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(body.encode())

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.replies = [], []
        server.files = {"main": [{"name": "main file.xml"}]}
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("SBML2CIRCUIT_BIOMODELS_URL", f"http://127.0.0.1:{server.server_port}/")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(biomodels, "_PAUSES", (0, 0, 0))
        yield server
        server.shutdown()


def test_a_model_is_downloaded_once(service):
    service.replies = [MODEL]
    assert s2c.load(ID).id == s2c.load(ID.lower()).id == "m"
    assert service.asked == ROUTES


def test_error_pages_and_failures_are_retried(service):
    service.replies = [PAGE, (503, ""), MODEL]
    assert s2c.load(ID).id == "m"


@pytest.mark.parametrize(
    ("replies", "message"), [([PAGE] * 3, "not an SBML model"), ([(404, "")], "404"), ([(None, "")] * 3, "timed out")]
)
def test_a_bad_reply_is_refused_and_never_cached(service, replies, message, monkeypatch, tmp_path):
    monkeypatch.setenv("SBML2CIRCUIT_DOWNLOAD_TIMEOUT", "0.5")
    service.replies = list(replies)
    with pytest.raises(s2c.ModelError, match=message):
        s2c.load(ID)
    assert not service.replies and not list(tmp_path.rglob("*.xml"))


def test_screening_retries_a_failed_download_on_the_next_run(service, tmp_path):
    service.replies = [(404, ""), MODEL]
    assert [s2c.screen(ID, tmp_path / "t.csv", check=False)["outcome"][0] for _ in range(2)] == ["refused", "analysed"]


def downloads(service):
    return [path.partition("filename=")[2] for path in service.asked if "filename=" in path]


def test_an_entry_in_another_format_is_fetched_once_and_named(service):
    service.files = {"main": [{"name": "model.m"}], "additional": [{"name": "export.xml"}]}
    service.replies = [(200, "function dy = f(t, y)")]
    with pytest.raises(s2c.ModelError, match=r"no SBML model .*\(model.m\).*export.xml"):
        s2c.load(ID)
    assert downloads(service) == ["model.m"]


def test_every_main_file_is_tried(service):
    service.files = {"main": [{"name": name} for name in ("run.py", "cell.xml", "gone.xml", "model.xml")]}
    service.replies = [(200, "<model/>"), (404, ""), (503, ""), (404, ""), MODEL]
    assert s2c.load(ID).id == "m"
    assert downloads(service) == ["cell.xml", *["gone.xml", "model.xml"] * 2]


def test_a_reply_that_is_cut_off_is_retried(service):
    service.replies = [(200, "<?xml", ("Content-Length", "900")), (200, document()[:-30]), MODEL]
    assert s2c.load(ID).id == "m"


@pytest.fixture
def clock(monkeypatch):
    """The downloader's own, so that nothing waits. It moves on by `step` seconds each time that it is read."""
    ticks = itertools.count()
    fake = SimpleNamespace(slept=[], step=0, time=lambda: 1e9, monotonic=lambda: fake.step * next(ticks))
    fake.sleep = fake.slept.append
    monkeypatch.setattr(biomodels, "time", fake)
    return fake


def test_retry_after_is_obeyed(service, clock):
    service.replies = [
        (429, "", ("Retry-After", "7")),
        (503, "", ("Retry-After", formatdate(1e9 + 9, usegmt=True))),
        MODEL,
    ]
    assert s2c.load(ID).id == "m" and clock.slept == [0, 7, 9]


def test_a_long_retry_after_is_passed_on(service, clock):
    service.replies = [(429, "", ("Retry-After", "3600"))]
    with pytest.raises(s2c.ModelError, match="try again in 3600 s"):
        s2c.load(ID)
    assert clock.slept == [0]


def test_a_slow_download_finishes_but_a_trickle_does_not(service, clock):
    service.replies, clock.step = [MODEL], 10_000
    with pytest.raises(s2c.ModelError, match="timed out"):
        s2c.load(ID)
    service.replies, clock.step = [(200, document() + " " * 1_000_000)], 10
    assert s2c.load(ID).id == "m"
