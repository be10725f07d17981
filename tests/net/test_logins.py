import logging
import pickle
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest
from pydantic import ValidationError

from normalcy import load_config, redaction
from normalcy.config.registry import load_plugin
from normalcy.net.credentials import basic
from normalcy.net.http import HttpClient, HttpError, HttpSettings
from normalcy.redaction import redact
from tests.support.clouds import AWS_KEYS, CLIENT_SECRET
from tests.support.digests import notifier, quiet_digest
from tests.support.mock_http import mock_http

pytestmark = pytest.mark.usefixtures("no_cloud")

AWS = {"region": "eu-west-1", **AWS_KEYS}
ROLE = {"role_arn": "arn:aws:iam::123456789012:role/reader", "external_id": "shop-42"}


def client(server, **keys):
    return HttpClient(server.url, HttpSettings(**keys), sleep=lambda _: None)


@pytest.fixture(params=["oauth2", "sigv4", "google_iam"])
def keys(request, cloud, tmp_path):
    if request.param == "google_iam":
        return {"google_iam": {"credentials_file": cloud.service_account(tmp_path / "key.json")}}
    return {"oauth2": cloud.oauth2()} if request.param == "oauth2" else {"sigv4": AWS | ROLE}


def test_a_token_is_shared_by_clients_and_renewed_before_it_ends(cloud, keys):
    for cloud.later, fetched in ((0, 1), (3000, 1), (3400, 2)):
        assert client(cloud.server, **keys).request("GET").ok
        assert len(cloud.tokens) == fetched
    assert len(cloud.server.requests) == 3


def test_threads_that_are_refused_together_renew_once(cloud, keys):
    shared, together = client(cloud.server, **keys), threading.Barrier(4, timeout=30)
    cloud.server.respond = lambda request: (together.wait(), cloud.guard(request))[1]
    with ThreadPoolExecutor(4) as pool:
        for fetched in (1, 2):
            assert all(pool.map(lambda _: shared.request("GET").ok, range(4)))
            assert len(cloud.issuer.requests) == fetched
            cloud.tokens.clear()


def test_a_lasting_refusal_is_tried_twice_and_shows_no_token(cloud, keys, caplog):
    caplog.set_level(logging.DEBUG)
    cloud.accepts = lambda token: False
    reply = client(cloud.server, **keys).request("GET")
    assert len(cloud.server.requests) == len(cloud.tokens) == 2
    assert "<secret>" in reply.excerpt()
    assert "password" not in reply.cure()
    assert not any(token in reply.excerpt() + caplog.text + redact(token) for token in cloud.tokens)


@pytest.mark.parametrize("redirecting", ["server", "issuer"])
def test_no_login_follows_a_redirect_to_another_server(cloud, keys, redirecting):
    with mock_http() as other:
        getattr(cloud, redirecting).respond = lambda request: (307, "", {"Location": other.url})
        with pytest.raises(HttpError):
            client(cloud.server, **keys).request("GET")
    assert other.requests == []


def test_used_settings_can_be_pickled_and_hold_no_token(cloud, keys):
    settings = HttpSettings(**keys)
    HttpClient(cloud.server.url, settings).request("GET")
    data = pickle.dumps(settings)
    assert next(iter(cloud.tokens)).encode() not in data
    assert HttpClient(cloud.server.url, pickle.loads(data)).request("GET").ok


def test_a_token_that_still_works_outlasts_the_token_server(cloud, caplog):
    one = client(cloud.server, oauth2=cloud.oauth2())
    one.request("GET")
    cloud.issuer.respond, cloud.later = lambda request: (404, "gone"), 3400
    assert one.request("GET").ok
    assert "The last login is used" in caplog.text
    cloud.later = 3700
    with pytest.raises(HttpError, match=r"oauth2: .* HTTP 404: gone. Check `token_url`"):
        one.request("GET")


def test_a_silent_token_server_is_blamed_within_the_timeout(cloud):
    done = threading.Event()
    cloud.issuer.respond = lambda request: done.wait(20) and (404, "")
    with pytest.raises(HttpError, match="oauth2: no login came within 1s"):
        client(cloud.server, oauth2=cloud.oauth2(), timeout=1).request("GET")
    done.set()


def test_a_receiver_logs_in_and_keeps_its_headers_from_the_token_server(cloud):
    oauth2 = cloud.oauth2(scopes=["a", "b"], endpoint_params={"audience": "hooks"})
    hook = notifier("webhook", url=cloud.server.url, oauth2=oauth2, headers={"X-Key": "k3y-k3y"})
    hook.send_digest(quiet_digest())
    (asked,) = cloud.issuer.requests
    assert (asked.form["scope"], asked.form["audience"]) == ("a b", "hooks")
    assert "X-Key" not in asked.headers


