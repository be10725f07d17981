"""The source's keys twice over: with their secrets to look with, and without them to print."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from pydantic import ValidationError

from normalcy.config.protocols import SourceSettings
from normalcy.config.registry import load_plugin
from normalcy.errors import InputError
from normalcy.redaction import hide

_VARIABLES = {"username": "USERNAME", "password": "PASSWORD", "bearer_token": "TOKEN"}


class Placeholder(str):
    """Text whose `${NAME}` is meant to be filled in from the environment."""


@dataclass(frozen=True)
class Connection:
    settings: SourceSettings
    printed: dict[str, Any]
    secrets: dict[str, str]
    """The variables that the printed keys read, and the values that they must have."""


def log_in(
    kind: str, url: str, options: Mapping[str, str | Path | None], environment: Mapping[str, str]
) -> Connection:
    """Options win over `<KIND>_PASSWORD` and its like. A login in the address comes last."""
    try:
        parts = urlsplit(url if "://" in url else f"http://{url}")
    except ValueError:
        raise InputError(f"--{kind}: this is not a web address. Write http://host:port") from None
    web_login, _, host = parts.netloc.rpartition("@")
    parts = parts._replace(netloc=host, path=parts.path.rstrip("/"), query="", fragment="")
    variables = {key: f"{kind.upper()}_{ending}" for key, ending in _VARIABLES.items()}
    given = {key: str(value) for key, value in options.items() if value}
    keys: dict[str, Any] = {"type": kind, "url": parts.geturl()}
    inherited = {key: environment.get(name) for key, name in variables.items()}
    if web_login and not _credentials(given, inherited).keys() & {"username", "bearer_token"}:
        username, _, password = map(unquote, web_login.partition(":"))
        given, web_login = {"username": username, "password": password, **given}, ""
    keys |= _credentials(given, inherited)
    if "tenant" in given:
        keys["tenant"] = given["tenant"]
    if "ca_file" in given:
        keys["tls"] = {"ca_file": str(Path(given["ca_file"]).absolute())}
    hidden = [key for key in ("password", "bearer_token") if key in keys]
    printed = keys | {key: Placeholder(f"${{{variables[key]}}}") for key in hidden}
    secrets = {variables[key]: keys[key] for key in hidden}
    if web_login:  # a web server in front of Zabbix can want a login of its own
        name = f"{kind.upper()}_WEB_LOGIN"
        keys["url"] = parts._replace(netloc=f"{web_login}@{host}").geturl()
        printed["url"] = Placeholder(parts._replace(netloc=f"${{{name}}}@{host}").geturl())
        secrets[name] = web_login
    return Connection(_validated(kind, keys), printed, secrets)


def _credentials(given: Mapping[str, str], inherited: Mapping[str, str | None]) -> dict[str, str]:
    """The environment may complete a way of logging in, but not add a second."""
    by_token = "bearer_token" in given or (
        inherited["bearer_token"] and not given.keys() & {"username", "password"}
    )
    way = ("bearer_token",) if by_token else ("username", "password")
    found = {key: given.get(key) or (inherited[key] if key in way else None) for key in _VARIABLES}
    return {key: value for key, value in found.items() if value}


def _validated(kind: str, keys: Mapping[str, Any]) -> SourceSettings:
    try:
        settings: SourceSettings = load_plugin("sources", kind).model_validate(keys)
    except ValidationError as error:
        first = error.errors()[0]
        if first["type"] == "extra_forbidden":
            raise InputError(f"--{first['loc'][0]} is not for --{kind}. Leave it out") from None
        raise InputError(f"--{kind}: {first['msg'].removeprefix('Value error, ')}") from None
    hide(settings.secrets())
    return settings
