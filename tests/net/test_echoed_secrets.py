"""A server's error may repeat the request, in any spelling and cut off anywhere."""

import base64
import html
import json
from urllib.parse import quote, quote_plus

import pytest

from normalcy import load_config, redaction, run_once
from normalcy.net.http import HttpClient, HttpSettings, Reply, printable
from normalcy.redaction import hide, redact
from tests.support.mock_http import mock_http

SECRET = 'Zq7x/Kw9v+ "é&Jm3p<Ty5r'
SPELLINGS = [
    SECRET,
    quote(SECRET),
    quote_plus(SECRET),
    quote(quote_plus(SECRET)),
    quote(SECRET, safe="").replace("%2F", "%2f"),
    json.dumps(SECRET),
    json.dumps(json.dumps(SECRET)),
    json.dumps(SECRET, ensure_ascii=False).replace("/", "\\/").replace("&", "\\u0026"),
    html.escape(SECRET),
    *(base64.b64encode(f"{name}:{SECRET}".encode()).decode() for name in ("a", "ab", "abc")),
]


@pytest.fixture(autouse=True)
def nothing_hidden_yet(monkeypatch):
    monkeypatch.setattr(redaction, "_secrets", frozenset())
    monkeypatch.setattr(redaction, "_lasting", set())
    monkeypatch.setattr(redaction, "_fetched", {})


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_is_hidden(spelling):
    hide([SECRET])
    assert len(redact(spelling).replace("<secret>", "")) < 10


@pytest.mark.parametrize("kept", [5, 9, 15])
def test_what_is_left_of_a_secret_is_hidden(kept):
    hide([SECRET])
    assert printable(f"bad key {quote(SECRET)[:kept]}... given") == "bad key <secret>... given"
    assert "Zq7x" not in Reply(400, {}, ("." * (300 - kept) + SECRET).encode()).excerpt()


def test_the_parts_of_a_header_are_hidden():
    headers = {"Authorization": "Token Zq7x", "Cookie": "a=1; session=Kw9vJm3p"}
    HttpClient("http://127.0.0.1/?key=Ty5r", HttpSettings(headers=headers))
    assert redact("Zq7x, Kw9vJm3p, Ty5r") == "<secret>, <secret>, <secret>"


@pytest.mark.parametrize("wrap", [str, lambda text: {"status": "error", "error": text}])
def test_an_echo_reaches_no_log_state_digest_or_report(tmp_path, caplog, wrap):
    def echo(request):
        keys = request.form.get("api_key"), quote_plus(SECRET), request.headers["Authorization"]
        return 400, wrap(f"true echo {keys}")

    with mock_http(echo) as source, mock_http() as hook:
        url = source.url.replace("//", "//me:Vb6n%40Hh2k@")
        prometheus = {"type": "prometheus", "url": url, "params": {"api_key": SECRET, "d": "true"}}
        config = {
            "sources": {"prom": prometheus},
            "jobs": [{"name": "up", "source": "prom", "query": "up"}],
            "notify": [{"type": "webhook", "url": hook.url}],
            "report": {"path": "report"},
        }
        (path := tmp_path / "normalcy.yml").write_text(json.dumps(config))
        assert "true echo" in run_once(load_config(path)).failures["job up"]
    written = [file.read_bytes() for file in tmp_path.glob("*/*") if file.is_file()]
    everything = b"".join([*written, hook.requests[0].body, caplog.text.encode()])
    for piece in (b"Zq7x", b"Ty5r", b"Vb6n", base64.b64encode(b"me:Vb6n@Hh2k")):
        assert piece not in everything
