"""The items and triggers that a series, and a job, should have."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from normalcy.plugin import Band, Job, Severity, Side
from normalcy.plugin.messages import series_page
from normalcy_plugins.outputs.zabbix.names import (
    JOB_TAG,
    has_wildcard,
    inert,
    key_of,
    one_line,
    rule_tag,
    shell_word,
    tag_list,
)
from normalcy_plugins.outputs.zabbix.script import formula, schedule, script
from normalcy_plugins.outputs.zabbix.state import is_at, is_not_silenced, words_in
from normalcy_plugins.sources.zabbix.api import Row
from normalcy_plugins.sources.zabbix.items import FLOAT, OWNER_TAG, ZabbixItem

CALCULATED = 15
_DEPENDENT, _CHARACTER, _TEXT = 18, 1, 4
_JSON_PATH, _JAVASCRIPT, _CHECK_SUPPORTED = 12, 21, 26
_FAIL, _DISCARD = 0, 1
_ANY_ERROR = "-1"
_LONGEST_FORMULA = 65_535  # bytes

_TITLES = {
    "value": "judged value",
    "lower": "lower bound",
    "upper": "upper bound",
    "verdict": "verdict",
}
_LEGEND = "0 is normal, 1 out of band, 2 a sudden jump and 3 far outside. Negative is below."
_MEMORY = "What the triggers read, and what the next step remembers. Without it nothing is judged."
_LONGEST_URL = 255
_MANAGED = "Managed by normalcy, which undoes changes. It may be disabled."


@dataclass(frozen=True)
class Trigger:
    """`rule` names it within its family. It must not depend on the rule `gives_way_to`.

    Zabbix would keep its problem open for as long as that rule has one.
    """

    rule: str
    fields: Row
    gives_way_to: str | None = None


@dataclass(frozen=True)
class Family:
    """A calculated item, the items that depend on it, and their triggers.

    Where a formula cannot name the series' own item, it reads `copy`, which depends on the item
    whose id is `original`.
    """

    hostid: str
    host: str
    master: Row
    dependents: tuple[Row, ...]
    triggers: tuple[Trigger, ...]
    copy: Row | None = None
    original: int = 0


@dataclass(frozen=True)
class Blueprint:
    """Lays out one job's objects."""

    job: Job
    owner: str
    priorities: Mapping[Severity, int]
    stale_after: int
    version: tuple[int, ...]
    pages: str | None = None

    def for_series(self, item: ZabbixItem, band: Band) -> Family:
        name = one_line(item.name, 180)
        state_key, copy = self._key("state", item), None
        params = formula(item, self.job, state_key)
        if has_wildcard(item.key) or len(params.encode()) > _LONGEST_FORMULA:
            copy = self._item(self._key("copy", item), f"{name}: copy", FLOAT)
            copy |= {"type": _DEPENDENT, "units": item.units}
            params = formula(replace(item, key=copy["key_"]), self.job, state_key)
        master = self._item(self._key("band", item), f"{name}: band", _TEXT) | {
            "type": CALCULATED,
            "params": params,
            "delay": schedule(self.job.step),
            "history": "0",
            "description": f"Learned from {inert(item.key)}: {inert(band.reason)}.\n{_MANAGED}",
            "preprocessing": [_step(_JAVASCRIPT, script(band, self.job, item.series), _FAIL)],
        }
        dependents = tuple(
            self._item(self._key(role, item), f"{name}: {title}", FLOAT)
            | {
                "type": _DEPENDENT,
                "units": "" if role == "verdict" else item.units,
                "description": f"{_LEGEND}\n{_MANAGED}" if role == "verdict" else _MANAGED,
                "preprocessing": [_step(_JSON_PATH, f"$.{role}", _DISCARD)],
            }
            for role, title in _TITLES.items()
        )
        # The state comes last, so that a problem shows the value and bounds that it was raised on.
        dependents += (self._state(item, name),)
        triggers = [one for side in self.job.policy.sides for one in self._triggers(item, side)]
        return Family(item.hostid, item.host, master, dependents, tuple(triggers), copy, item.id)

    def for_staleness(self, hostid: str, host: str, learned: int) -> Family:
        """One for the whole job, so that a stopped agent is one problem."""
        name, key = self.job.name, key_of("age", self.owner, self.job.name, hostid)
        age = self._item(key, "Age of the bands", FLOAT) | {
            "type": CALCULATED,
            "params": f"now()-{learned}",
            "delay": f"{self.job.step}s",
            "units": "s",
        }
        fields = {
            "description": f"normalcy has not relearned the bands of the job {name}",
            "expression": f"last(/{host}/{key})>{self.stale_after}s",
            "opdata": "Learned {ITEM.LASTVALUE1} ago",
            "priority": self.priorities["warning"],
            "comments": "Alerting goes on, but nine days after a band was learned only its widest "
            f"bounds are left. Check that the agent runs, and read its log.\n{_MANAGED}",
        }
        quiet = self.job.policy.alertings == {"digest"}
        return Family(hostid, host, age, (), () if quiet else (self._trigger("stale", fields),))

    def _state(self, item: ZabbixItem, name: str) -> Row:
        steps = [_step(_JSON_PATH, "$.state", _DISCARD)]
        # The master reads this item. Were it to share the master's error, neither would recover.
        # 6.0 passes no error on, and there this step would discard every value.
        if self.version >= (6, 4):
            errors = _ANY_ERROR if self.version >= (7, 0) else ""
            steps.insert(0, _step(_CHECK_SUPPORTED, errors, _DISCARD))
        return self._item(self._key("state", item), f"{name}: state", _CHARACTER) | {
            "type": _DEPENDENT,
            "description": f"{_MEMORY}\n{_MANAGED}",
            "preprocessing": steps,
        }

    def _triggers(self, item: ZabbixItem, side: Side) -> Iterator[Trigger]:
        value, lower, upper, state = (
            f"/{item.host}/{self._key(role, item)}" for role in ("value", "lower", "upper", "state")
        )
        # These always hold. Only the items that an expression names can be shown in its problem.
        shown = f"count({value},#1)=1 and last({lower})<=last({upper})"
        if self.job.has_silences:
            shown += f" and {is_not_silenced(state)}"
        figures = "{ITEM.VALUE1}, normally {ITEM.VALUE2} to {ITEM.VALUE3}"
        what, why = words_in("{ITEM.VALUE4}", side)
        subject, job = one_line(item.name, 180), self.job.name[:40]
        headlines: dict[Severity, str] = {"critical": f"far {side}", "warning": side}
        alerts = self.job.policy.for_series(item.series).alerts
        if alerts == "digest":
            return
        if alerts == "ticket":
            del headlines["critical"]
        page = f"{self.pages}/{series_page(self.job.name, item.series)}" if self.pages else ""
        for severity, headline in headlines.items():
            name = f"{subject} is {headline} normal ({job})"
            event = name if severity == "critical" else f"{subject} is {what} ({job})"
            fields = {
                "description": name,
                "event_name": f"{event}: {figures} ({why})",
                "opdata": "Now {ITEM.LASTVALUE1}, normally {ITEM.LASTVALUE2} to {ITEM.LASTVALUE3}",
                "expression": f"{shown} and {is_at(state, side, severity)}",
                # Released triggers had a recovery expression, which an update must take away.
                "recovery_mode": 0,
                "recovery_expression": "",
                "priority": self.priorities[severity],
                "comments": self._comments(item, side, severity),
                "url": page if len(page) <= _LONGEST_URL else "",
            }
            graver = f"{side}-critical" if severity == "warning" and alerts == "page" else None
            tags = ("direction", side), *item.tags
            yield self._trigger(f"{side}-{severity}", fields, *tags, gives_way_to=graver)

    def _comments(self, item: ZabbixItem, side: Side, severity: Severity) -> str:
        what = f"has left its normal behaviour, {side} what was expected"
        if severity == "critical":
            what = f"has been far {side} its usual level for a while"
            what += ", or has collapsed" if side == "below" else ""
        lines = [
            f"{item.key} {what}. The problem lasts until it is back.",
            "To see how the band was learned, run: "
            f"normalcy explain --job {self.job.name} --series {shell_word(item.series.name)}",
            *(f"{name}: {text}" for name, text in self.job.annotations.items()),
            _MANAGED,
        ]
        return inert("\n".join(lines))

    def _key(self, role: str, item: ZabbixItem) -> str:
        return key_of(role, self.owner, self.job.name, item.hostid, item.key)

    def _item(self, key: str, name: str, value_type: int) -> Row:
        return {
            "key_": key,
            "name": f"{name} (normalcy {self.job.name[:40]})",
            "value_type": value_type,
            "history": "7d",
            "description": _MANAGED,
            "tags": tag_list([(OWNER_TAG, self.owner), (JOB_TAG, self.job.name)]),
        }

    def _trigger(
        self, rule: str, fields: Row, *tags: tuple[str, str], gives_way_to: str | None = None
    ) -> Trigger:
        own = [(OWNER_TAG, self.owner), (JOB_TAG, self.job.name), rule_tag(rule, fields)]
        labels = [(name, inert(text)) for name, text in self.job.labels.items()]
        return Trigger(rule, fields | {"tags": tag_list([*own, *labels, *tags])}, gives_way_to)


def _step(kind: int, params: str, on_failure: int) -> Row:
    return {"type": kind, "params": params, "error_handler": on_failure, "error_handler_params": ""}
