"""Making Zabbix hold the wanted objects, by as few changes as will do.

Objects are updated in place, because a trigger that is deleted takes its open problem with it.
Only those that carry the owner's tag are ever looked up, and so no other is ever changed.
"""

import logging
from collections.abc import Iterable, Sequence
from typing import Any

from normalcy.plugin.http import printable
from normalcy_plugins.outputs.zabbix.blueprint import CALCULATED, Family
from normalcy_plugins.outputs.zabbix.names import job_of, owned_by, rule_of, sibling
from normalcy_plugins.sources.zabbix.api import Api, Row

log = logging.getLogger(__name__)

_ITEM_FIELDS = ["key_", "name", "type", "value_type", "params", "delay", "history", "units"]
_TRIGGER_FIELDS = ["expression", "recovery_mode", "recovery_expression", "priority", "opdata"]
_STEP_FIELDS = ["type", "params", "error_handler", "error_handler_params"]


class Reconciler:
    """Gathers a line for each change in `changes`. With `dry_run` it only does that.

    `untried` gathers the keys of the calculated items whose formula, or an item that it may read,
    is new. What the server has said of those is out of date.
    """

    def __init__(self, api: Api, owner: str, dry_run: bool) -> None:
        self.changes: list[str] = []
        self.untried: set[str] = set()
        self._api = api
        self._owned = owned_by(owner)
        self._dry_run = dry_run

    def masters(self) -> list[Row]:
        """The calculated item of each family that the owner has."""
        where = {"tags": self._owned, "filter": {"type": CALCULATED}, "templated": False}
        rows = self._api.get(
            "item", output=["itemid", "key_", "hostid"], sortfield="itemid", **where
        )
        return [row for row in rows if job_of(row["key_"])]

    def write(self, families: Sequence[Family]) -> None:
        keys = [item["key_"] for one in families for item in _items_of(one)]
        rows = self._api.get(
            "item",
            output=[*_ITEM_FIELDS, "description", "hostid", "itemid"],
            selectPreprocessing=_STEP_FIELDS,
            selectTags=["tag", "value"],
            hostids=sorted({family.hostid for family in families}),
            filter={"key_": keys},
            tags=self._owned,
        )
        items = {(row["hostid"], row["key_"]): row for row in rows}
        copies = [(one, one.copy, {"master_itemid": one.original}) for one in families if one.copy]
        self._put_items(copies, items)
        self._put_items([(family, family.master, {}) for family in families], items)
        self._put_items(
            [
                (one, item, {"master_itemid": items[one.hostid, one.master["key_"]]["itemid"]})
                for one in families
                for item in one.dependents
            ],
            items,
        )
        self._put_triggers(families, items)

    def remove(self, masters: Sequence[Row]) -> None:
        """Zabbix would delete a user's triggers, graphs and items along with those that they use.

        So a family that has any keeps its items, and loses only its triggers.
        """
        ids = [master["itemid"] for master in masters]
        fields: Row = {"output": ["itemid", "key_", "master_itemid"], "selectHosts": ["host"]}
        fields |= {"selectTriggers": ["triggerid"], "selectGraphs": ["graphid"]}
        items = self._api.get("item", itemids=ids, **fields)
        items += self._api.get("item", filter={"master_itemid": ids}, **fields)
        copied_for = {sibling(master["key_"], "copy"): master["itemid"] for master in masters}
        where = {"hostids": sorted({master["hostid"] for master in masters}), "tags": self._owned}
        copies = self._api.get("item", filter={"key_": list(copied_for)}, **where, **fields)
        items += (copy | {"master_itemid": copied_for[copy["key_"]]} for copy in copies)
        below = {"master_itemid": [item["itemid"] for item in items]}
        built_on = {
            row["master_itemid"]
            for row in self._api.get("item", output=["key_", "master_itemid"], filter=below)
            if not job_of(row["key_"])
        }
        ours = {row["triggerid"]: row for row in self._triggers(i["itemid"] for i in items)}
        doomed_triggers: dict[str, str] = {}
        doomed_items: dict[str, str] = {}
        for master in ids:
            family = [item for item in items if master in (item["itemid"], item["master_itemid"])]
            host = family[0]["hosts"][0]["host"]
            used = {trigger["triggerid"] for item in family for trigger in item["triggers"]}
            own = _by_rule(ours[one] for one in used if one in ours).values()
            doomed_triggers |= {row["triggerid"]: _trigger_title(host, row) for row in own}
            in_use = any(item["graphs"] or item["itemid"] in built_on for item in family)
            if in_use or len(used) > len(own):
                log.warning(
                    "%s on %s is no longer updated, but stays because a trigger, graph or item "
                    "that is not normalcy's uses it. It is removed once nothing does",
                    *(family[0]["key_"], host),
                )
            else:
                doomed_items |= {item["itemid"]: _item_title(host, item) for item in family}
        self._send("trigger.delete", [(title, one) for one, title in doomed_triggers.items()])
        self._send("item.delete", [(title, one) for one, title in doomed_items.items()])

    def _put_items(
        self, wanted: list[tuple[Family, Row, Row]], items: dict[tuple[str, str], Row]
    ) -> None:
        """Each wanted item comes with fields that are only set on creation. Adds new ones' ids."""
        new, updates = {}, []
        for family, item, placement in wanted:
            place, title = (family.hostid, item["key_"]), _item_title(family.host, item)
            if place not in items:
                new[place] = title, {**item, **placement, "hostid": family.hostid}
                self.untried.add(family.master["key_"])
            elif changed := _differences(item, items[place]):
                updates.append(_update(title, changed, itemid=items[place]["itemid"]))
                if "params" in changed:
                    self.untried.add(family.master["key_"])
        self._send("item.update", updates)
        ids = self._send("item.create", list(new.values()))
        items.update((place, {"itemid": one}) for place, one in zip(new, ids, strict=True))

    def _put_triggers(self, families: Sequence[Family], items: dict[tuple[str, str], Row]) -> None:
        rows = self._triggers(item["itemid"] for item in items.values() if item["itemid"])
        present = []
        for family in families:
            ids = {items[family.hostid, item["key_"]]["itemid"] for item in _items_of(family)}
            own = (row for row in rows if any(item["itemid"] in ids for item in row["items"]))
            present.append((family, _by_rule(own)))
        unwanted = [
            (_trigger_title(family.host, row), row["triggerid"])
            for family, known in present
            for rule, row in known.items()
            if all(rule != trigger.rule for trigger in family.triggers)
        ]
        self._send("trigger.delete", unwanted)
        new, updates = [], []
        for family, known in present:
            for trigger in family.triggers:
                title = _trigger_title(family.host, trigger.fields)
                if (row := known.get(trigger.rule)) is None:
                    new.append((title, trigger.fields))
                    continue
                # Released warnings depended on the critical trigger. A user's dependencies stay.
                graver = known.get(trigger.gives_way_to or "", {}).get("triggerid")
                depends = [one for one in row["dependencies"] if one["triggerid"] != graver]
                if changed := _differences(trigger.fields | {"dependencies": depends}, row):
                    updates.append(_update(title, changed, triggerid=row["triggerid"]))
        self._send("trigger.update", updates)
        self._send("trigger.create", new)

    def _triggers(self, itemids: Iterable[str]) -> list[Row]:
        return self._api.get(
            "trigger",
            output=[*_TRIGGER_FIELDS, "description", "event_name", "comments", "url", "triggerid"],
            selectItems=["itemid"],
            selectTags=["tag", "value"],
            selectDependencies=["triggerid"],
            expandExpression=True,
            itemids=list(itemids),
            tags=self._owned,
        )

    def _send(self, method: str, objects: Sequence[tuple[str, Any]]) -> list[str]:
        """Make one call for all of the titled objects. Returns their ids, empty in a dry run."""
        kind, verb = method.split(".")
        ids = [""] * len(objects)
        if objects and not self._dry_run:
            ids = self._api.call(method, [fields for _, fields in objects])[f"{kind}ids"]
        self.changes += [f"{verb} {kind} {title}" for title, _ in objects]
        return ids


def _items_of(family: Family) -> tuple[Row, ...]:
    return family.master, *family.dependents, *([family.copy] if family.copy else [])


def _by_rule(triggers: Iterable[Row]) -> dict[str, Row]:
    return {rule: row for row in triggers if (rule := rule_of(row))}


def _item_title(host: str, item: Row) -> str:
    return f"{item['key_']} on {host}"


def _trigger_title(host: str, trigger: Row) -> str:
    name = printable(trigger["description"].replace("\u200b", ""))
    return f'"{name}" on {host}'


def _update(title: str, changed: Row, **identity: str) -> tuple[str, Row]:
    return f"{title}: {', '.join(changed)}", {**changed, **identity}


def _differences(wanted: Row, present: Row) -> Row:
    return {key: value for key, value in wanted.items() if not _same(value, present[key])}


def _same(wanted: Any, present: Any) -> bool:
    """The API gives numbers as strings and lists in any order, and may store lines with CRLF."""
    if isinstance(wanted, list):
        return len(wanted) == len(present) and all(
            any(not _differences(entry, other) for other in present) for entry in wanted
        )
    return str(wanted).splitlines() == str(present).splitlines()
