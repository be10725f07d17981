"""Rules and groups, as they are laid out in YAML."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypedDict

from normalcy.plugin import MINUTE
from normalcy.plugin.text import format_duration
from normalcy_plugins.promql import set_label

Rule = TypedDict(
    "Rule",
    {
        "record": str,
        "alert": str,
        "expr": str,
        "for": str,
        "labels": dict[str, str],
        "annotations": dict[str, str],
    },
    total=False,
)


class Group(TypedDict):
    name: str
    interval: str
    rules: list[Rule]


PREFIX = "normalcy:"
"""Begins the name of every group and recorded series."""


def record(name: str, expression: str, labels: Mapping[str, str] | None = None) -> Rule:
    """A recording rule. vmalert reads its labels as templates, so braces go in the expression."""
    plain = {}
    for key, value in (labels or {}).items():
        if "{{" in value or "%{" in value:
            expression = set_label(expression, key, value)
        else:
            plain[key] = value
    rule = Rule(record=name, expr=expression)
    if plain:
        rule["labels"] = plain
    return rule


def records(expressions: Mapping[str, str], labels: dict[str, str]) -> list[Rule]:
    """Recording rules with the same labels, which are looked through only once."""
    if record("", "", labels)["expr"]:
        return [record(name, expression, labels) for name, expression in expressions.items()]
    return [{"record": name, "expr": expr, "labels": labels} for name, expr in expressions.items()]


def group(name: str, interval: int, rules: Sequence[Rule]) -> Group:
    return Group(name=name, interval=format_duration(interval), rules=list(rules))


@dataclass(frozen=True)
class RuleSet:
    """The rules for one job, one job's forecasts or one system, in the order of evaluation.

    Only `members` grows with the fleet. It gives the rules of each series, written to be right
    even if they are read the given number of seconds after they were evaluated.
    """

    name: str
    about: str
    interval: int
    before: Sequence[Rule]
    members: Callable[[int], Iterable[list[Rule]]]
    after: Sequence[Rule]

    def whole(self) -> Group:
        members = [rule for rules in self.members(0) for rule in rules]
        return group(self.name, self.interval, [*self.before, *members, *self.after])

    def split(self, limit: int, size: Callable[[Sequence[Rule]], int]) -> list[Group]:
        """Groups of at most `limit`. The alerts stay in the first, so that they keep their state.

        Groups are evaluated independently, so the others run often and allow for being read late.
        """
        whole = self.whole()
        if size(whole["rules"]) <= limit:
            return [whole]
        interval = min(self.interval, MINUTE)
        parts: list[list[Rule]] = []
        room = 0
        for rules in self.members(interval):
            if (needed := size(rules)) > room:
                parts.append([])
                room = limit
            parts[-1] += rules
            room -= needed
        others = [group(f"{self.name}:{n}", interval, part) for n, part in enumerate(parts, 1)]
        return [group(self.name, self.interval, [*self.before, *self.after]), *others]
