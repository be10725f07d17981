"""Signing in with the token or with a pasted link, and out again."""

import re

from werkzeug import Response

from normalcy.config.signing import Signer
from normalcy.web.access import TOKEN_SESSION, is_token, keep_key
from normalcy.web.visit import Visit

_OWN_PAGE = re.compile(r"[\w.]+(/[\w.]+)*(\?[\w.~%&=+-]*)?", re.ASCII)


def form(visit: Visit, status: int = 200, refusal: str = "") -> Response:
    """In place of a page that needs it, it leads back to that page."""
    asked = visit.request.method != "POST" and visit.path != "sign-in"
    then = visit.here if asked else visit.request.values.get("then", "")
    return visit.page("sign_in.html", status, then=then, refusal=refusal or visit.access.refusal)


def submit(visit: Visit) -> Response:
    config, given = visit.config, visit.request.form.get("token", "").strip()
    signer, key = Signer(config.state_dir), given.rpartition("key=")[2].partition("#")[0]
    if is_token(config, given):
        key = signer.key(visit.now + TOKEN_SESSION)
    elif (signer.expiry(key) or 0) <= visit.now:
        return form(visit, 403, "That is neither the token nor a signed link that is still valid.")
    then = visit.request.form.get("then", "")
    own = _OWN_PAGE.fullmatch(then) and ".." not in then.partition("?")[0]
    response = visit.redirect(visit.root + (then if own else ""))
    keep_key(response, config, key, visit.now)
    return response


def sign_out(visit: Visit) -> Response:
    response = visit.redirect(visit.root)
    keep_key(response, visit.config, "", visit.now)
    return response
