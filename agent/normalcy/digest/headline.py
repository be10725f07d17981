"""A digest in one line: its most harmful finding by name, or else its counts."""

from zoneinfo import ZoneInfo

from normalcy.digest import phrases
from normalcy.digest.forecasts import time_left
from normalcy.digest.harm import (
    NONE,
    Finding,
    foremost,
    is_outage,
    major_incidents,
    of_stopped,
    outages,
)
from normalcy.digest.phrases import counted, lately, length, one_line, short_name
from normalcy.types.digest import Digest, Stopped, TopEntry
from normalcy.types.forecast import Forecast
from normalcy.types.incident import Incident


def headline(digest: Digest) -> str:
    if first := foremost(digest):
        return "; ".join(filter(None, (_named(first, digest), _counts(*_failures(digest)))))
    return findings(digest) or ("All quiet" if judged(digest) else "Still learning")


def findings(digest: Digest) -> str:
    """All counts. Minor incidents are no finding."""
    majors, down = major_incidents(digest), len(outages(digest))
    return _counts(
        (down, "outage", ""),
        (sum(not one.gap for one in majors), "incident", ""),
        (sum(one.gap for one in majors), "gap in scraping", "gaps in scraping"),
        (len(digest.above), "above normal", "above normal"),
        (len(digest.below) - down, "below normal", "below normal"),
        (len(digest.shifted), "new level", ""),
        (sum(one.colour != "none" for one in digest.forecasts), "running out", "running out"),
        (len(digest.pathologies), "pathology", "pathologies"),
        (digest.stopped_count, "stopped", "stopped"),
        *_failures(digest),
    )


def judged(digest: Digest) -> int:
    return sum(job.series - job.learning for job in digest.jobs if not job.problem)


def _failures(digest: Digest) -> list[tuple[int, str, str]]:
    return [
        (sum(bool(job.problem) for job in digest.jobs), "job failed", "jobs failed"),
        (len(digest.problems), "agent problem", ""),
    ]


def _counts(*counts: tuple[int, str, str]) -> str:
    return ", ".join(counted(*count) for count in counts if count[0])


def _named(first: Finding, digest: Digest) -> str:
    def when(since: int, until: int, ongoing: bool) -> str:
        began = lately(since, digest.end, ZoneInfo(digest.timezone))
        return f"since {began}" if ongoing else f"for {length(until - since)} from {began}"

    if isinstance(first, Incident):
        where = f"in {one_line(first.system, 60)}"
        if first.others:
            where = f"across {len(first.others) + 1:,} systems"
        return f"Incident {where} {when(first.start, first.end, first.ongoing)}"
    name = short_name(first.job, first.series)
    match first:
        case Forecast():
            left = time_left(first)
            return f"Running out: {name} {'has' if first.days_left else 'is'} {left}"
        case Stopped():
            alike = sum(of_stopped(one, digest) > NONE for one in digest.stopped) - 1
            more = f", and {alike:,} more" if alike else ""
            return f"Stopped: {name} silent {when(first.last_seen, digest.end, True)}{more}"
        case TopEntry():
            text = f"{name} {'' if first.ongoing else 'was '}{phrases.state(first)}"
            if first.since is not None and first.until is not None:
                text += f" {when(first.since, first.until, first.ongoing)}"
            if not is_outage(first):
                return f"Critical: {text}"
            alike = len(outages(digest)) - 1
            return f"Outage: {text}" + (f", and {alike:,} more" if alike else "")
