"""Email over SMTP: HTML with charts, and the same as text."""

import base64
import logging
import re
import smtplib
import socket
import ssl
from contextlib import closing, suppress
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import formatdate, make_msgid, parseaddr
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, SecretStr, model_validator

from normalcy.plugin import DeliveryError, Duration, Notifier, NotifierSettings, Surroundings, Texts
from normalcy.plugin.http import (
    FollowsFiles,
    HttpError,
    OAuth2,
    OAuth2Tokens,
    Tls,
    is_loopback,
    printable,
)
from normalcy.plugin.messages import MOST_CHARTS, Message, message_html, one_line
from normalcy_plugins.notifiers.channel import Channel

log = logging.getLogger(__name__)

_PORTS = {"auto": 25, "none": 25, "starttls": 587, "tls": 465}
_MOST_ITEMS = 2500  # keeps a storm of alerts within the size that servers accept
_MOST_HTML = 100_000  # Gmail clips a mail at 102 KB
_MOST_INLINE = 490  # a command has 512 bytes, which Microsoft's tokens exceed
_POLICY = SMTP.clone(cte_type="7bit")  # not every relay carries 8-bit bodies


def _mailbox(text: str) -> str:
    address = parseaddr(text)[1]
    if not (
        text.isprintable() and text.count("@") == 1 and re.fullmatch(r"[!-~]+@[!-~]+", address)
    ):
        raise ValueError(
            f'"{one_line(text)}" is not one mail address. '
            "Write ops@example.org or Ops <ops@example.org>, and several as a list"
        )
    return text


def _mailboxes(texts: tuple[str, ...]) -> tuple[str, ...]:
    if not texts:
        raise ValueError("there is nobody to write to. Give at least one address")
    return tuple(map(_mailbox, texts))


class EmailSettings(NotifierSettings, FollowsFiles):
    """Sends mail through an SMTP server."""

    host: str = Field(min_length=1)
    """The SMTP server."""
    port: int | None = Field(default=None, ge=1, le=65535)
    """By default 25, or 587 with `security: starttls` and 465 with `security: tls`."""
    sender: Annotated[str, AfterValidator(_mailbox)] = Field(alias="from")
    """The sender's address."""
    to: Annotated[Texts, AfterValidator(_mailboxes)]
    """The recipients' addresses."""
    security: Literal["auto", "starttls", "tls", "none"] = "auto"
    """`auto` is TLS on port 465, and elsewhere STARTTLS where the server offers it."""
    username: str | None = None
    """For logging in."""
    password: SecretStr | None = None
    """For logging in. It is never sent unencrypted to another host."""
    oauth2: OAuth2 | None = None
    """Log in with XOAUTH2 instead of a password, as `username` or else as the sender."""
    tls: Tls = Field(default_factory=Tls)
    """Certificates."""
    timeout: Duration = Field(default=30, ge=1)
    """How long to wait for each answer of the server."""
    charts: int = Field(default=MOST_CHARTS, ge=0)
    """The most control charts in one mail."""

    @model_validator(mode="after")
    def _login_is_whole_and_private(self) -> Self:
        if self.oauth2 and self.password:
            raise ValueError("both password and oauth2 are set. Keep one")
        if not self.oauth2 and bool(self.username) != bool(self.password):
            raise ValueError("a login needs both username and password. Set both, or neither")
        if self.logs_in() and self.security == "none" and not is_loopback(self.host):
            raise ValueError(
                "with `security: none` the login would cross the network in the clear. "
                "Use starttls or tls"
            )
        return self

    def logs_in(self) -> bool:
        return bool(self.password or self.oauth2)

    def may_encrypt(self) -> bool:
        """A relay on this host needs no TLS, and its stock certificate would never verify."""
        local_relay = is_loopback(self.host) and not self.logs_in() and not self.tls.ca_file
        return self.security != "none" and not (self.security == "auto" and local_relay)

    def must_encrypt(self) -> bool:
        return self.security == "starttls" or (self.logs_in() and not is_loopback(self.host))

    def open(self, surroundings: Surroundings) -> Notifier:
        return _Email(self, surroundings)


