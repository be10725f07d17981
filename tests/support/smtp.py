"""A real SMTP server on loopback."""

import base64
import contextlib
import email
import email.policy
import re
from dataclasses import dataclass, field

from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from tests.support.servers import free_port


@dataclass
class Mailbox:
    """`messages` are `EmailMessage`s. `encrypted` and `recipients` have an entry for each."""

    port: int
    messages: list = field(default_factory=list)
    recipients: list = field(default_factory=list)
    encrypted: list = field(default_factory=list)
    logins: list = field(default_factory=list)
    unknown: tuple = ()
    accepts_token: object = None

    async def auth_XOAUTH2(self, server, arguments):  # noqa: N802
        """Refuses as Gmail does: details in a challenge, and then the reason."""
        inline = arguments[1:]
        given = base64.b64decode(inline[0]) if inline else await server.challenge_auth("")
        user, token = re.fullmatch("user=(.*)\1auth=Bearer (.*)\1\1", given.decode()).groups()
        self.logins.append((user, token))
        if self.accepts_token(token):
            return AuthResult(success=True)
        await server.challenge_auth('{"status":"401"}')
        echo = base64.b64encode(given).decode()
        reason = f"535 5.7.139 SmtpClientAuthentication is disabled for {token} {echo}"
        return AuthResult(success=False, handled=False, message=reason)

    async def handle_RCPT(self, server, session, envelope, address, options):  # noqa: N802
        if address in self.unknown:
            return "550 no such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):  # noqa: N802
        self.messages.append(
            email.message_from_bytes(envelope.content, policy=email.policy.default)
        )
        self.recipients.append(envelope.rcpt_tos)
        self.encrypted.append(server.transport.get_extra_info("ssl_object") is not None)
        return "250 OK"


@contextlib.contextmanager
def smtp_server(*, starttls=None, tls=None, login=None, port=None, accepts_token=None):
    """Yields a `Mailbox`. `starttls` and `tls` are SSL contexts, `login` is (user, password)."""
    mailbox = Mailbox(port or free_port(), accepts_token=accepts_token)

    def authenticate(server, session, envelope, mechanism, given):
        mailbox.logins.append((given.login.decode(), given.password.decode()))
        return AuthResult(success=mailbox.logins[-1] == login, handled=False)

    controller = Controller(
        mailbox,
        hostname="127.0.0.1",
        port=mailbox.port,
        server_hostname="localhost",
        ready_timeout=60,
        ssl_context=tls,
        tls_context=starttls,
        authenticator=authenticate,
        auth_require_tls=False,
        auth_exclude_mechanism=[] if accepts_token else ["XOAUTH2"],
    )
    controller.start()
    try:
        yield mailbox
    finally:
        controller.stop()


def text_of(message, subtype="plain"):
    return message.get_body((subtype,)).get_content()
