"""Putting firing and resolved alerts into words."""

from collections.abc import Sequence
from datetime import tzinfo

from normalcy.digest.document import alerts_json
from normalcy.digest.message import Item, Message, Section
from normalcy.digest.onsets import state_words
from normalcy.digest.phrases import alert_text, one_line, sentence
from normalcy.digest.running_out import nearness, running_out_text
from normalcy.types.alert import Notice


def alerts_message(notices: Sequence[Notice], zone: tzinfo) -> Message:
    """Critical alerts come first, so that a message which has to be cut keeps them."""
    ordered = sorted(notices, key=lambda notice: notice.alert.severity != "critical")
    firing, resolved = (
        tuple(_item(notice, zone) for notice in ordered if notice.status == status)
        for status in ("firing", "resolved")
    )
    sections = tuple(
        s for s in (Section("Firing", firing), Section("Resolved", resolved)) if s.items
    )
    headline = ", ".join(f"{len(one.items):,} {one.title.lower()}" for one in sections)
    return Message(
        kind="alerts",
        headline=_alone(notices[0]) if len(notices) == 1 else f"Alerts: {headline}",
        subtitle=f"Times are in {zone}",
        tone=firing[0].tone if firing else "good",
        zone=zone,
        document=alerts_json(notices, zone),
        records={"notices": notices},
        sections=sections,
        link=(notices[0].link or None) if len(notices) == 1 else None,
    )


def _alone(notice: Notice) -> str:
    series = notice.alert.series
    subject = one_line(f"{notice.job} {series.name}" if series.labels else notice.job, 100)
    if notice.status == "resolved":
        return f"Resolved: {subject}{' running out' if notice.running_out else ''}"
    if notice.running_out:
        return f"Firing: {subject} {nearness(notice.alert, notice.running_out)}"
    return f"Firing: {subject} is {state_words(notice.alert.test, notice.alert.direction)}"


def _item(notice: Notice, zone: tzinfo) -> Item:
    alert, firing = notice.alert, notice.status == "firing"
    if notice.running_out:
        text = running_out_text(alert, notice.running_out, notice.unit, zone, over=not firing)
        note = f"For its trend, run: normalcy forecast --job {notice.job}"
    else:
        text, note = alert_text(alert, notice.unit, zone, over=not firing), sentence(notice.reason)
    return Item(
        title=notice.job,
        series=alert.series.name if alert.series.labels else "",
        text=text,
        badge=alert.severity if firing else "resolved",
        tone=alert.severity if firing else "good",
        link=notice.link or None,
        notes=(
            note,
            *(f"{key}: {text}" for key, text in (notice.labels | notice.annotations).items()),
        ),
    )
