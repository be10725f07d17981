import pytest
from pydantic import ValidationError

from normalcy.errors import DeliveryError
from tests.support.digests import mailer, quiet_digest
from tests.support.smtp import smtp_server

pytestmark = pytest.mark.usefixtures("no_cloud")


@pytest.mark.parametrize("token_bytes", [20, 450])
def test_a_token_is_kept_until_it_is_refused(cloud, token_bytes):
    cloud.token_bytes = token_bytes  # the longer does not fit in a command
    oauth2 = cloud.oauth2(refresh_token=cloud.refresh_token)
    with smtp_server(accepts_token=cloud.accepts) as server:
        for _ in range(2):
            mailer(server.port, oauth2=oauth2).send_digest(quiet_digest())
        cloud.tokens.clear()
        mailer(server.port, oauth2=oauth2).send_digest(quiet_digest())
    assert (len(server.messages), len(cloud.issuer.requests)) == (3, 2)
    assert server.logins[0][0] == "normalcy@example.org"


def test_a_refusal_has_the_servers_reason_and_no_token(cloud):
    refusal = pytest.raises(DeliveryError, match=r"535 5.7.139 Smtp.*401.*`oauth2.scopes`")
    with smtp_server(accepts_token=lambda token: False) as server, refusal as error:
        mailer(server.port, username="me", oauth2=cloud.oauth2()).send_digest(quiet_digest())
    assert server.logins == [("me", token) for token in cloud.tokens]
    assert not any(token in str(error.value) for token in cloud.tokens)


@pytest.mark.parametrize(
    ("host", "accepts", "complaint"),
    [
        ("127.1", bool, "does not offer STARTTLS"),  # not recognised as this host
        ("127.0.0.1", None, "offers no XOAUTH2"),
        ("127.0.0.1", bool, "invalid_grant.*`refresh_token`"),
    ],
)
def test_what_stops_a_login_is_explained(cloud, host, accepts, complaint):
    oauth2 = cloud.oauth2(refresh_token="1//revoked")
    with smtp_server(accepts_token=accepts) as server:
        with pytest.raises(DeliveryError, match=complaint):
            mailer(server.port, host=host, oauth2=oauth2).send_digest(quiet_digest())
        assert server.logins == []


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"username": "me", "password": "hunter22"}, "both password and oauth2"),
        ({"host": "mail.example.org", "security": "none"}, "in the clear"),
    ],
)
def test_bad_settings_are_refused(cloud, keys, complaint):
    with pytest.raises(ValidationError, match=complaint):
        mailer(25, oauth2=cloud.oauth2(), **keys)


def test_a_password_follows_its_file(tmp_path):
    (file := tmp_path / "password").write_text("old-password")
    with smtp_server(login=("me", "new-password")) as server:
        mail = mailer(server.port, username="me", password_file=file)
        file.write_text("new-password")
        mail.send_digest(quiet_digest())
    assert len(server.messages) == 1
