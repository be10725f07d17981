"""Alertmanager's API v2. Alerts are named and labelled as the generated rules do it."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import ClassVar
from zoneinfo import ZoneInfo

from normalcy.plugin import Digest, Job, Notice, Notifier, Surroundings
from normalcy.plugin.messages import Templates, alerts_message, digest_message
from normalcy.plugin.metrics import LINK, is_plain, recorded_labels, served_name
from normalcy.plugin.text import iso_time
from normalcy_plugins.notifiers.channel import PostingSettings

_BATCH = 256
_CURE = "Check that `url` is Alertmanager's own address, without /api/v2, and check the login"


class AlertmanagerSettings(PostingSettings):
    """Sends the alerts that the agent judges itself to Alertmanager."""

    repeats_alerts: ClassVar[bool] = True

    digests: bool = False
    """Whether it is sent digests, each as one alert with `severity: info`."""
    alerts: bool = True
    """Whether the agent judges its jobs itself, and sends it firing and resolved alerts."""

    def open(self, surroundings: Surroundings) -> Notifier:
        return _Alertmanager(self, surroundings)


class _Alertmanager:
    """A digest is sent with no end, so it lapses after Alertmanager's `resolve_timeout`."""

    def __init__(self, settings: AlertmanagerSettings, surroundings: Surroundings) -> None:
        self._settings = settings
        self._templates = Templates(surroundings.templates)
        self._zone = ZoneInfo(surroundings.timezone)
        self._lifetime = surroundings.alert_lifetime

    def send_digest(self, digest: Digest) -> None:
        message = digest_message(digest)
        name = "NormalcyTest" if digest.test else "NormalcyDigest"
        text = message.render(self._templates, "text.txt")
        alert = {
            "labels": {"alertname": name, "severity": "info"},
            "annotations": {"summary": message.headline, "description": text},
            "generatorURL": message.link or "",
        }
        self._post([alert])

    def send_alerts(self, notices: Sequence[Notice]) -> None:
        self._post([alert for notice in notices for alert in self._alerts(notice)])

    def _post(self, alerts: Sequence[object]) -> None:
        for first in range(0, len(alerts), _BATCH):
            self._settings.post(alerts[first : first + _BATCH], "/api/v2/alerts", cure=_CURE)

    def _alerts(self, notice: Notice) -> Iterator[dict[str, object]]:
        """Severity is a label, so a critical alert must end the warning that it grew out of."""
        yield self._alert(notice)
        if notice.running_out and notice.status == "resolved":
            return  # it may go on as a warning
        milder = replace(notice.alert, severity="warning", critical_from=None)
        warning = replace(notice, status="resolved", alert=milder)
        if _labels(warning) != _labels(notice):
            yield self._alert(warning)

    def _alert(self, notice: Notice) -> dict[str, object]:
        message = alerts_message(
            [replace(notice, status="firing", labels={}, annotations={})], self._zone
        )
        item, start = next(message.items()), notice.alert.start
        end = notice.alert.end if notice.status == "resolved" else int(time.time()) + self._lifetime
        return {
            "labels": _labels(notice),
            "annotations": {
                "summary": message.headline.removeprefix("Firing: "),
                "description": " ".join([item.text, *item.notes]),
                **({LINK: notice.link} if notice.link else {}),
                **notice.annotations,
            },
            "generatorURL": notice.link,
            "startsAt": iso_time(start),
            "endsAt": iso_time(max(start, end)),
        }


def _labels(notice: Notice) -> dict[str, str]:
    job = Job.model_construct(name=notice.job, query=notice.query, labels=notice.labels)
    recorded = recorded_labels(job, notice.alert.series)
    kind = {"alertname": "NormalcyOutOfBand", "direction": notice.alert.direction}
    return {
        **{key if is_plain(key) else served_name(key): value for key, value in recorded.items()},
        **({"alertname": "NormalcyRunningOut"} if notice.running_out else kind),
        "severity": notice.alert.severity,
        **notice.labels,
    }
