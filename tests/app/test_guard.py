"""The server answers its own page alone, and reads no file outside the analysis. The requests go to our own server."""

import json
import socket
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest

from bayes.app.guard import MOST_MEGABYTES

STATE = json.dumps({"revision": -1, "digests": {}})


def ask(server, path, body=None, token=None, **headers):
    address = urlsplit(server.address)
    connection = HTTPConnection(address.hostname, address.port)
    prefix = address.path if token is None else token
    connection.request(
        "GET" if body is None else "POST", prefix + path, body, {k.replace("_", "-"): v for k, v in headers.items()}
    )
    response = connection.getresponse()
    return response.status, response.read().decode()


@pytest.mark.parametrize("path", ["", "static/app.js", "report.css", "state", "download?name=work.zip", "rule"])
def test_every_address_needs_the_token_the_host_and_the_origin(server, path):
    body, port = STATE if path == "state" else None, urlsplit(server.address).port
    assert ask(server, path, body, Origin=f"http://127.0.0.1:{port}")[0] != 403
    for token in ("/", "/wrong/", urlsplit(server.address).path[:-2] + "/", "/%C3%A9/"):
        assert ask(server, path, body, token)[0] == 403
    assert ask(server, path, body, Host=f"other.example:{port}")[0] == 403
    for origin in ("http://other.example", "null", f"http://127.0.0.1:{port + 1}"):
        assert ask(server, path, body, Origin=origin)[0] == 403


def test_no_socket_is_opened(server):
    upgrade = {
        "Connection": "Upgrade",
        "Upgrade": "websocket",
        "Sec_WebSocket_Version": "13",
        "Sec_WebSocket_Key": "a" * 22 + "==",
    }
    assert ask(server, "state", **upgrade)[0] in (400, 403, 405)


def test_it_listens_on_one_address_alone(server):
    with socket.socket() as other:  # the same port would be taken here too, if it listened on every address
        other.bind(("127.0.0.2", urlsplit(server.address).port))
        assert other.getsockname()[0] == "127.0.0.2"


def test_an_upload_above_the_limit_is_refused_before_it_is_read(server):
    status, text = ask(server, "upload", b"", Content_Length=str(MOST_MEGABYTES * 10**6 + 1))
    assert status == 413
    assert f"{MOST_MEGABYTES} MB" in text


def test_no_request_reaches_a_file_outside_the_analysis(server):
    (outside := server.work.parent / "outside.csv").write_text("trial,arm,events\nUnpublished,A,1\n")
    (theirs := server.work / "theirs").mkdir()
    (theirs / "model.toml").write_text('model = "trials"\ndata = "../../outside.csv"')

    def act(**action):
        return ask(server, "act", json.dumps(action | {"analysis": "bcg"}))

    assert ask(server, "static/../routes.py")[0] == ask(server, "static/%2e%2e/routes.py")[0] == 404
    assert act(action="open", value="theirs")[0] == act(action="open", value="..")[0] == 409
    assert act(action="example", value="bcg")[0] == 200
    assert act(action="setting", name="people", value=str(outside))[0] == 409
    assert act(action="setting", name="scenarios", value=f"other.people={outside}")[0] == 200
    for name in ("work.zip", "../../outside.csv", "model.toml"):
        status, text = ask(server, f"download?analysis=bcg&name={name}")
        assert status == 409
        assert "Unpublished" not in text
    state = {"revision": -1, "parts": {}}
    while "problem to mend" not in state["parts"].get("problems", ""):
        state = json.loads(ask(server, "state", json.dumps({"revision": state["revision"], "digests": {}}))[1])
    assert "is not a file of this analysis" in state["parts"]["problems"]
