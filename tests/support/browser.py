"""Debian's Chromium, with no use for any network but loopback."""

from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from tests.support.servers import need

PHONE = {"viewport": {"width": 360, "height": 740}, "has_touch": True}
QUIET = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)


@contextmanager
def chromium():
    path = need("chromium", "chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET.split())
