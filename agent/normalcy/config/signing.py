"""Keys that sign a person in until they expire, and the secret that they are made with."""

import hmac
import os
import secrets
import tempfile
from contextlib import suppress
from pathlib import Path

from normalcy.errors import StateError
from normalcy.files import give_to_folder_owner

SECRET_FILE = "signing.key"

_SECRET_BYTES = 32


class Signer:
    """The secret is read at each use, so that replacing it ends every key at once."""

    def __init__(self, state_dir: Path) -> None:
        self._path = state_dir / SECRET_FILE

    def key(self, expires: int) -> str:
        return _key(self._secret() or self._write(replace=False), expires)

    def expiry(self, key: str) -> int | None:
        """When the key expires or expired, or None if it is not one of ours."""
        time = key.partition(".")[0]
        if not (time.isascii() and time.isdecimal() and len(time) < 12):
            return None
        secret = self._secret()
        genuine = secret and hmac.compare_digest(_key(secret, int(time)).encode(), as_bytes(key))
        return int(time) if genuine else None

    def revoke(self) -> None:
        self._write(replace=True)

    def _secret(self) -> bytes | None:
        try:
            secret = self._path.read_bytes()
        except FileNotFoundError:
            return None
        except OSError as error:
            raise self._failure(error) from None
        return secret if len(secret) == _SECRET_BYTES else None

    def _write(self, replace: bool) -> bytes:
        """Of two processes that both find no secret, the first one's stands."""
        try:
            with tempfile.TemporaryDirectory(dir=self._path.parent) as folder:
                draft = Path(folder) / SECRET_FILE
                draft.touch(0o600)
                draft.write_bytes(secrets.token_bytes(_SECRET_BYTES))
                if not replace:
                    with suppress(OSError):  # it exists, or this file system has no links
                        os.link(draft, self._path)
                if replace or not self._secret():
                    draft.replace(self._path)
            give_to_folder_owner(self._path)
            return self._path.read_bytes()
        except OSError as error:
            raise self._failure(error) from None

    def _failure(self, error: OSError) -> StateError:
        return StateError(
            f"{self._path}: {error.strerror}. Run as the agent's user, and check the space left"
        )


def as_bytes(text: str) -> bytes:
    return text.encode(errors="replace")


def _key(secret: bytes, expires: int) -> str:
    return f"{expires}.{hmac.digest(secret, str(expires).encode(), 'sha256')[:16].hex()}"
