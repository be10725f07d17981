"""Every fault of a server ends as one clear error, whichever source meets it."""

import socket
import time

import pytest

from normalcy.config.registry import load_plugin
from normalcy.plugin import Grid, Job, SourceError
from tests.support.mock_http import mock_http


@pytest.fixture(params=["prometheus", "graphite"])
def fetch(request):
    def fetch(url, **keys):
        settings = load_plugin("sources", request.param)
        source = settings(type=request.param, url=url, retries=0, **keys).open()
        return list(source.fetch(Job(name="a", source="s", query="a"), Grid(30_000, 300, 12)))

    return fetch


def cut_short(request):
    request.socket.write(b'HTTP/1.1 200 OK\r\nContent-Length: 500\r\n\r\n{"status":')


def drip(head):
    def respond(request):
        request.socket.write(head)
        for _ in range(1200):
            request.socket.write(b"1")
            time.sleep(0.05)

    return respond


@pytest.mark.parametrize(
    ("respond", "message"),
    [
        (lambda r: (429, "slow down"), "HTTP 429: slow down.*rate limit"),
        (lambda r: (500, "boom"), "HTTP 500: boom.*log"),
        (lambda r: (502, "<html><h1>Bad Gateway</h1>"), "HTTP 502: a web page"),
        (lambda r: (401, ""), "HTTP 401.*`password`"),
        (lambda r: (200, "<!doctype html><title>Sign in</title>"), "login page"),
        (lambda r: (200, b"\x89PNG\r\n\x1a\n\xff"), "other than a whole"),
        (lambda r: (200, '{"status":"success","data":{"result":[{"metric"'), "other than a whole"),
        (lambda r: (200, {"hello": "world"}), "other than a whole"),
        (lambda r: (200, ""), "other than a whole"),
        (lambda r: (200, "junk", {"Content-Encoding": "gzip"}), "no complete answer"),
        (lambda r: None, "no complete answer"),
        (cut_short, "cut short"),
    ],
)
def test_a_bad_reply(fetch, respond, message):
    with mock_http(respond) as server, pytest.raises(SourceError, match=message) as failure:
        fetch(server.url)
    assert server.url in str(failure.value)
    assert str(failure.value).isprintable()


def test_a_server_that_is_down(fetch):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(SourceError, match=r"refused.*server is running"):
            fetch(f"http://127.0.0.1:{unused.getsockname()[1]}")


@pytest.mark.parametrize("head", [b"HTTP/1.1 200 OK\r\n\r\n", b"HTTP/1.1 200 OK\r\nX-Slow: "])
def test_a_dripping_body_or_header_meets_the_deadline(fetch, head):
    with mock_http(drip(head)) as server, pytest.raises(SourceError, match="within 1s"):
        fetch(server.url, timeout="1s")