def test_a_token_server_that_wants_the_secret_in_a_header_is_remembered(cloud):
    cloud.only_basic = True
    for cloud.later in (0, 4000):
        assert client(cloud.server, oauth2=cloud.oauth2()).request("GET").ok
    assert len(cloud.issuer.requests) == 3


def test_a_refresh_token_is_replaced_by_its_successor(cloud):
    one = client(cloud.server, oauth2=cloud.oauth2(refresh_token=cloud.refresh_token))
    for cloud.later in (0, 4000):
        assert one.request("GET").ok
    assert redact(cloud.refresh_token) == "<secret>"


def test_a_wrong_client_secret_is_explained_and_not_shown(cloud):
    cloud.client_secret = "another"
    with pytest.raises(HttpError, match=r"oauth2: .*AADSTS7000215.*`client_secret`") as error:
        client(cloud.server, oauth2=cloud.oauth2()).request("GET")
    assert CLIENT_SECRET not in str(error.value)


@pytest.mark.parametrize("body", ["<html>", [], {"id_token": "eyJhb"}, {"access_token": "a\nb"}])
def test_an_answer_without_a_token_is_not_shown(cloud, body):
    cloud.issuer.respond = lambda request: (200, body)
    with pytest.raises(HttpError, match=r"without a usable access_token. Check `token_url`$"):
        client(cloud.server, oauth2=cloud.oauth2()).request("GET")


@pytest.mark.parametrize(
    "arguments",
    [
        {"params": {"query": 'sum by (a) (x{b=~"ö+/*"})', "match[]": ["b", "a"], "e": ""}},
        {"data": {"query": "a + b"}},
        {"data": "name: größe".encode(), "headers": {"Content-Type": "application/yaml"}},
        {"json": {"a": 1}},
    ],
)
def test_aws_signatures_verify(cloud, arguments):
    assert client(cloud.server, sigv4=AWS).request("POST", "/ws-1/a b:c", **arguments).ok


def test_aws_keys_come_from_a_profile_which_may_change(cloud, tmp_path, monkeypatch):
    monkeypatch.setenv("AWS_REGION", "eu-west-1")
    one = client(cloud.server, sigv4={"profile": "ops"})
    for name in ("AKIDOLD", "AKIDNEWER"):
        cloud.aws = {name: ("profile-secret", None)}
        (tmp_path / "aws-credentials").write_text(
            f"[ops]\naws_access_key_id={name}\naws_secret_access_key=profile-secret\n"
        )
        assert one.request("GET").ok
    assert len(cloud.server.requests) == 2


def test_a_role_is_assumed_with_its_external_id(cloud):
    client(cloud.server, sigv4=AWS | ROLE).request("GET")
    form = cloud.issuer.requests[0].form
    assert (form["RoleArn"], form["ExternalId"]) == tuple(ROLE.values())


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"sigv4": {}}, "sigv4: no region is known"),
        ({"sigv4": {"region": "eu-west-1"}}, "sigv4: no AWS keys were found"),
        ({"sigv4": {"profile": "nobody"}}, r"profile \(nobody\) could not be found"),
        ({"sigv4": AWS | ROLE | {"secret_key": "wrong-key"}}, "AccessDenied.*not trusted"),
        ({"google_iam": {}}, "google_iam: .*default credentials were not found"),
        ({"google_iam": {"credentials_file": "nowhere.json"}}, "nowhere.json was not found"),
    ],
)
def test_a_login_that_cannot_be_had_is_explained(cloud, keys, complaint):
    with pytest.raises(HttpError, match=complaint):
        client(cloud.server, **keys).request("GET")
    assert cloud.server.requests == []


def test_googles_default_credentials_follow_their_file(cloud, tmp_path, monkeypatch):
    monkeypatch.setenv("GOOGLE_APPLICATION_CREDENTIALS", str(tmp_path / "key.json"))
    monkeypatch.setenv("GOOGLE_CLOUD_QUOTA_PROJECT", "billed")
    one = client(cloud.server, google_iam={})
    for name in ("first@example.org", "the-second@example.org"):
        cloud.service_account(tmp_path / "key.json", client_email=name)
        assert one.request("GET").ok
        assert cloud.claims["iss"] == name
    assert cloud.server.requests[-1].headers["X-Goog-User-Project"] == "billed"
    assert cloud.claims["scope"].endswith("/cloud-platform")


