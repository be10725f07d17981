"""Tokens from Google's application default credentials, or from a file of credentials."""

import os
import time
import warnings
from datetime import UTC
from types import SimpleNamespace
from typing import Any

from normalcy.net.login import Ask, Bearer, Login, LoginError, file_version, silence
from normalcy.net.login_settings import GoogleIam, missing_extra
from normalcy.net.reply import HttpError, printable


class GoogleLogin(Login):
    key = "google_iam"
    cure = "Check the project in `url`, and that the account has a role such as Monitoring Viewer"

    def __init__(self, settings: GoogleIam, ask: Ask) -> None:
        super().__init__()
        self._settings, self._ask = settings, ask

    def inputs(self) -> object:
        usual = os.environ.get("GOOGLE_APPLICATION_CREDENTIALS")
        return file_version(self._settings.credentials_file or usual)

    def fetch(self) -> tuple[Bearer, float]:
        try:
            import google.auth
        except ImportError:
            raise LoginError(missing_extra("google-auth", "google")) from None
        silence("google.auth")
        silence("google.oauth2")
        try:
            credentials = self._credentials(google.auth)
            credentials.refresh(self._send)
        except Exception as error:  # a damaged key fails in many ways
            # Later arguments hold the server's whole answer.
            reason = error.args[0] if error.args and isinstance(error.args[0], str) else error
            raise LoginError(
                f"Google gave no token: {printable(str(reason))[:400].rstrip('.')}. "
                "Check `credentials_file`, GOOGLE_APPLICATION_CREDENTIALS or this host's account"
            ) from None
        project, ends = credentials.quota_project_id, credentials.expiry
        return (
            Bearer(credentials.token, {"X-Goog-User-Project": project} if project else {}),
            ends.replace(tzinfo=UTC).timestamp() - time.time() if ends else 3600,
        )

    def _credentials(self, auth: Any) -> Any:
        file, scopes = self._settings.credentials_file, list(self._settings.scopes)
        if not file:
            return auth.default(scopes, request=self._send)[0]
        # It warns against files from strangers, and this one is named by the administrator.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            return auth.load_credentials_from_file(str(file), scopes, request=self._send)[0]

    def _send(
        self, url: str, method: str = "GET", body: Any = None, headers: Any = None, **options: Any
    ) -> SimpleNamespace:
        """google-auth's transport. Its own would follow a redirect with the signed assertion."""
        from google.auth import exceptions

        try:
            reply = self._ask(method, url, options.get("timeout"), data=body, headers=headers)
        except HttpError as error:
            failure: Any = exceptions.TransportError
            raise failure(str(error)) from None
        return SimpleNamespace(status=reply.status, headers=reply.headers, data=reply.body)
