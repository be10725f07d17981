import sqlite3
from contextlib import closing

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from normalcy.config.signing import SECRET_FILE, Signer
from normalcy.types.series import DAY, HOUR, MINUTE
from tests.support.command import normalcy, write_config
from tests.support.world import NOW, host

FAR = "192.0.2.1"


def give(site, client, verdict="noise", name="down", **options):
    form = {"verdict": verdict, "alert": site.outage, "side": "below"}
    return client.post(site.page(name).replace(".html", "/verdict"), data=form, **options)


def signed_in(site, **keys):
    client = site.client(**keys)
    assert client.get(f"/search?key={site.key()}").status_code == 200
    return client


@pytest.mark.parametrize(
    ("web", "visitor", "status"),
    [
        ({}, {}, 200),
        ({}, {"peer": "::1", "headers": {"Host": "[::1]:9742"}}, 200),
        ({}, {"peer": FAR}, 401),
        ({}, {"headers": {"X-Forwarded-For": FAR}}, 401),
        ({}, {"headers": {"Host": "rebound.example:9742"}}, 401),
        ({"url": "https://ops.example/normalcy"}, {}, 401),
        ({"readers": "signed_in"}, {}, 401),
        ({"readers": "anyone"}, {"peer": FAR}, 200),
    ],
)
def test_who_may_read(site, web, visitor, status):
    client = site.client(web=web)
    for path in ("/", "/index.html", "/csv/series.csv", "/search", "/changed", site.page("calm")):
        reply = client.get(path, **visitor)
        assert reply.status_code == status, path
        assert status == 200 or "host=" not in reply.text
    assert [client.get(one, **visitor).status_code for one in ("/metrics", "/healthz")] == [200] * 2


def test_a_signed_link_reads_and_changes_until_it_expires(site):
    client, key = site.client(), site.key(HOUR)
    assert client.get(f"/search?key={key}", peer=FAR).status_code == 200
    assert give(site, client, peer=FAR).status_code == 303
    site.now += HOUR
    assert give(site, client, "real", peer=FAR).status_code == 401
    assert "That link has expired" in client.get(f"/search?key={key}", peer=FAR).text
    assert [one.feedback for one in site.verdicts()] == ["noise"]


def test_an_older_link_does_not_shorten_a_sign_in(site):
    client = site.client()
    assert client.post("/sign-in", data={"token": site.token}).status_code == 303
    client.get(f"/search?key={site.key(MINUTE)}")
    site.now += 20 * DAY
    assert client.get("/search", peer=FAR).status_code == 200
    client.post("/sign-out")
    assert client.get("/search", peer=FAR).status_code == 401


@pytest.mark.parametrize("web", [{}, {"readers": "anyone"}])
def test_a_change_needs_more_than_loopback(site, web):
    client = site.client(web=web)
    for token in ("", "wrong", "é", site.token[:-1], site.key()[:-1]):
        assert give(site, client, headers={"Authorization": f"Bearer {token}"}).status_code == 401
        assert client.post("/sign-in", data={"token": token}).status_code == 403
    assert site.verdicts() == []
    assert give(site, client, headers={"Authorization": f"Bearer {site.token}"}).status_code == 303


def test_an_empty_token_is_none_where_no_token_is_set(site):
    client = site.client(web={"token": None})
    assert client.post("/sign-in", data={"token": ""}).status_code == 403
    assert client.post("/sign-in", data={"token": f"http://x/?key={site.key()}"}).status_code == 303


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Sec-Fetch-Site": "cross-site"}, 403),
        ({"Sec-Fetch-Site": "same-site", "Origin": "http://localhost"}, 403),
        ({"Origin": "http://localhost:8080"}, 403),
        ({"Origin": "null"}, 403),
        ({"Origin": "http://localhost"}, 303),
        ({"Origin": "http://ops.example", "X-Forwarded-Host": "ops.example"}, 303),
        ({"Sec-Fetch-Site": "same-origin", "Origin": "https://ops.example"}, 303),
    ],
)
def test_cross_site_requests_are_refused(site, headers, status):
    assert give(site, signed_in(site), headers=headers).status_code == status
    assert len(site.verdicts()) == (status == 303)