def test_a_revoked_google_key_is_explained(cloud, tmp_path):
    old = cloud.service_account(tmp_path / "old.json")
    cloud.service_account(tmp_path / "new.json")
    with pytest.raises(HttpError, match=r"google_iam: .*Invalid JWT Signature. Check"):
        client(cloud.server, google_iam={"credentials_file": old}).request("GET")


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"sigv4": {}, "google_iam": {}}, "both sigv4 and google_iam are set"),
        ({"sigv4": {}, "bearer_token": "token-1"}, "both sigv4 and bearer_token"),
        ({"sigv4": {}, "headers": {"authorization": "x"}}, "an Authorization header"),
        ({"sigv4": {}, "url": "http://a:b@127.0.0.1"}, "a login in url"),
        ({"sigv4": {"access_key": "AKID"}}, "Set both, or neither"),
        ({"sigv4": {"external_id": "x"}}, "without role_arn"),
        ({"oauth2": {"client_id": "a", "token_url": "http://127.0.0.1"}}, "without client_secret"),
    ],
)
def test_bad_settings_are_refused(keys, complaint):
    with pytest.raises(ValidationError, match=complaint):
        load_plugin("sources", "prometheus")(
            **{"type": "prometheus", "url": "http://127.0.0.1", **keys}
        )


@pytest.mark.parametrize(
    ("key", "module", "extra"),
    [("sigv4", "botocore", "aws"), ("google_iam", "google.auth", "google")],
)
def test_a_missing_extra_is_named(monkeypatch, key, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ValidationError, match=rf"pip install 'normalcy\[{extra}\]'"):
        HttpSettings(**{key: {}})


@pytest.mark.parametrize(
    ("keys", "header"),
    [
        ("bearer_token_file: secret", "Bearer second-one"),
        ("username: me, password_file: secret", f"Basic {basic('me', 'second-one')}"),
    ],
)
def test_a_secret_follows_its_file_and_outlasts_it(tmp_path, keys, header):
    (file := tmp_path / "secret").write_text("first-one\n")
    with mock_http() as server:
        (tmp_path / "normalcy.yml").write_text(
            f"sources: {{p: {{type: prometheus, url: '{server.url}', {keys}}}}}\n"
            "jobs: [{name: up, source: p, query: up}]\n"
        )
        settings = pickle.loads(pickle.dumps(load_config(tmp_path / "normalcy.yml").sources["p"]))
        one = HttpClient(server.url, settings)
        for change in (lambda: file.write_text("second-one\n"), lambda: file.write_text("")):
            change()
            one.request("GET")
        file.unlink()
        one.request("GET")
    assert [request.headers["Authorization"] for request in server.requests] == [header] * 3
    assert redact("second-one") == "<secret>"


def test_a_client_secret_follows_its_file(cloud, tmp_path):
    (file := tmp_path / "secret").write_text(CLIENT_SECRET)
    one = client(cloud.server, oauth2=cloud.oauth2(client_secret=None, client_secret_file=file))
    one.request("GET")
    cloud.client_secret = "rotated-secret"
    file.write_text(cloud.client_secret)
    assert one.request("GET").ok
    assert cloud.issuer.requests[-1].form["client_secret"] == "rotated-secret"


def test_renewed_tokens_do_not_pile_up_or_displace_other_secrets():
    redaction.hide(["a-lasting-secret"])
    redaction.hide_fetched("slow", ["a-slow-token"])
    for number in range(50):
        redaction.hide_fetched("fast", [f"fast-token-{number:02}"])
    assert redact("a-lasting-secret a-slow-token fast-token-48") == " ".join(["<secret>"] * 3)
    assert redact("fast-token-00") == "fast-token-00"


def test_a_containers_keys_are_renewed_before_they_end(cloud, monkeypatch):
    def keys_for_twenty_minutes(request):
        cloud.aws = {f"ASIA{len(container.requests)}": ("container-secret", "container-token")}
        cloud.tokens["container-token"] = cloud.now() + 1200
        return 200, {
            "AccessKeyId": next(iter(cloud.aws)),
            "SecretAccessKey": "container-secret",
            "Token": "container-token",
            "Expiration": (datetime.now(UTC) + timedelta(minutes=20)).isoformat(),
        }

    with mock_http(keys_for_twenty_minutes) as container:
        monkeypatch.setenv("AWS_CONTAINER_CREDENTIALS_FULL_URI", container.url)
        for cloud.later in (0, 100, 1300):
            assert client(cloud.server, sigv4={"region": "eu-west-1"}).request("GET").ok
    assert (len(container.requests), len(cloud.server.requests)) == (2, 3)
