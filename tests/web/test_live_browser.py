from contextlib import ExitStack

import pytest
import requests

from normalcy.types.series import HOUR
from normalcy.web import changed
from normalcy.web.server import serving
from tests.support.browser import PHONE, chromium
from tests.support.mock_http import mock_http
from tests.support.servers import free_port


@pytest.fixture(scope="module")
def browser():
    with chromium() as one:
        yield one


@pytest.fixture
def phone(browser):
    """A script error or a dialog fails the test."""
    troubles, context = [], browser.new_context(**PHONE)
    page = context.new_page()
    page.set_default_timeout(60_000)
    page.on("pageerror", lambda error: troubles.append(error))
    page.on("dialog", lambda dialog: (troubles.append(dialog.message), dialog.dismiss()))
    yield page
    context.close()
    assert troubles == []


@pytest.fixture
def stack():
    with ExitStack() as one:
        yield one


def start(site, stack, port=None, **keys):
    config = site.config(f"127.0.0.1:{port or free_port()}", **keys)
    stack.enter_context(serving(lambda: config, lambda: site.now))
    return config.pages_url


def proxy(port, strip):
    def forward(request):
        if not request.path.startswith("/ops/normalcy"):
            return 404, "not below the proxy's path"
        path = request.path.removeprefix("/ops/normalcy" if strip else "") + f"?{request.query}"
        headers = {k: v for k, v in request.headers.items() if k.lower() != "host"}
        with requests.Session() as session:
            session.trust_env = False
            reply = session.request(
                request.method,
                f"http://127.0.0.1:{port}{path}",
                data=request.body,
                headers=headers,
                allow_redirects=False,
            )
        kept = ("Content-Type", "Location", "Set-Cookie")
        return (
            reply.status_code,
            reply.content,
            {k: reply.headers[k] for k in kept if k in reply.headers},
        )

    return mock_http(forward)


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


@pytest.mark.parametrize("strip", [True, False])
def test_from_the_first_page_to_a_verdict_on_a_phone_under_a_proxys_path(
    site, stack, phone, strip, monkeypatch
):
    monkeypatch.setattr(changed, "PATIENCE", 0)  # as in a large fleet
    port = free_port()
    base = stack.enter_context(proxy(port, strip)).url + "/ops/normalcy"
    start(site, stack, port, web={"url": base})
    phone.goto(base + "/")
    assert fits(phone)
    phone.click("#firing a:has-text('down')")
    phone.click("#changed a:has-text('neighbour')")
    phone.click("#alerts a:text('Sign in')")
    phone.fill("[name=token]", site.token)
    phone.click("button:text('Sign in')")
    phone.click("button:text('Noise')")
    phone.wait_for_selector("text=Marked as noise")
    assert fits(phone)
    assert [(one.feedback, one.labels) for one in site.verdicts()] == [
        ("noise", (("host", "neighbour"),))
    ]
    phone.click("button:text('Undo')")
    phone.wait_for_selector("text=Marked as noise", state="detached")
    assert site.verdicts() == []
    phone.click(".ranges a:text('7d')")
    phone.fill("[name=q]", "script")
    phone.press("[name=q]", "Enter")
    phone.wait_for_selector("h1:has-text('<script>')")
    assert fits(phone)
    phone.click("a:text('Overview')")
    phone.click("#above .series")
    phone.wait_for_url(f"{base}/series/*")


def test_a_signed_link_leaves_the_address_bar_and_another_site_cannot_use_it(site, stack, phone):
    url = start(site, stack) + site.page("down")
    phone.goto(f"{url}?key={site.key()}")
    assert phone.url == url
    fields = {"verdict": "noise", "alert": site.outage, "side": "below"}
    inputs = "".join(f'<input name="{name}" value="{value}">' for name, value in fields.items())
    form = f'<form method="post" action="{url.replace(".html", "/verdict")}">{inputs}<button>Go'
    # Another port of the same host is sent the cookie too.
    other = stack.enter_context(mock_http(lambda _: (200, form, {"Content-Type": "text/html"})))
    phone.goto(other.url)
    phone.click("button")
    phone.wait_for_selector("text=came from another site")
    assert site.verdicts() == []


def test_a_page_refreshes_itself_and_says_when_it_cannot(site, phone):
    with ExitStack() as stack:
        phone.goto(start(site, stack) + site.page("down"))
        site.now += HOUR
        phone.evaluate("refresh()")
        assert "15:50" in phone.inner_text("#latest")
    phone.evaluate("refresh()")
    assert "no longer up to date" in phone.inner_text("#stale")
