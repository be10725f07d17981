"""Tokens from an OAuth2 server, by client credentials or a refresh token."""

import json
import math
import re
from contextlib import suppress
from typing import Any
from urllib.parse import parse_qsl, urlsplit

from normalcy.net.login import Ask, Bearer, Login, LoginError
from normalcy.net.login_settings import OAuth2
from normalcy.net.reply import Reply, printable
from normalcy.redaction import hide, hide_fetched

_USUAL_LIFETIME = 3600.0
_CURES = {
    "invalid_client": "Check `client_id`, and that `client_secret` has not expired",
    "invalid_scope": "Check `scopes`",
    "invalid_grant": "Check that `refresh_token` has not expired or been revoked",
}


class OAuth2Login(Login):
    key = "oauth2"
    cure = "Check `oauth2.scopes`, and what the client is allowed on this server"

    def __init__(self, settings: OAuth2, ask: Ask) -> None:
        super().__init__()
        self._settings, self._ask = settings, ask
        self._in_header = False
        self._successors: dict[str, str] = {}

    def inputs(self) -> object:
        return tuple(self._settings.secrets())

    def fetch(self) -> tuple[Bearer, float]:
        settings = self._settings
        hide(settings.secrets())
        granted = settings.refresh_token.get_secret_value() if settings.refresh_token else ""
        reply = self._request(self._successors.get(granted, granted))
        answer = _fields(reply)
        token = answer.get("access_token")
        if not (reply.ok and isinstance(token, str) and re.fullmatch(r"[!-~]+", token)):
            raise LoginError(self._refusal(reply, answer))
        # Some servers accept each refresh token once, and send the next with the answer.
        if granted and isinstance(successor := answer.get("refresh_token"), str) and successor:
            hide_fetched((self, "refresh"), [successor])
            self._successors = {granted: successor}
        return Bearer(token), _lifetime(answer)

    def _request(self, refresh_token: str) -> Reply:
        """A server takes the client's secret in the form or in a header, and does not say which."""
        reply = self._post(refresh_token, self._in_header)
        unknown = reply.status == 401 or _fields(reply).get("error") == "invalid_client"
        if unknown and self._settings.client_secret:
            other = self._post(refresh_token, not self._in_header)
            if other.ok:
                self._in_header = not self._in_header
                return other
        return reply

    def _post(self, refresh_token: str, in_header: bool) -> Reply:
        settings, headers = self._settings, {"Accept": "application/json"}
        form = {
            "grant_type": "refresh_token" if refresh_token else "client_credentials",
            "refresh_token": refresh_token,
            "scope": " ".join(settings.scopes),
        }
        if in_header:
            headers["Authorization"] = f"Basic {settings.basic_login()}"
        else:
            form["client_id"] = settings.client_id
            if settings.client_secret:
                form["client_secret"] = settings.client_secret.get_secret_value()
        form = {key: value for key, value in form.items() if value} | settings.endpoint_params
        return self._ask("POST", settings.token_url, data=form, headers=headers)

    def _refusal(self, reply: Reply, answer: dict[str, Any]) -> str:
        server = urlsplit(self._settings.token_url).netloc.rpartition("@")[2]
        if error := answer.get("error"):
            reason = printable(f"{error}: {answer.get('error_description', '')}"[:2000])
            cure = _CURES.get(str(error), "Check the keys under `oauth2`")
            return f"{server} refused a token ({reason[:300].rstrip(': ')}). {cure}"
        if reply.ok:  # the body is not shown, since it may hold a token of another kind
            return f"{server} answered without a usable access_token. Check `token_url`"
        return f"{server} answered {reply.excerpt()}. Check `token_url` and `client_secret`"


def _fields(reply: Reply) -> dict[str, Any]:
    if "x-www-form-urlencoded" in reply.headers.get("Content-Type", ""):
        return dict(parse_qsl(reply.body.decode(errors="replace")))
    with suppress(ValueError, RecursionError):
        if isinstance(answer := json.loads(reply.body), dict):
            return answer
    return {}


def _lifetime(answer: dict[str, Any]) -> float:
    """Azure's older endpoint sends the number as text."""
    with suppress(KeyError, TypeError, ValueError, OverflowError):
        if 0 < (seconds := float(answer["expires_in"])) < math.inf:
            return seconds
    return _USUAL_LIFETIME