class _Email(Channel[EmailSettings]):
    def __init__(self, settings: EmailSettings, surroundings: Surroundings) -> None:
        super().__init__(settings, surroundings)
        self._port = settings.port or _PORTS[settings.security]
        self._server = f"{settings.host}:{self._port}"

    def send(self, message: Message) -> None:
        mail = self._mail(message.within(lambda one: len(list(one.items())) <= _MOST_ITEMS))
        try:
            refused = self._submit(mail)
        except (OSError, UnicodeError) as error:
            cause = _explain(error, self._settings)
            raise DeliveryError(f"{self._server}: {cause}") from None
        except HttpError as error:
            raise DeliveryError(f"{self._server}: {error}") from None
        if refused:  # sending again would only repeat the mail to the others
            each = (f"{address} ({_answer(*answer)})" for address, answer in refused.items())
            log.warning("%s refused the recipients %s", self._server, ", ".join(each))

    def _mail(self, message: Message) -> EmailMessage:
        settings, mail = self._settings, EmailMessage(_POLICY)
        domain = parseaddr(settings.sender)[1].rpartition("@")[2]
        subject = " ".join(message.render(self.templates, "subject.txt").split())
        # The mail library would decode "=?...?=" in a label, line breaks included.
        mail["Subject"] = one_line(subject).replace("=?", "= ?")
        mail["From"], mail["To"] = settings.sender, ", ".join(settings.to)
        mail["Date"] = formatdate(localtime=True)
        mail["Message-ID"] = f"<{message.id}@{domain}>" if message.id else make_msgid(domain=domain)
        mail["Auto-Submitted"] = "auto-generated"
        pictures: dict[str, bytes] = {}

        def embed(png: bytes) -> str:
            pictures[name := f"chart{len(pictures) + 1}@{domain}"] = png
            return f"cid:{name}"

        html = message_html(message, self.templates, embed, settings.charts, _MOST_HTML)
        mail.set_content(message.render(self.templates, "text.txt"))
        mail.add_alternative(html, subtype="html", cte="quoted-printable")
        *_, page = mail.iter_parts()
        for name, png in pictures.items():
            page.add_related(png, "image", "png", cid=f"<{name}>", disposition="inline")
        return mail

    def _submit(self, mail: EmailMessage) -> dict[str, tuple[int, bytes]]:
        settings = self._settings
        with closing(self._connect()) as smtp:
            smtp.ehlo_or_helo_if_needed()
            if not isinstance(smtp, smtplib.SMTP_SSL):
                self._start_tls(smtp)
            if settings.oauth2:
                user = settings.username or parseaddr(settings.sender)[1]
                _log_in_by_token(smtp, user, OAuth2Tokens(settings.oauth2, settings.timeout))
            elif settings.username and settings.password:
                smtp.login(settings.username, settings.password.get_secret_value())
            refused = smtp.send_message(mail)
            with suppress(OSError):  # the mail has been accepted, however the parting goes
                smtp.quit()
        return refused

    def _connect(self) -> smtplib.SMTP:
        settings, me = self._settings, socket.gethostname()  # the default waits for a DNS look-up
        if settings.security == "tls" or (settings.security == "auto" and self._port == 465):
            return smtplib.SMTP_SSL(
                settings.host, self._port, me, timeout=settings.timeout, context=self._context()
            )
        return smtplib.SMTP(settings.host, self._port, me, settings.timeout)

    def _start_tls(self, smtp: smtplib.SMTP) -> None:
        if self._settings.may_encrypt() and smtp.has_extn("starttls"):
            smtp.starttls(context=self._context())
        elif self._settings.must_encrypt():
            raise DeliveryError(
                f"{self._server} does not offer STARTTLS, so nothing was sent. "
                "Use the server's submission port (587), or `security: tls` on port 465"
            )

    def _context(self) -> ssl.SSLContext:
        tls = self._settings.tls
        try:
            context = ssl.create_default_context(cafile=tls.ca_file)
            if tls.cert_file:
                context.load_cert_chain(tls.cert_file, tls.key_file)
        except OSError as error:
            raise DeliveryError(f"{self._server}: {error}. Check the files under `tls`") from None
        if not tls.verify:
            context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        return context


def _log_in_by_token(smtp: smtplib.SMTP, user: str, tokens: OAuth2Tokens) -> None:
    if "XOAUTH2" not in smtp.esmtp_features.get("auth", "").upper().split():
        raise smtplib.SMTPNotSupportedError
    try:
        _xoauth2(smtp, user, tokens.get())
    except smtplib.SMTPAuthenticationError as refusal:
        try:
            _xoauth2(smtp, user, tokens.get(renew=True))
        except smtplib.SMTPAuthenticationError as again:
            raise (again if again.smtp_code == 535 else refusal) from None
        except OSError:  # a server may hang up after one refusal, whose reason says more
            raise refusal from None


def _xoauth2(smtp: smtplib.SMTP, user: str, token: str) -> None:
    login = base64.b64encode(f"user={user}\x01auth=Bearer {token}\x01\x01".encode()).decode()
    inline = len(login) <= _MOST_INLINE
    code, reason = smtp.docmd("AUTH", f"XOAUTH2 {login}" if inline else "XOAUTH2")
    if code == 334 and not inline:
        code, reason = smtp.docmd(login)
    if code == 334:  # Gmail sends details first, and refuses after an empty line
        with suppress(ValueError):
            reason = base64.b64decode(reason, validate=True)
        code, words = smtp.docmd("")
        reason = words + b" " + reason
    if code != 235:
        raise smtplib.SMTPAuthenticationError(code, reason)


def _explain(error: OSError | UnicodeError, settings: EmailSettings) -> str:
    match error:
        case smtplib.SMTPAuthenticationError():
            cure = (
                "Check `username`, `oauth2.scopes`, and that the mailbox allows SMTP"
                if settings.oauth2
                else "Check `username` and `password`, or use `oauth2` if passwords are off"
            )
            return f"the login was refused ({_answer(error.smtp_code, error.smtp_error)}). {cure}"
        case smtplib.SMTPRecipientsRefused():
            code, reason = next(iter(error.recipients.values()))
            return (
                f"every recipient was refused ({_answer(code, reason)}). Check `to` and the login"
            )
        case smtplib.SMTPResponseException():
            answer = _answer(error.smtp_code, error.smtp_error)
            return f"the mail was refused ({answer}). Check `from`, the login and the server's log"
        case smtplib.SMTPNotSupportedError() if settings.oauth2:
            return "the server offers no XOAUTH2 login here. Check `security`, or use `password`"
        case smtplib.SMTPNotSupportedError():
            return "the server offers no login here. Check `security`, or remove `username`"
        case ssl.SSLCertVerificationError():
            return (
                f"its certificate is not trusted: {error.verify_message}. "
                "Set `tls.ca_file` to the authority that signed it"
            )
        case UnicodeError():
            return "`host`, `username` or `password` has characters that SMTP cannot carry"
    return f"{error.strerror or error}. Check `host`, `port` and `security`"


def _answer(code: int, text: bytes | str) -> str:
    said = text.decode(errors="replace") if isinstance(text, bytes) else text
    return one_line(f"{code} {printable(said)}")
