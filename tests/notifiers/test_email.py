import re
import ssl
from dataclasses import replace
from types import SimpleNamespace

import pytest
import trustme
from pydantic import ValidationError

from normalcy.errors import DeliveryError
from tests.support.digests import busy_digest, entry, host, mailer, notice, quiet_digest
from tests.support.markup import Markup
from tests.support.servers import free_port
from tests.support.smtp import smtp_server, text_of

LOGIN = {"username": "agent", "password": "hunter22"}
ACCOUNT = tuple(LOGIN.values())


@pytest.fixture(scope="module")
def tls(tmp_path_factory):
    authority, path = trustme.CA(), tmp_path_factory.mktemp("tls") / "ca.pem"
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(path)
    return SimpleNamespace(server=context, client={"ca_file": str(path)})


def pictures(mail):
    return {part["Content-ID"]: part.get_content() for part in mail.walk() if part["Content-ID"]}


def test_a_digest_arrives_as_text_and_as_html_with_a_chart_for_each_entry(smtp):
    mailer(smtp.port).send_digest(busy_digest(charts=True))
    mail = smtp.messages[-1]
    assert mail["Subject"].startswith("[normalcy] Incident in shop for 2 h from 02:00")
    assert (mail["To"], mail["Message-ID"]) == ("ops@example.org", "<d-1@example.org>")
    page = Markup(text_of(mail, "html"))
    for text in (text_of(mail), page.text):
        assert '{instance="api-2"}' in text
        assert "Still learning, and so not alerting: 2 of 42 in requests." in text
    shown = [f"<{address[4:]}>" for address in page.addresses if address.startswith("cid:")]
    assert [pictures(mail)[name][1:4] for name in shown] == [b"PNG"] * 4
    assert "https://reports.example.org/normalcy/index.html#incident-7" in page.addresses


def test_the_number_of_charts_can_be_limited(smtp):
    mailer(smtp.port, charts=1).send_digest(busy_digest(charts=True))
    assert len(pictures(smtp.messages[-1])) == 1


def test_alerts_arrive_in_one_mail(smtp):
    mailer(smtp.port).send_alerts([notice(host("a")), notice(host("b"), "resolved")])
    assert smtp.messages[-1]["Subject"] == "[normalcy] Alerts: 1 firing, 1 resolved"
    assert "Above normal since Thu 5 Mar 07:00" in text_of(smtp.messages[-1])


@pytest.mark.parametrize(
    ("offered", "security"), [("starttls", "auto"), ("starttls", "starttls"), ("tls", "tls")]
)
def test_logging_in_over_tls(tls, offered, security):
    with smtp_server(**{offered: tls.server}, login=ACCOUNT) as server:
        mailer(server.port, security=security, tls=tls.client, **LOGIN).send_digest(quiet_digest())
    assert (server.encrypted, server.logins) == ([True], [ACCOUNT])


def test_an_unknown_certificate_is_refused_unless_that_is_turned_off(tls):
    with smtp_server(starttls=tls.server, login=ACCOUNT) as server:
        with pytest.raises(DeliveryError, match=r"certificate is not trusted.*tls\.ca_file"):
            mailer(server.port, **LOGIN).send_digest(quiet_digest())
        assert server.logins == []
        mailer(server.port, tls={"verify": False}, **LOGIN).send_digest(quiet_digest())
    assert server.encrypted == [True]


def test_a_local_relay_works_with_its_stock_certificate(tls):
    with smtp_server(starttls=tls.server) as server:
        mailer(server.port).send_digest(quiet_digest())
    assert len(server.messages) == 1


@pytest.mark.parametrize("keys", [{"host": "127.1", **LOGIN}, {"security": "starttls"}])
def test_nothing_is_sent_where_tls_is_needed_and_not_offered(keys):
    """127.1 reaches the test's own server, but is not recognised as this host."""
    refusal = pytest.raises(DeliveryError, match="does not offer STARTTLS")
    with smtp_server(login=ACCOUNT) as server, refusal:
        mailer(server.port, **keys).send_digest(quiet_digest())
    assert (server.logins, server.messages) == ([], [])


def test_a_wrong_password_is_explained_and_not_shown():
    refusal = pytest.raises(
        DeliveryError, match=r"login was refused \(535 5.7.8 Authentication credentials invalid\)"
    )
    with smtp_server(login=("agent", "other")) as server, refusal as error:
        mailer(server.port, **LOGIN).send_digest(quiet_digest())
    assert "hunter22" not in str(error.value)


def test_one_unknown_recipient_does_not_stop_the_others(caplog):
    with smtp_server() as server:
        server.unknown = ("gone@example.org",)
        both = ["gone@example.org", "Größe <ops@example.org>"]
        mailer(server.port, to=both).send_digest(quiet_digest())
        with pytest.raises(DeliveryError, match=r"every recipient was refused \(550"):
            mailer(server.port, to=both[0]).send_digest(quiet_digest())
    assert server.recipients == [["ops@example.org"]]
    assert "gone@example.org (550 no such user)" in caplog.text


def test_a_server_that_is_down_is_named():
    port = free_port()
    with pytest.raises(DeliveryError, match=f"127.0.0.1:{port}: Connection refused. Check"):
        mailer(port).send_digest(quiet_digest())


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"host": "mail.example.org", "security": "none", **LOGIN}, "in the clear"),
        ({"username": "agent"}, "both username and password"),
        ({"to": "a@example.org, b@example.org"}, "not one mail address"),
        ({"to": []}, "at least one address"),
        ({"from": "a@example.org\nBcc: b"}, "not one mail address"),
    ],
)
def test_bad_settings_are_refused(keys, complaint):
    with pytest.raises(ValidationError, match=complaint):
        mailer(25, **keys)


def shown_and_left_out(mail):
    sent = mail.get_body(("html",)).get_payload()
    assert 80_000 < len(sent) < 102_000
    text = Markup(text_of(mail, "html")).text
    assert "This mail is shortened" in text
    return text, sum(map(int, re.findall(r"… and (\d+) more", text)))


@pytest.mark.parametrize(("count", "name"), [(150, "web"), (400, "网" * 100)], ids=["few", "wide"])
def test_a_storm_of_alerts_stays_under_gmails_clip(smtp, count, name):
    storm = [notice(host(f"{name}-{number}")) for number in range(count - 1)]
    mailer(smtp.port).send_alerts([*storm, notice(host("worst"), severity="critical")])
    text, left_out = shown_and_left_out(smtp.messages[-1])
    assert text.count("instance=") + left_out == text_of(smtp.messages[-1]).count("instance=")
    assert "worst" in text


def test_a_large_incident_says_what_was_left_out_of_it(smtp):
    members = tuple(entry(host(f"member-{number}"), incident=7) for number in range(300))
    mailer(smtp.port).send_digest(replace(busy_digest(), above=members, stopped_count=1))
    text, left_out = shown_and_left_out(smtp.messages[-1])
    assert text.count("member-") + left_out == 300
    assert "the source is down" in text
