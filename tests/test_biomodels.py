import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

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
            status, body = (
                (200, '{"main": [{"name": "main file.xml"}]}') if self.path == ROUTES[0] else server.replies.pop(0)
            )
            if status is None:
                time.sleep(1)
                return
            self.send_response(status)
            self.end_headers()
            self.wfile.write(body.encode())

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.replies = [], []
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
