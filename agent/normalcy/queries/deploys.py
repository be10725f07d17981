"""The deploys of a stretch of time, and noting one."""

import logging
import re
import time as clock
from collections.abc import Mapping
from functools import partial
from urllib.parse import urlsplit

from normalcy.config.schema import Config
from normalcy.errors import InputError, SourceError
from normalcy.judge.versions import SETTLING
from normalcy.net.background import in_background
from normalcy.queries.fresh import impatient
from normalcy.queries.versions import LONGEST_READING, read_versions
from normalcy.store.store import Store
from normalcy.types.deploy import KEPT, Deploy, Labels
from normalcy.types.series import MINUTE, WEEK, Series

log = logging.getLogger(__name__)

_WAIT = 4
_RETRY = 10 * MINUTE
CLOCK_SKEW = 5 * MINUTE
_LONGEST_TEXT, _LONGEST_URL, _MOST_LABELS = 200, 2000, 20
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


def deploys_between(
    config: Config,
    store: Store,
    start: int,
    end: int,
    *,
    series: Series | None = None,
    fresh: bool = False,
) -> list[Deploy]:
    """Those in `[start, end]`, oldest first, less those whose labels contradict `series`.

    With `fresh`, sources that answer in time add what no run has seen yet. It is not stored.
    """
    found = store.deploys.between(start, end)
    if fresh:
        known = {
            (one.time, one.labels)
            for one in store.deploys.between(start, end, removed=True)
            if one.origin == "detected"
        }
        newer = {(one.time, one.labels): one for one in _unseen(config, store, start, end)}
        found += [one for key, one in newer.items() if key not in known and start <= one.time]
        found.sort(key=lambda one: one.time)
    return [one for one in found if series is None or one.concerns(series)]


def _unseen(config: Config, store: Store, start: int, end: int) -> list[Deploy]:
    readings = []
    for query in config.deploys:
        settled = store.deploys.settled(query.key)
        if settled is None or end > settled + SETTLING:
            # Without a run's versions to go by, the first samples that are read give them.
            since = max(settled or start - SETTLING, end - LONGEST_READING)
            known = store.deploys.versions(query.key) if since == settled else []
            source = impatient(config.sources[query.source], _WAIT)
            readings.append(in_background(partial(read_versions, query, source, known, since, end)))
    deploys, deadline = [], clock.monotonic() + _WAIT
    for reading in readings:
        try:
            deploys += reading.result(max(0, deadline - clock.monotonic())).deploys
        except (SourceError, TimeoutError) as error:
            log.debug("the newest deploys could not be read: %s", str(error) or "no answer in time")
    return deploys


def note_deploy(
    store: Store,
    now: int,
    title: str,
    labels: Mapping[str, str],
    time: int | None = None,
    url: str = "",
) -> Deploy:
    """Store a deploy, at `now` unless it has a `time`. The arguments may be any that JSON gives.

    A repeat returns the first: one with the same time or, without a time, within ten minutes and
    with no other deploy under those labels in between.
    """
    when = now if time is None else _time(time, now)
    deploy = Deploy(when, _text(title, "title"), _labels(labels), _url(url))
    with store.db.transaction():
        near = store.deploys.between(when - (_RETRY if time is None else 0), when)
        alike = [one for one in near if (one.origin, one.labels) == ("noted", deploy.labels)]
        # Without labels, the deploys in between may be of anything.
        for one in alike[-1:] if time is None and deploy.labels else alike:
            if (one.title, one.url) == (deploy.title, deploy.url):
                return one
        return store.deploys.add(deploy)


def _text(text: object, place: str) -> str:
    if not isinstance(text, str) or not text.strip():
        raise InputError(f"{place}: it is empty, or is not text. Write a few words")
    text = " ".join(text.split())
    if len(text) > _LONGEST_TEXT:
        raise InputError(f"{place}: {len(text):,} characters are too many. Keep to {_LONGEST_TEXT}")
    if _UNPRINTABLE.search(text):
        raise InputError(f"{place}: it holds a character that cannot be printed. Take that out")
    return text


def _labels(labels: object) -> Labels:
    if not isinstance(labels, Mapping):
        raise InputError('labels: these are not names with values. Write {"service": "checkout"}')
    if len(labels) > _MOST_LABELS:
        raise InputError(f"labels: {len(labels):,} are too many. Keep to {_MOST_LABELS}")
    for name in labels:
        if not (isinstance(name, str) and re.fullmatch(r"[a-zA-Z_][\w.-]{0,99}", name, re.ASCII)):
            raise InputError(
                f'labels: {ascii(name)[:40]} cannot be a label name. Use letters, digits and "_"'
            )
    return tuple(sorted((name, _text(value, f"label {name}")) for name, value in labels.items()))


def _time(time: object, now: int) -> int:
    if isinstance(time, bool) or not isinstance(time, int | float):
        raise InputError("time: it is not a time. Give Unix seconds, or leave it out for now")
    if time > now + CLOCK_SKEW:
        raise InputError("time: it is in the future. Check its zone and unit, or leave it out")
    if not time >= now - KEPT:
        raise InputError(
            f"time: deploys are kept for {KEPT // WEEK} weeks, and this is older. Check the date"
        )
    return int(time)


def _url(url: object) -> str:
    if url is None or url == "":
        return ""
    refusal = InputError("url: it is not a web address. Write one like https://ci.example.org/42")
    if (
        not isinstance(url, str)
        or len(url) > _LONGEST_URL
        or " " in url
        or _UNPRINTABLE.search(url)
    ):
        raise refusal
    try:
        parts = urlsplit(url)
    except ValueError:
        raise refusal from None
    if parts.scheme not in ("http", "https") or not parts.hostname:
        raise refusal
    if "@" in parts.netloc:
        raise InputError("url: it holds a login, which every reader would see. Take that out")
    return url
