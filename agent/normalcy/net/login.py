"""What the logins that expire have in common: one proof at a time, renewed by one thread."""

import logging
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar, Protocol, TypeAlias

from requests import PreparedRequest

from normalcy.net.background import in_background
from normalcy.net.reply import HttpError, Reply
from normalcy.redaction import hide_fetched
from normalcy.wording import format_duration

log = logging.getLogger(__name__)

_MARGIN = 300  # seconds before its end at which a proof is renewed
_PAUSE = 30  # between tries at renewing a proof that still works

Ask: TypeAlias = Callable[..., Reply]
"""Takes a method, a URL and the arguments of `HttpClient.request`."""


class LoginError(HttpError):
    """No token or key could be had."""


class Proof(Protocol):
    def __call__(self, request: PreparedRequest) -> PreparedRequest: ...

    def secrets(self) -> tuple[str, ...]: ...


@dataclass(frozen=True)
class Bearer:
    token: str = field(repr=False)
    headers: Mapping[str, str] = field(default_factory=dict)

    def __call__(self, request: PreparedRequest) -> PreparedRequest:
        request.headers.update({**self.headers, "Authorization": f"Bearer {self.token}"})
        return request

    def secrets(self) -> tuple[str, ...]:
        return (self.token,)


class Login(ABC):
    """Threads may share it. It is never pickled: each process makes its own from the settings."""

    key: ClassVar[str]
    cure: ClassVar[str]
    """What to do when a server refuses a fresh proof."""
    refusals: ClassVar[tuple[int, ...]] = (401,)
    """The statuses after which a new proof may help."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._proof: Proof | None = None
        self._made_from: object = None
        self._renew_at = self._ends_at = 0.0
        self._failure: LoginError | None = None

    @abstractmethod
    def fetch(self) -> tuple[Proof, float]:
        """A new proof and the seconds that it lasts. Raises `HttpError`."""

    @abstractmethod
    def inputs(self) -> object:
        """What a proof is made from, as far as that can change."""

    def proof(self, seconds: float, refused: Proof | None = None) -> Proof:
        """Waits no longer than `seconds`. `refused` is a proof that a server has turned down."""
        try:
            return in_background(lambda: self._current(refused)).result(max(0.0, seconds))
        except TimeoutError:
            raise LoginError(
                f"{self.key}: no login came within {format_duration(max(1, round(seconds)))}. "
                "Check that the login server can be reached, or raise `timeout`"
            ) from None

    def _current(self, refused: Proof | None) -> Proof:
        earlier = self._failure
        with self._lock:
            inputs = self.inputs()
            # By identity, so that threads which were refused together renew only once.
            if self._proof is refused or inputs != self._made_from:
                self._proof = None
            if self._proof and time.time() < self._renew_at:
                return self._proof
            if self._failure and self._failure is not earlier:
                raise self._failure  # it failed while this thread waited
            try:
                return self._renew(inputs)
            except HttpError as error:
                if self._proof and time.time() < self._ends_at:
                    log.warning("%s: %s. The last login is used while it lasts", self.key, error)
                    self._renew_at = min(time.time() + _PAUSE, self._ends_at)
                    return self._proof
                self._failure = LoginError(f"{self.key}: {error}")
                raise self._failure from None

    def _renew(self, inputs: object) -> Proof:
        asked = time.time()
        proof, lifetime = self.fetch()
        hide_fetched(self, proof.secrets())
        self._proof, self._made_from, self._ends_at = proof, inputs, asked + lifetime
        self._renew_at = self._ends_at - min(_MARGIN, lifetime / 2)
        return proof


def file_version(path: Path | str | None) -> object:
    with suppress(OSError):
        if path:
            status = Path(path).expanduser().stat()
            return status.st_ino, status.st_mtime_ns, status.st_size
    return None


def silence(library: str) -> None:
    """Its log holds tokens and tracebacks, and its failures are reported in our own words."""
    logger = logging.getLogger(library)
    logger.setLevel(logger.level or logging.CRITICAL)