def test_a_get_changes_nothing(site):
    def state():
        with closing(sqlite3.connect(site.world.folder / "state" / "normalcy.db")) as db:
            return list(db.iterdump())

    client, page = signed_in(site), site.page("down")
    before, query = state(), f"?key={site.key()}&verdict=noise&alert={site.outage}&side=below"
    for path in ("/", "/index.html", "/changed", "/sign-in", page):
        assert client.get(path + query).status_code == 200
    for path in (page.replace(".html", "/verdict"), "/api/deploys", "/sign-out"):
        assert client.get(path + query).status_code == 405
    assert state() == before


@pytest.mark.parametrize("then", ["//evil.example", "https://evil.example", "../x", "\\x", "a\nb"])
def test_signing_in_leads_to_no_other_site(site, then):
    reply = site.client().post("/sign-in", data={"token": site.token, "then": then})
    assert reply.location == "./"


def test_a_verdict_on_an_alert_newer_than_the_last_run_changes_the_next_run(site):
    def expected():
        assert site.world.run(site.now, digest=False).failures == {}
        band = site.world.bands()[host("neighbour")]
        return band.expected[(site.now - band.grid.start) // band.grid.step]

    client = signed_in(site)
    form = {"verdict": "normal", "alert": site.outage, "side": "above"}
    action = site.page("neighbour").removesuffix(".html")
    assert client.post(f"{action}/verdict", data=form).status_code == 303
    moved = expected()
    assert client.post(f"{action}/undo", data={"id": 1}).status_code == 303
    assert moved == pytest.approx(3 * expected(), rel=0.15)


def test_a_verdict_on_no_alert_is_refused(site):
    assert give(site, signed_in(site), name="calm").status_code == 400
    assert give(site, signed_in(site), "missed").status_code == 400
    assert site.verdicts() == []


def test_a_deploy_needs_the_token_and_a_sound_body(site):
    def post(token=site.token, **body):
        headers = {"Authorization": f"Bearer {token}"}
        reply = site.client().post("/api/deploys", headers=headers, **body)
        return reply.status_code, reply.json

    assert [post(token, json={"title": "x"})[0] for token in ("", site.key())] == [401, 403]
    for body in ("{", "[]", '{"titel": "x"}', '{"title": 1}', '{"title": "x", "time": "soon"}'):
        assert post(data=body)[0] == 400
    note = {"title": "x", "time": "2025-11-08T14:00:00+01:00", "labels": {"host": "down"}}
    assert (
        post(json=note) == post(json=note) == (201, {"id": 1, "time": "2025-11-08T13:00:00+00:00"})
    )


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.integers(0, 42), st.characters())
def test_no_altered_key_is_accepted(tmp_path_factory, place, character):
    signer = Signer(tmp_path_factory.getbasetemp())
    key = signer.key(NOW)
    altered = key[:place] + character + key[place + 1 :]
    assert signer.expiry(altered) == (NOW if altered == key else None)


def test_the_link_command_signs_and_revokes(tmp_path):
    config = write_config(tmp_path, metrics={"listen": 9742})
    assert normalcy("run", "-c", config, "--once").exit_code == 0
    signer = Signer(tmp_path / "state")
    link = normalcy("link", "-c", config, "surging").stdout.strip()
    assert link.startswith("http://127.0.0.1:9742/series/")
    assert signer.expiry(link.partition("key=")[2])
    assert (tmp_path / "state" / SECRET_FILE).stat().st_mode & 0o077 == 0
    newer = normalcy("link", "-c", config, "--revoke").stdout.strip()
    assert [bool(signer.expiry(one.partition("key=")[2])) for one in (link, newer)] == [False, True]
    assert "key=" not in normalcy("top", "-c", config, "--format", "json").stdout
