"""Passwords and tokens that follow their files, which a sidecar or Kubernetes may replace."""

from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from pydantic import ModelWrapValidatorHandler, SecretStr, ValidationInfo, model_validator

from normalcy.config.fields import Settings
from normalcy.redaction import hide


class FileSecret(SecretStr):
    """While the file is missing or empty, as on a remote worker, the last value stands."""

    def __init__(self, value: str, path: Path) -> None:
        super().__init__(value)
        self._path = path

    def get_secret_value(self) -> str:
        with suppress(OSError, UnicodeError):
            # A pipe gives its text once, and opening it again would wait for ever.
            text = self._path.read_text("utf-8-sig").strip() if self._path.is_file() else ""
            if text and text != self._secret_value:
                hide([text])
                self._secret_value = text
        return self._secret_value

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FileSecret) and self._path == other._path

    def __hash__(self) -> int:
        return hash(self._path)


class FollowsFiles(Settings):
    """A section whose secrets, where given as `x_file`, are read again at each use."""

    @model_validator(mode="wrap")
    @classmethod
    def _follow_files(
        cls, data: Any, validate: ModelWrapValidatorHandler[Self], info: ValidationInfo
    ) -> Self:
        settings = validate(data)
        base: Path = (info.context or {}).get("base", Path())
        for name in cls.secret_keys() if isinstance(data, dict) else ():
            file, secret = data.get(f"{name}_file"), getattr(settings, name)
            # An address is checked when it is loaded, and says which receiver this is.
            if file is not None and not name.endswith("url") and isinstance(secret, SecretStr):
                path = (base / Path(str(file)).expanduser()).absolute()
                vars(settings)[name] = FileSecret(secret.get_secret_value(), path)
        return settings
