"""Listening at `metrics.listen`."""

import logging
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from waitress import wasyncore
from waitress.server import create_server

from normalcy.config.schema import Config
from normalcy.errors import NormalcyError
from normalcy.memory import share_one_heap
from normalcy.web.app import PAGES_AT_ONCE, App

log = logging.getLogger(__name__)

_LARGEST_REQUEST = 64 * 1024
_SPARE_THREADS = 4  # for scrapers, whatever the pages are waiting for


@contextmanager
def serving(config: Callable[[], Config], clock: Callable[[], float]) -> Iterator[None]:
    """Listen if `metrics.listen` is set. `config` gives the configuration that is in force."""
    if (address := config().metrics.address) is None:
        yield
        return
    share_one_heap()
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    channels: dict[int, Any] = {}
    server: Any = create_server(
        App(config, clock),
        channels,
        sockets=[_bound(address)],
        threads=PAGES_AT_ONCE + _SPARE_THREADS,
        ident="normalcy",
        max_request_body_size=_LARGEST_REQUEST,
        channel_timeout=30,
        asyncore_use_poll=True,
        # They show that a request from loopback only came through a proxy there.
        clear_untrusted_proxy_headers=False,
    )
    loop = threading.Thread(target=server.run, daemon=True)
    loop.start()
    log.info("serving its pages, /metrics and /healthz at %s", config().pages_url)
    try:
        yield
    finally:
        server.task_dispatcher.shutdown(timeout=2)
        server.trigger.pull_trigger(lambda: wasyncore.close_all(channels))
        loop.join(2)


def _bound(address: tuple[str, int]) -> socket.socket:
    host, port = address
    try:
        if ":" in host:
            return socket.create_server(
                address, family=socket.AF_INET6, dualstack_ipv6=host == "::"
            )
        return socket.create_server(address)
    except OSError as error:
        raise NormalcyError(
            f"cannot listen on {host}:{port}: {error.strerror}. Choose another `metrics.listen`"
        ) from None
